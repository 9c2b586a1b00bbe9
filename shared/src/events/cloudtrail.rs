//! The entry that a CloudTrail record stands for.

use crate::json::Json;
use crate::limits::ID_BYTES;
use crate::text::first_bytes;

pub fn is_record(value: &Json) -> bool {
    ["eventSource", "eventName", "eventTime"].iter().all(|field| value.text_at(field).is_some())
}

pub(super) fn entry(record: Json) -> Json {
    let text = |path| record.text_at(path);
    let first = |paths: &[&str]| paths.iter().find_map(|path| record.text_at(path));
    let service = text("eventSource").unwrap_or_default().trim_end_matches(".amazonaws.com");
    let actor_id =
        first(&["userIdentity.arn", "userIdentity.principalId", "userIdentity.invokedBy", "userIdentity.accountId"]);
    let session = text("userIdentity.arn").and_then(|arn| Some(arn.split_once(":assumed-role/")?.1));
    let actor_label =
        text("userIdentity.userName").or(session).or(first(&["userIdentity.invokedBy", "userIdentity.type"]));

    let mut entry = Json::object([
        ("key", text("eventID").into()),
        ("action", format!("{service}.{}", text("eventName").unwrap_or_default()).into()),
        ("occurred_at", text("eventTime").into()),
        (
            "actor",
            Json::object([("id", actor_id.map(|id| first_bytes(id, ID_BYTES)).into()), ("label", actor_label.into())]),
        ),
        ("target", resource(&record).as_deref().map(super::target).into()),
        ("result", result(&record).into()),
        ("summary", first(&["errorMessage", "errorCode"]).into()),
        (
            "context",
            Json::object([
                ("ip", text("sourceIPAddress").into()),
                ("user_agent", text("userAgent").into()),
                ("correlation_id", text("requestID").into()),
            ]),
        ),
    ]);
    entry.set("metadata", record);
    entry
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
