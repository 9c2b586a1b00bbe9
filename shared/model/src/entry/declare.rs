//! The macros by which `fields` declares each field once, for the stored entry, the sent one and `FIELDS`.

/// Declares `Entry`, `NewEntry` and `FIELDS`. A row has the field's name and then, where they apply:
///
/// - how it is stored: `always`, `optional` or `list`. The last two are left out of the JSON when empty;
/// - `sent`, if a producer sends it, and `read`, with the `Field`s for that.
///
/// What follows `as` corrects a type's schema.
macro_rules! entry_fields {
    ($(
        #[doc = $doc:literal]
        $name:ident {
            $(always: $always:ty,)?
            $(optional: $optional:ty $(as $optional_schema:tt)?,)?
            $(list: $item:ty,)?
            $($(#[$attribute:meta])* sent: $sent:ty $(as $sent_schema:tt)?, read: $fields:expr,)?
        }
    )*) => {
        /// An entry as it is stored.
        #[derive(Clone, Debug, Serialize, Deserialize)]
        #[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
        #[cfg_attr(not(feature = "server"), non_exhaustive)]
        pub struct Entry {$(
            $(
                #[doc = $doc]
                pub $name: $always,
            )?
            $(
                #[doc = $doc]
                #[serde(skip_serializing_if = "Option::is_none")]
                $(#[cfg_attr(feature = "server", schema $optional_schema)])?
                pub $name: Option<$optional>,
            )?
            $(
                #[doc = $doc]
                #[serde(default, skip_serializing_if = "Vec::is_empty")]
                pub $name: Vec<$item>,
            )?
        )*}

        impl Entry {
            pub(super) fn blank() -> Self {
                Self {$($($name: <$always>::default(),)? $($name: None::<$optional>,)? $($name: Vec::<$item>::new(),)?)*}
            }
        }

        /// What a producer sends. Only `action` is required.
        #[derive(Clone, Debug, Default, Serialize, Deserialize)]
        #[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
        #[serde(deny_unknown_fields)]
        #[non_exhaustive]
        pub struct NewEntry {$($(
            #[doc = $doc]
            $(#[$attribute])*
            $(#[cfg_attr(feature = "server", schema $sent_schema)])?
            pub $name: $sent,
        )?)*}

        /// What a producer can send, with a nested object's members one by one.
        pub static FIELDS: LazyLock<Vec<Field>> = LazyLock::new(|| [$($(&$fields[..],)?)*].concat());
    };
}

/// Declares an object whose members are all optional texts, each with its name in JSON, its kind and the end of its
/// CSV column. The macro `$fields` then gives the `Field`s of an entry's member of this type.
macro_rules! text_object {
    ($(#[$doc:meta])* $object:ident, $fields:ident {
        $($(#[$member_doc:meta])* $member:ident: $name:tt $kind:ident $column:literal,)*
    }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
        #[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
        pub struct $object {$(
            $(#[$member_doc])*
            #[serde(rename = $name, skip_serializing_if = "Option::is_none")]
            pub $member: Option<String>,
        )*}

        macro_rules! $fields {
            ($parent:ident, $prefix:literal) => {
                [$(Field {
                    path: concat!(stringify!($parent), ".", $name),
                    column: concat!($prefix, $column),
                    content: Content::Text(Text {
                        kind: TextKind::$kind,
                        get: |entry| entry.$parent.as_ref()?.$member.as_deref(),
                        get_mut: |entry| &mut entry.$parent.get_or_insert_default().$member,
                    }),
                },)*]
            };
        }
    };
}

/// The `Field` of a text at the top level of an entry.
macro_rules! text {
    ($member:ident, $kind:ident) => {
        field(
            stringify!($member),
            stringify!($member),
            Content::Text(Text {
                kind: TextKind::$kind,
                get: |entry| entry.$member.as_deref(),
                get_mut: |entry| &mut entry.$member,
            }),
        )
    };
}
