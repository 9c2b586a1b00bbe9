//! What a stream sends as OCSF, and what it makes of a receiver's answer.

use annal_shared::model::api::StreamKind;
use annal_shared::model::json::Json;
use annal_shared::model::ocsf;
use annal_shared::model::stream::Answer;
use annal_shared::model::{HOUR, Timestamp};

/// Any entry makes one line of JSON, which has what every OCSF event must.
pub(super) fn check_ocsf(input: &[u8]) -> bool {
    let Some(stored) = super::stored_entry(&String::from_utf8_lossy(input)) else { return false };
    let text = ocsf::event_text(&stored.entry);
    let event = Json::from_text(&text, 128).unwrap();
    assert!(!text.contains('\n') && ["class_uid", "type_uid", "time"].iter().all(|name| event.get(name).is_some()));
    assert_eq!(event.text_at("metadata.uid"), Some(stored.entry.id.to_string().as_str()));
    true
}

/// The status, `Retry-After` and the body, each on a line.
pub(super) fn answer_seeds() -> Vec<String> {
    let seeds = [
        "400\n\n{\"code\":6,\"invalid-event-number\":2}",
        "429\n120\n",
        "503\nSun, 06 Nov 2044 08:49:37 GMT\n",
        "200\n\n <html>",
    ];
    seeds.map(String::from).into()
}

/// Only a 2xx counts as delivered, and no receiver can put a stream off for long.
pub(super) fn check_answer(input: &[u8]) -> bool {
    let text = String::from_utf8_lossy(input);
    let [status, retry_after, body] = text.splitn(3, '\n').collect::<Vec<_>>()[..] else { return false };
    let Ok(status) = status.parse() else { return false };
    let answer = Answer { status, retry_after: Some(retry_after.into()), body: body.into() };
    for kind in [StreamKind::Webhook, StreamKind::Splunk, StreamKind::Datadog] {
        match answer.judge(kind, Timestamp::now()) {
            Ok(()) => assert!((200..300).contains(&status)),
            Err(failure) => assert!(failure.retry_after_seconds.is_none_or(|seconds| (0..=HOUR).contains(&seconds))),
        }
    }
    true
}
