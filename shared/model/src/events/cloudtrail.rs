//! The entry that a CloudTrail record stands for.

use super::cloudtrail_target;
use super::resource::target;
use crate::Json;
use crate::limits::ID_BYTES;
use crate::text::first_bytes;

pub fn is_record(value: &Json) -> bool {
    value.text_at("eventTime").is_some()
        && ["eventSource", "eventName"].iter().all(|field| call(value).text_at(field).is_some())
}

/// What names the call. An Insights record has that among its details.
fn call(record: &Json) -> &Json {
    record.get("insightDetails").filter(|_| record.text_at("eventName").is_none()).unwrap_or(record)
}

pub(super) fn entry(record: Json) -> Json {
    let text = |path| record.text_at(path);
    let service = call(&record).text_at("eventSource").unwrap_or_default().trim_end_matches(".amazonaws.com");
    let action = match text("eventName") {
        Some(name) => format!("{service}.{name}"),
        // Nobody made the call: CloudTrail noticed that it is made unusually often.
        None => format!("{service}.{}.insight", text("insightDetails.eventName").unwrap_or_default()),
    };
    let context = Json::object([
        ("ip", text("sourceIPAddress").into()),
        ("user_agent", text("userAgent").into()),
        ("correlation_id", text("requestID").into()),
    ]);
    let mut entry = Json::object([
        ("key", text("eventID").into()),
        ("action", action.into()),
        ("occurred_at", text("eventTime").into()),
        ("actor", record.get("userIdentity").map(actor).into()),
        ("target", resource(&record).as_deref().map(target).or_else(|| cloudtrail_target::infer(&record)).into()),
        ("result", result(&record).into()),
        ("summary", text("errorMessage").or(text("errorCode")).into()),
        ("context", context),
    ]);
    entry.set("metadata", record);
    entry
}

fn actor(identity: &Json) -> Json {
    let text = |name| identity.text_at(name);
    let id = text("arn").or(text("principalId")).or(text("invokedBy")).or(text("accountId"));
    let role_session = text("arn").and_then(|arn| arn.split_once(":assumed-role/")).map(|(_, session)| session);
    let label = text("userName").or(role_session).or(text("invokedBy")).or(text("type"));
    Json::object([("id", id.map(|id| first_bytes(id, ID_BYTES)).into()), ("label", label.into())])
}

fn result(record: &Json) -> &'static str {
    let sign_in_failed = record.text_at("responseElements.ConsoleLogin") == Some("Failure");
    match record.text_at("errorCode") {
        Some(code) if ["AccessDenied", "Unauthorized", "Forbidden"].iter().any(|word| code.contains(word)) => "denied",
        Some(_) => "failure",
        None if sign_in_failed => "failure",
        None => "success",
    }
}

fn resource(record: &Json) -> Option<String> {
    if let Some(Json::Array(resources)) = record.get("resources")
        && let Some(arn) = resources.iter().find_map(|resource| resource.text_at("ARN"))
    {
        return Some(arn.into());
    }
    let bucket = record.text_at("requestParameters.bucketName")?;
    let key = record.text_at("requestParameters.key").map(|key| format!("/{key}")).unwrap_or_default();
    Some(format!("arn:aws:s3:::{bucket}{key}"))
}
