//! The request for an erasure on the first line, and on the second an entry for it to amend.

use annal_shared::model::erasure::{AMENDED_ENTRY_BYTES, Request, Rules, Study, Subject};
use annal_shared::model::json::{Json, to_text};
use annal_shared::model::limits::{ENTRY_DEPTH, STORED_ENTRY_BYTES};
use annal_shared::model::{Entry, Timestamp};
use serde_json::{Value, json};
use uuid::Uuid;

use super::{open_object, stored_entry, tenant};

/// In UTF-16 units. A workbook has two cells for JSON, and one for any other field.
const CELL: usize = 32_767;

fn seed((subject, entry): (&str, &str)) -> String {
    format!("{{\"reason\":\"r\",{subject}}}\n{entry}")
}

pub(super) fn seeds() -> Vec<String> {
    let entry = r#"{"key":"k/Zoë Ito","action":"a","actor":{"id":"u_1","label":"Zoë Ito <z@x.io>"},"target":{"type":"user","id":"u_1"},
        "context":{"ip":"::1","endpoint":"/?q=Zo%C3%AB+Ito"},"before":{"name":"ZOË ITO"},"after":{"Zoë Ito":[9001234]},"metadata":{"a":"\"Zo\\u00eb Ito\""}}"#;
    [
        (r#""person":{"id":"u_1","type":["user"],"also":["u_1","9001234"],"keep":["context.ip"]}"#, entry),
        (r#""text":"Zoë Ito","dry_run":true"#, entry),
        (r#""text":"900123""#, entry),
        (r#""recorded_before":"2026-01-01""#, entry),
        (r#""text":"say \"a\\b\"""#, r#"{"action":"a","summary":"I say \"a\\b\""}"#),
    ]
    .map(seed)
    .into()
}

pub(super) fn full_seeds() -> Vec<String> {
    let person = r#""person":{"id":7,"also":["123"]}"#;
    [
        (person, r#"{"action":"a","actor":{"id":7,"label":"Al"},"summary":"«Al »","context":{"user_agent":"-","endpoint":"«-»"}}"#),
        (person, r#"{"action":"a","target":{"id":7},"metadata":{"a":[«1,»1]}}"#),
        (person, r#"{"action":"a","target":{"id":7},"after":{«"§":1,»"a":1}}"#),
        (person, r#"{"action":"a","actor":{"id":7,"email":"a@b"},"metadata":{«"a@b":123,"A@b-§":"a@b",»"a":1}}"#),
        (person, r#"{"action":"a","actor":{"id":7,"email":"a@b"},"metadata":{«"a@b":123,"A@b-":"a@b",»"a":0}}"#),
        (r#""text":"aaaaaa""#, r#"{"action":"a","metadata":{"a":[«"aaaaaab",»1]},"truncated":["metadata.aaaaaa"]}"#),
    ]
    .map(seed)
    .into()
}

/// As [`check`], with what stands between `«` and `»` repeated until it fills an entry. `§` in it counts the repeats.
pub(super) fn check_full(input: &[u8]) -> bool {
    let text = String::from_utf8_lossy(input);
    let share = STORED_ENTRY_BYTES / text.matches('«').count().max(1);
    let mut pieces = text.split('«');
    let mut filled = pieces.next().unwrap_or_default().to_owned();
    for (repeated, rest) in pieces.map(|piece| piece.split_once('»').unwrap_or(("", piece))) {
        let count = share.checked_div(repeated.len()).unwrap_or(0);
        filled.extend((0..count).map(|n| repeated.replace('§', &n.to_string())).chain([rest.into()]));
    }
    check(filled.as_bytes())
}

/// Every value in `value`, and every member's name.
fn texts(value: &Json) -> Vec<String> {
    match value {
        Json::Array(items) => items.iter().flat_map(texts).collect(),
        Json::Object(members) => {
            members.iter().flat_map(|(name, member)| [vec![name.clone()], texts(member)].concat()).collect()
        }
        Json::Null | Json::Bool(_) => Vec::new(),
        other => vec![other.as_str().map_or_else(|| other.to_string(), String::from)],
    }
}

/// An amended entry reads back, is the same each time, fits, and has lost the text. The quick look never spares one.
pub(super) fn check(input: &[u8]) -> bool {
    let text = String::from_utf8_lossy(input);
    let Some((request, sent)) = text.split_once('\n') else { return false };
    let request = open_object(request, &Request::FIELDS).map(|body| Request::read(body, &tenant(), Timestamp::now()));
    let (Some(Ok(Request { mut subject, .. })), Some(original)) = (request, stored_entry(sent)) else { return false };
    while let Subject::Person(person) = &mut subject
        && !person.is_known()
    {
        Study::of(person).read(&original.entry);
        if person.end_pass().is_err() {
            return true;
        }
    }
    let Some(rules) = Rules::of(&subject) else { return true };
    let left = rules.amend(&original.entry, Uuid::max()).map(|entry| to_text(&entry));
    let planned = rules.assess(&original.entry, Uuid::max()).amended.map(|entry| to_text(&entry));
    assert_eq!(left, planned, "its hash is signed before it is stored");
    assert!(left.is_none() || rules.may_concern(&original.text), "the erasure would pass over {}", original.text);

    let left = left.unwrap_or(original.text);
    let entry: Entry = serde_json::from_str(&left).unwrap();
    assert_eq!((to_text(&entry), entry.parsed_changes().is_ok()), (left.clone(), true));
    assert_fits(&entry, &original.entry);
    assert_eq!(entry.action, original.entry.action);
    assert!(matches!(subject, Subject::Text(_)) || entry.project == original.entry.project);
    // A text with a mark's characters can come about anew, beside the mark that takes its place.
    if let Subject::Text(erased) = &subject
        && !erased.contains(['[', ']', '*'])
    {
        let metadata = entry.metadata.map(|metadata| Json::from_text(metadata.get(), ENTRY_DEPTH).unwrap());
        let places = metadata.iter().flat_map(texts).chain(entry.summary).chain(entry.key).chain(entry.project);
        assert_eq!(places.into_iter().find(|text| text.contains(erased)), None);
    }
    true
}

fn assert_fits(entry: &Entry, original: &Entry) {
    let units = |text: &str| text.encode_utf16().count();
    assert!(to_text(entry).len() <= AMENDED_ENTRY_BYTES, "{} bytes", to_text(entry).len());
    for json in [to_text(&entry.changes), to_text(&entry.metadata), to_text(&entry.related)] {
        assert!(units(&json) <= 2 * CELL, "{} units of JSON", units(&json));
    }
    let cells = |entry: &Entry| json!([entry.summary, entry.actor, entry.target, entry.context]);
    let longest = |value: Value| texts(&Json::from_value(&value).unwrap()).iter().map(|text| units(text)).max();
    assert!(longest(cells(entry)) <= longest(cells(original)).max(Some(CELL)));
}
