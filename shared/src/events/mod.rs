//! Turns EventBridge events and CloudTrail records into entries.

mod cloudtrail;

use crate::entry::Draft;
use crate::entry::fields::id_text;
use crate::json::Json;
use crate::limits::{ID_BYTES, NAME_BYTES};
use crate::redact::Redactor;
use crate::tenant::Tenant;
use crate::text::first_bytes;
use crate::time::Timestamp;
use crate::{Problem, Result};

pub use cloudtrail::is_record as is_cloudtrail_record;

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
    pub fn parse(mut envelope: Json, redactor: &Redactor) -> Result<Option<Self>> {
        if cloudtrail::is_record(&envelope) {
            return Self::from_cloudtrail(envelope, "aws.cloudtrail".into(), None, redactor).map(Some);
        }
        let source = envelope.text_at("source").ok_or_else(|| Problem::missing("source"))?;
        let source = first_bytes(source, NAME_BYTES).to_owned();
        let detail_type = detail_type(&envelope).ok_or_else(|| Problem::missing("detail-type"))?.to_owned();
        if source == PUBLISHED_SOURCE && detail_type == PUBLISHED_DETAIL_TYPE {
            return Ok(None);
        }
        let tenant = tenant_of(&envelope)?;
        let mut detail = envelope.remove("detail").unwrap_or_default();
        let id = envelope.text_at("id");

        let draft = if detail_type == ENTRY_DETAIL_TYPE {
            TENANT_FIELDS.iter().for_each(|field| drop(detail.remove(field)));
            let mut draft = Draft::parse(detail, redactor)?;
            if let Some(time) = envelope.text_at("time").and_then(Timestamp::parse) {
                draft.default_time(time);
            }
            if draft.key().is_none() {
                draft.set_key(id.map_or_else(|| content_key("event", &draft), String::from))?;
            }
            draft
        } else if cloudtrail::is_record(&detail) {
            return Self::from_cloudtrail(detail, source, tenant, redactor).map(Some);
        } else {
            let mut draft = Draft::parse(foreign_entry(&envelope, &source, &detail_type, detail), redactor)?;
            draft.set_key(content_key(id.unwrap_or("event"), &draft))?;
            draft
        };
        Ok(Some(Self { tenant, source, draft, spare_key: None }))
    }

    fn from_cloudtrail(record: Json, source: String, tenant: Option<Tenant>, redactor: &Redactor) -> Result<Self> {
        let mut draft = Draft::parse(cloudtrail::entry(record), redactor)?;
        let spare_key = content_key(draft.key().unwrap_or("cloudtrail"), &draft);
        if draft.key().is_none() {
            draft.set_key(spare_key.clone())?;
        }
        Ok(Self { tenant, source, draft, spare_key: Some(spare_key) })
    }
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
    let mut named = None;
    for (field, value) in envelope.get("detail").filter(|_| is_ours).map_or(&[][..], Json::members) {
        if TENANT_FIELDS.contains(&field.as_str()) && !value.is_absent() {
            let tenant = Tenant::new(&id_text(field, value, NAME_BYTES)?)?;
            if named.replace(tenant.clone()).is_some_and(|earlier| earlier != tenant) {
                return Err(Problem::invalid(field, "names a second tenant in the same event"));
            }
        }
    }
    Ok(named)
}

fn foreign_entry(envelope: &Json, source: &str, detail_type: &str, detail: Json) -> Json {
    let resource = match envelope.get("resources") {
        Some(Json::Array(resources)) => resources.iter().filter_map(Json::as_str).find(|name| !name.is_empty()),
        _ => None,
    };
    let words = detail_type.split(|c: char| !c.is_alphanumeric() && c != '.').filter(|word| !word.is_empty());
    let event_name = words.collect::<Vec<_>>().join("_").to_lowercase();
    let event_name = first_bytes(&event_name, NAME_BYTES / 2);
    let action = format!("{}.{event_name}", first_bytes(source, NAME_BYTES - 1 - event_name.len()));
    Json::object([
        ("action", action.into()),
        ("occurred_at", envelope.text_at("time").into()),
        ("target", resource.map(target).into()),
        ("summary", detail_type.into()),
        (
            "metadata",
            match detail {
                Json::Object(_) | Json::Null => detail,
                other => Json::object([("detail", other)]),
            },
        ),
    ])
}

/// `arn:aws:ec2:…:instance/i-1` is an `ec2:instance` labelled `i-1`.
fn target(resource: &str) -> Json {
    let (kind, label) = match resource.splitn(6, ':').collect::<Vec<_>>()[..] {
        ["arn", _, "s3", "", "", name] => (if name.contains('/') { "s3:object" } else { "s3:bucket" }.into(), name),
        ["arn", _, service, _, _, name] => match name.split_once(['/', ':']) {
            Some((kind, name)) if !kind.is_empty() => (format!("{service}:{kind}"), name),
            _ => (service.into(), name),
        },
        _ => ("resource".to_owned(), resource),
    };
    Json::object([
        ("type", first_bytes(&kind, NAME_BYTES).into()),
        ("id", first_bytes(resource, ID_BYTES).into()),
        ("label", label.into()),
    ])
}
