//! Streams in words.

use annal_shared::model::api::{Stream, name_of};
use annal_shared::model::to_text;
use serde_json::json;

use crate::table::{line, printable};

const COLUMNS: [(&str, usize); 6] =
    [("ID", 36), ("KIND", 7), ("TO", 32), ("STATUS", 8), ("BEHIND", 7), ("LAST ERROR", 60)];

fn address(stream: &Stream) -> String {
    match &stream.bucket {
        Some(bucket) => format!("s3://{bucket}/{}", stream.prefix.as_deref().unwrap_or_default()),
        None => stream.url.clone().or(stream.site.clone()).unwrap_or_default(),
    }
}

pub fn table(streams: &[Stream]) -> String {
    let row = |stream: &Stream| {
        let cells = [
            stream.id.to_string(),
            name_of(stream.kind),
            stream.name.clone().unwrap_or_else(|| address(stream)),
            name_of(stream.status),
            stream.behind.to_string(),
            stream.last_error.clone().unwrap_or_default(),
        ];
        line(cells.iter().map(String::as_str).zip(COLUMNS.map(|(_, width)| width)))
    };
    std::iter::once(line(COLUMNS)).chain(streams.iter().map(row)).collect::<Vec<_>>().join("\n")
}

pub fn details(stream: &Stream) -> String {
    let skipped = &stream.skipped;
    let count = |count: u64, why: &str| (count > 0).then(|| format!("{count}, {why}"));
    let latest_refused: Vec<_> = skipped.refused_ids.iter().map(ToString::to_string).collect();
    let facts = [
        ("Id", Some(stream.id.to_string())),
        ("Name", stream.name.clone()),
        ("To", Some(format!("{} ({}, as {})", address(stream), name_of(stream.kind), name_of(stream.format)))),
        ("Headers", (!stream.header_names.is_empty()).then(|| stream.header_names.join(", "))),
        ("Index", stream.index.clone()),
        ("Role", stream.role_arn.clone()),
        ("Trust policy", trust_policy(stream)),
        ("Filter", (!stream.filter.is_empty()).then(|| to_text(&stream.filter))),
        ("Status", Some(format!("{}, {} behind", name_of(stream.status), stream.behind))),
        ("Delivered", stream.last_delivered_at.map(|time| format!("{}, the last at {time}", stream.delivered))),
        ("Last error", stream.last_error.clone()),
        ("Next attempt", stream.next_attempt_at.map(|time| time.to_string())),
        ("Expired", count(skipped.expired, "before they could be delivered")),
        ("Missing", count(skipped.missing, "erased or damaged before they could be delivered")),
        ("Refused", count(skipped.refused, &format!("the latest being {}", latest_refused.join(", ")))),
        ("Secret", stream.secret.as_ref().map(|secret| format!("{} (shown only this once)", secret.expose()))),
    ];
    let lines = facts.into_iter().filter_map(|(label, text)| Some(printable(&format!("{label:<13} {}", text?))));
    lines.collect::<Vec<_>>().join("\n")
}

fn trust_policy(stream: &Stream) -> Option<String> {
    let statement = json!({
        "Effect": "Allow",
        "Principal": {"AWS": stream.aws_account_id.as_ref()?},
        "Action": "sts:AssumeRole",
        "Condition": {"StringEquals": {"sts:ExternalId": stream.external_id.as_ref()?}},
    });
    Some(json!({"Version": "2012-10-17", "Statement": [statement]}).to_string())
}
