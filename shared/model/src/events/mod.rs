//! Turns EventBridge events and CloudTrail records into entries.

mod cloudtrail;
mod cloudtrail_target;
mod dead_letter;
mod resource;

use crate::entry::{Draft, Source};
use crate::json::id_text;
use crate::limits::NAME_BYTES;
use crate::redact::Redactor;
use crate::text::first_bytes;
use crate::{InputError, Json, Result, Tenant, Timestamp};

pub use cloudtrail::is_record as is_cloudtrail_record;
pub use dead_letter::redacted_message;

/// The `detail-type` of an event whose `detail` is an entry.
pub const ENTRY_DETAIL_TYPE: &str = "annal.entry";
/// The `source` and `detail-type` under which Annal publishes sealed entries.
pub const PUBLISHED_SOURCE: &str = "annal";
pub const PUBLISHED_DETAIL_TYPE: &str = "annal.entry.sealed";

const TENANT_FIELDS: [&str; 3] = ["tenant", "tenant_id", "tenantId"];

/// The entry that an event stands for.
pub struct Event {
    /// `None` for the stack's default tenant.
    pub tenant: Option<Tenant>,
    pub source: String,
    pub draft: Draft,
    /// The key to use if the draft's own belongs to other content. CloudTrail's ids should be
    /// unique, and no record may be lost where they are not.
    pub spare_key: Option<String>,
}

pub fn is_envelope(value: &Json) -> bool {
    value.get("detail-type").is_some() && value.get("source").is_some()
}

impl Event {
    /// Reads an envelope or a bare CloudTrail record. `None` is an entry that Annal itself
    /// published, which is in the log already.
    pub fn from_envelope(mut envelope: Json, redactor: &Redactor) -> Result<Option<Self>> {
        if cloudtrail::is_record(&envelope) {
            return Self::from_cloudtrail(envelope, "aws.cloudtrail".into(), None, redactor).map(Some);
        }
        let source = envelope.text_at("source").ok_or_else(|| InputError::missing("source"))?;
        let source = first_bytes(source, NAME_BYTES).to_owned();
        let detail_type = detail_type(&envelope).ok_or_else(|| InputError::missing("detail-type"))?.to_owned();
        if source == PUBLISHED_SOURCE && detail_type == PUBLISHED_DETAIL_TYPE {
            return Ok(None);
        }
        let tenant = tenant_of(&envelope)?;
        let detail = envelope.remove("detail").unwrap_or_default();
        let draft = if detail_type == ENTRY_DETAIL_TYPE {
            draft_of_entry(&envelope, detail, redactor)?
        } else if cloudtrail::is_record(&detail) {
            return Self::from_cloudtrail(detail, source, tenant, redactor).map(Some);
        } else {
            let mut draft =
                Draft::from_json(entry_for_other_event(&envelope, &source, &detail_type, detail), redactor)?;
            draft.provenance().source = Source::Event;
            draft.set_derived_key(content_key(envelope.text_at("id").unwrap_or("event"), &draft))?;
            draft
        };
        Ok(Some(Self { tenant, source, draft, spare_key: None }))
    }

    /// Marks the values in which U+FFFD was put for what is not text.
    pub fn mark_mended(&mut self) -> Result<()> {
        reject_mended_tenant(self.tenant.as_ref())?;
        self.draft.mark_replacement_characters();
        Ok(())
    }

    fn from_cloudtrail(record: Json, source: String, tenant: Option<Tenant>, redactor: &Redactor) -> Result<Self> {
        let id = record.text_at("eventID").unwrap_or("cloudtrail").to_owned();
        let mut draft = Draft::from_json(cloudtrail::entry(record), redactor)?;
        draft.provenance().source = Source::Event;
        let spare_key = content_key(&id, &draft);
        if draft.key().is_none() {
            draft.set_derived_key(spare_key.clone())?;
        }
        Ok(Self { tenant, source, draft, spare_key: Some(spare_key) })
    }

    /// The entry's `recorded_by`. The sender chooses an event's source, so one that would read as a
    /// credential, as Annal itself or as a source that was marked here gets `event:` in front.
    pub fn recorded_by(&self) -> String {
        let visible = self.source.chars().filter(|c| c.is_alphanumeric() || c.is_ascii_punctuation());
        let visible = visible.collect::<String>().to_ascii_lowercase();
        let id_digits = visible.strip_prefix("key_").or(visible.strip_prefix("tok_"));
        let is_credential_id = id_digits.is_some_and(|digits| digits.bytes().all(|digit| digit.is_ascii_hexdigit()));
        let is_reserved = ["oidc:", "annal:", "event:"].iter().any(|prefix| visible.starts_with(prefix));
        if is_credential_id || is_reserved { format!("event:{}", self.source) } else { self.source.clone() }
    }
}

/// Two tenants' names could have been mended into one.
pub fn reject_mended_tenant(tenant: Option<&Tenant>) -> Result<()> {
    match tenant {
        Some(tenant) if tenant.as_str().contains(char::REPLACEMENT_CHARACTER) => {
            Err(InputError::invalid("tenant", "is not valid Unicode"))
        }
        _ => Ok(()),
    }
}

/// For an event whose `detail` is an entry. The envelope gives the time and the key that it lacks.
fn draft_of_entry(envelope: &Json, mut detail: Json, redactor: &Redactor) -> Result<Draft> {
    for field in TENANT_FIELDS {
        detail.remove(field);
    }
    let mut draft = Draft::from_json(detail, redactor)?;
    if let Some(time) = envelope.text_at("time").and_then(Timestamp::parse) {
        draft.default_time(time);
    }
    if draft.key().is_none() {
        match envelope.text_at("id") {
            Some(id) => draft.set_idempotency_key(id.into())?,
            None => draft.set_derived_key(content_key("event", &draft))?,
        }
    }
    Ok(draft)
}

/// A key that is the same only for the same id with the same content.
fn content_key(id: &str, draft: &Draft) -> String {
    format!("{}:{}", first_bytes(id, NAME_BYTES / 2), draft.fingerprint())
}

/// Some partners send it as a list of one.
fn detail_type(envelope: &Json) -> Option<&str> {
    match envelope.get("detail-type")? {
        Json::Array(items) => items.first()?.as_str(),
        value => value.as_str(),
    }
}

/// The tenant that an event names. Doubt refuses the event: a guess could show it to another customer.
pub fn tenant_of(envelope: &Json) -> Result<Option<Tenant>> {
    // What an AWS service or partner calls a tenant is not one of ours.
    let is_ours = envelope.text_at("source").is_some_and(|source| !source.starts_with("aws."));
    let Some(detail) = envelope.get("detail").filter(|_| is_ours) else { return Ok(None) };
    let mut named = None;
    for (field, value) in detail.members() {
        if !TENANT_FIELDS.contains(&field.as_str()) || value.is_absent() {
            continue;
        }
        let tenant = Tenant::parse(&id_text(field, value, NAME_BYTES)?)?;
        if named.is_some_and(|earlier| earlier != tenant) {
            return Err(InputError::invalid(field, "names a second tenant in the same event"));
        }
        named = Some(tenant);
    }
    Ok(named)
}

fn entry_for_other_event(envelope: &Json, source: &str, detail_type: &str, detail: Json) -> Json {
    let first_resource = match envelope.get("resources") {
        Some(Json::Array(resources)) => resources.iter().filter_map(Json::as_str).find(|name| !name.is_empty()),
        _ => None,
    };
    let metadata = match detail {
        Json::Object(_) | Json::Null => detail,
        other => Json::object([("detail", other)]),
    };
    Json::object([
        ("action", action_for(source, detail_type).into()),
        ("occurred_at", envelope.text_at("time").into()),
        ("target", first_resource.map(resource::target).into()),
        ("summary", detail_type.into()),
        ("metadata", metadata),
    ])
}

/// `shop` and `Order Placed` give `shop.order_placed`.
fn action_for(source: &str, detail_type: &str) -> String {
    let words = detail_type.split(|c: char| !c.is_alphanumeric() && c != '.').filter(|word| !word.is_empty());
    let event_name = words.collect::<Vec<_>>().join("_").to_lowercase();
    let event_name = first_bytes(&event_name, NAME_BYTES / 2);
    let source = first_bytes(source, NAME_BYTES - ".".len() - event_name.len());
    format!("{source}.{event_name}")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::json::json;

    #[test]
    fn the_tenant_is_never_guessed() {
        for (source, detail, expected) in [
            ("shop", r#"{"tenant": "acme"}"#, Ok(Some("acme"))),
            ("shop", r#"{"tenantId": 7, "tenant_id": "7"}"#, Ok(Some("7"))),
            ("shop", r#"{"tenant": null}"#, Ok(None)),
            ("aws.partner/x", r#"{"tenant": "acme"}"#, Ok(None)),
            ("shop", r#"{"tenant": "acme", "tenant_id": "globex"}"#, Err(())),
            ("shop", r#"{"tenant": {"id": 7}}"#, Err(())),
        ] {
            let envelope = Json::object([("source", source.into()), ("detail", json(detail))]);
            let found = tenant_of(&envelope).map_err(drop);
            assert_eq!(found, expected.map(|name| name.map(|name| Tenant::parse(name).unwrap())), "{detail}");
        }
    }
}
