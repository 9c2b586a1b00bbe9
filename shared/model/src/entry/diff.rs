//! The field-level difference between two snapshots.

use std::collections::BTreeMap;

use super::{Change, path};
use crate::Json;

/// Every path repeats its parents' names, so a long name over many fields would need gigabytes.
/// This is far more than a stored entry can hold.
const MAX_PATH_BYTES: usize = 2 << 20;
/// Each list that is entered is read once more.
const NESTED_LISTS: usize = 4;

#[derive(Default)]
pub(super) struct Diff {
    /// In the order of their paths.
    pub changes: Vec<Change>,
    /// Whether further changes were left out.
    pub is_partial: bool,
}

/// A value as it was sent, which decides whether it changed, and after redaction, which is what is kept.
#[derive(Clone, Copy)]
struct Value<'a> {
    sent: &'a Json,
    redacted: &'a Json,
}

/// One field in both snapshots. A side is `None` where the field does not exist.
#[derive(Clone, Copy, Default)]
struct Sides<'a> {
    before: Option<Value<'a>>,
    after: Option<Value<'a>>,
}

/// A member of either or both of two objects.
struct Member<'a> {
    /// A name can hold a secret too.
    redacted_name: &'a str,
    sides: Sides<'a>,
}

/// `redact` must leave the members of every object and list in their places.
pub(super) fn diff(before: Option<&Json>, after: Option<&Json>, redact: impl Fn(&mut Json)) -> Diff {
    let redacted_copy = |snapshot: &Json| {
        let mut copy = snapshot.clone();
        redact(&mut copy);
        copy
    };
    let redacted_before = before.map(redacted_copy);
    let redacted_after = after.map(redacted_copy);
    let mut comparison = Comparison::default();
    comparison.compare_members(Sides {
        before: before.zip(redacted_before.as_ref()).map(|(sent, redacted)| Value { sent, redacted }),
        after: after.zip(redacted_after.as_ref()).map(|(sent, redacted)| Value { sent, redacted }),
    });
    comparison.diff
}

impl<'a> Sides<'a> {
    /// The members of both objects, by the name under which they were sent.
    fn members(self) -> BTreeMap<&'a str, Member<'a>> {
        let mut members = BTreeMap::new();
        let mut add = |object: Option<Value<'a>>, set_side: fn(&mut Sides<'a>, Value<'a>)| {
            let Some(object) = object else { return };
            let pairs = object.sent.members().iter().zip(object.redacted.members());
            for ((name, sent), (redacted_name, redacted)) in pairs {
                let member = members.entry(name.as_str()).or_insert(Member { redacted_name, sides: Sides::default() });
                set_side(&mut member.sides, Value { sent, redacted });
            }
        };
        add(self.before, |sides, value| sides.before = Some(value));
        add(self.after, |sides, value| sides.after = Some(value));
        members
    }

    /// Whether to compare member by member. A redacted object has become text, so the names inside it
    /// stay hidden too.
    fn are_objects_with_members(self) -> bool {
        let values = || self.before.into_iter().chain(self.after).map(|value| value.redacted);
        values().all(|value| matches!(value, Json::Object(_))) && values().any(|value| !value.members().is_empty())
    }

    /// The items of two lists of the same length, in pairs.
    fn items(self) -> Option<impl Iterator<Item = Self>> {
        let items = |list: Option<Value<'a>>| match list? {
            Value { sent: Json::Array(sent), redacted: Json::Array(redacted) } => {
                Some(sent.iter().zip(redacted).map(|(sent, redacted)| Some(Value { sent, redacted })))
            }
            _ => None,
        };
        let (before, after) = (items(self.before)?, items(self.after)?);
        (before.len() == after.len()).then(|| before.zip(after).map(|(before, after)| Self { before, after }))
    }

    /// Whether a value in here changed, and reads the same on both sides after redaction.
    fn hide_a_change(self) -> bool {
        let (Some(before), Some(after)) = (self.before, self.after) else { return false };
        match (before.redacted, after.redacted) {
            (Json::Object(_), Json::Object(_)) => self.members().values().any(|member| member.sides.hide_a_change()),
            (Json::String(before), Json::String(after)) => before == after && !self.are_equal(),
            _ => self.items().is_some_and(|mut items| items.any(Self::hide_a_change)),
        }
    }

    fn are_equal(self) -> bool {
        let (Some(before), Some(after)) = (self.before, self.after) else { return false };
        before.sent.means_same_as(after.sent)
    }
}

#[derive(Default)]
struct Comparison {
    diff: Diff,
    /// How many lists are being compared item by item.
    lists: usize,
    /// The path of the member being compared.
    path: String,
    /// The length of the paths of all changes and of the objects that hold them.
    path_bytes: usize,
    /// The same for the objects around this member in which no change has been found yet.
    uncounted_bytes: usize,
}

impl Comparison {
    fn compare_members(&mut self, objects: Sides) {
        let parent_length = self.path.len();
        for member in objects.members().into_values() {
            if self.diff.is_partial {
                return;
            }
            path::push_name(&mut self.path, member.redacted_name);
            self.compare(member.sides);
            self.path.truncate(parent_length);
        }
    }

    fn compare_items(&mut self, lists: Sides) {
        let parent_length = self.path.len();
        self.lists += 1;
        for (index, item) in lists.items().into_iter().flatten().enumerate() {
            if self.diff.is_partial {
                break;
            }
            self.path.push_str(&index.to_string());
            self.compare(item);
            self.path.truncate(parent_length);
        }
        self.lists -= 1;
    }

    /// Objects are never compared as wholes first, which would read each value once for every level above it.
    /// Lists are, unless that would not show a changed secret in them.
    fn compare(&mut self, sides: Sides) {
        let are_lists = self.lists < NESTED_LISTS && sides.items().is_some();
        if sides.are_objects_with_members() {
            self.descend(|comparison| comparison.compare_members(sides));
        } else if are_lists && sides.hide_a_change() {
            self.descend(|comparison| comparison.compare_items(sides));
        } else if !sides.are_equal() {
            self.add_change(sides);
        }
    }

    fn descend(&mut self, compare_inside: impl FnOnce(&mut Self)) {
        let own_bytes = self.path.len();
        self.uncounted_bytes += own_bytes;
        self.path.push('.');
        compare_inside(self);
        // Zero already, if a change was found inside.
        self.uncounted_bytes = self.uncounted_bytes.saturating_sub(own_bytes);
    }

    fn add_change(&mut self, sides: Sides) {
        self.path_bytes += self.path.len() + std::mem::take(&mut self.uncounted_bytes);
        if self.path_bytes > MAX_PATH_BYTES {
            self.diff.is_partial = true;
            return;
        }
        self.diff.changes.push(Change {
            field: self.path.clone(),
            before: sides.before.map(|value| value.redacted.clone()),
            after: sides.after.map(|value| value.redacted.clone()),
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::json::json;
    use crate::redact::Redactor;
    use crate::to_text;

    #[test]
    fn only_what_differs_is_a_change() {
        for (before, after, changes) in [
            (r#"{"a":1,"b":2}"#, r#"{"b":2.0,"a":1}"#, r#"[]"#),
            (
                r#"{"z":1,"a":1}"#,
                r#"{"z":2,"a":2}"#,
                r#"[{"field":"a","before":1,"after":2},{"field":"z","before":1,"after":2}]"#,
            ),
            (r#"{}"#, r#"{"a":null}"#, r#"[{"field":"a","after":null}]"#),
            (r#"{"a":{"b":{"c":1}}}"#, r#"{}"#, r#"[{"field":"a.b.c","before":1}]"#),
            (r#"{}"#, r#"{"a":{}}"#, r#"[{"field":"a","after":{}}]"#),
            (r#"{"a":{"b":1}}"#, r#"{"a":7}"#, r#"[{"field":"a","before":{"b":1},"after":7}]"#),
            (r#"{"a":[1,2]}"#, r#"{"a":[2,1]}"#, r#"[{"field":"a","before":[1,2],"after":[2,1]}]"#),
            (r#"{"password":"a"}"#, r#"{"password":"a"}"#, r#"[]"#),
            (
                r#"{"password":"a"}"#,
                r#"{"password":"b"}"#,
                r#"[{"field":"password","before":"[redacted]","after":"[redacted]"}]"#,
            ),
            (r#"{}"#, r#"{"secret":{"name":"x"}}"#, r#"[{"field":"secret.name","after":"x"}]"#),
            (
                r#"{"a":[{"n":1,"token":"x"},{"n":2}]}"#,
                r#"{"a":[{"n":1,"token":"y"},{"n":3}]}"#,
                r#"[{"field":"a.0.token","before":"[redacted]","after":"[redacted]"},{"field":"a.1.n","before":2,"after":3}]"#,
            ),
            (
                r#"{"a.b":1,"c\\":{"d":1}}"#,
                r#"{"a":{"b":1}}"#,
                r#"[{"field":"a.b","after":1},{"field":"a\\.b","before":1},{"field":"c\\\\.d","before":1}]"#,
            ),
        ] {
            let found = diff(Some(&json(before)), Some(&json(after)), |value| Redactor::default().redact(value, "a"));
            assert_eq!(to_text(&found.changes), changes, "from {before} to {after}");
            assert!(!found.is_partial);
        }
    }

    #[test]
    fn a_long_name_over_many_fields_ends_the_diff_early() {
        let fields = Json::Object((0..100).map(|number| (number.to_string(), Json::Null)).collect());
        let after = Json::Object(vec![("x".repeat(100_000), fields)]);
        let found = diff(None, Some(&after), |_| {});
        assert_eq!((found.changes.len(), found.is_partial), (19, true));
    }
}
