//! Who made a change, from what the application told `annal.set_context`. Nothing in that can cost the entry.

use annal_shared::model::Json;
use annal_shared::model::limits::{ENTRY_DEPTH, ID_BYTES, NAME_BYTES};
use annal_shared::model::text::first_bytes;

use super::outbox::Row;

const PERSON: [(&str, usize); 4] =
    [("type", NAME_BYTES), ("id", ID_BYTES), ("label", usize::MAX), ("email", usize::MAX)];
const REQUEST: [(&str, usize); 4] =
    [("ip", usize::MAX), ("user_agent", usize::MAX), ("endpoint", usize::MAX), ("correlation_id", usize::MAX)];

pub struct Context {
    pub actor: Json,
    /// Null if there is none.
    pub impersonator: Json,
    pub request: Json,
    pub tenant: Option<String>,
    pub is_unreadable: bool,
    /// The paths of the values that were cut.
    pub truncated: Vec<String>,
}

impl Context {
    pub fn of(row: &Row) -> Self {
        // After a transaction that has set it, the setting is empty rather than absent.
        let text = row.context.as_deref().filter(|text| !text.is_empty()).unwrap_or("{}");
        let given = Json::from_mended_text(text, ENTRY_DEPTH).map(|(given, _)| given).unwrap_or_default();
        let mut truncated = Vec::new();
        let mut part = |name: &str, members: [(&'static str, usize); 4]| {
            let read = |(member, limit)| {
                let whole = text_of(given.get(name)?.get(member)?)?;
                truncated.extend((whole.len() > limit).then(|| format!("{name}.{member}")));
                Some((member, first_bytes(&whole, limit).into()))
            };
            Some(Json::object(members.into_iter().filter_map(read))).filter(|part| !part.members().is_empty())
        };
        let database_user = || Json::object([("type", "database".into()), ("id", row.database_user.as_str().into())]);
        let actor = part("actor", PERSON).unwrap_or_else(database_user);
        let impersonator = part("impersonator", PERSON).into();
        let mut request = part("context", REQUEST).unwrap_or(Json::Object(Vec::new()));
        if request.get("correlation_id").is_none() {
            request.set("correlation_id", format!("transaction-{}", row.transaction_id).into());
        }
        let is_unreadable = !matches!(given, Json::Object(_));
        Self { actor, impersonator, request, tenant: given.get("tenant").and_then(text_of), is_unreadable, truncated }
    }
}

/// A value as an id or a name. `None` for a null or an empty text.
pub fn text_of(value: &Json) -> Option<String> {
    (!value.is_absent()).then(|| value.as_str().map_or_else(|| value.to_string(), String::from))
}
