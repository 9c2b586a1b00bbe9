//! Seeded mutation fuzzing of the parsers. `ANNAL_FUZZ_CASES` and `ANNAL_FUZZ_SEED` make a longer or another run.

use annal_shared::entry::{Draft, Entry, Stamp};
use annal_shared::events::Event;
use annal_shared::filter::Filter;
use annal_shared::json::{Json, WRAPPED_DEPTH, to_text};
use annal_shared::query::cursor::Binding;
use annal_shared::query::scan::Position;
use annal_shared::redact::Redactor;
use annal_shared::time::Timestamp;
use rand::prelude::*;
use serde_json::json;

const PIECES: [&str; 44] = [
    "\"",
    "\\",
    "\\u0000",
    "\\ud83d",
    "{",
    "}",
    "[",
    "]",
    ":",
    ",",
    ";",
    "\n",
    "\r",
    "\t",
    " ",
    "=",
    "&",
    "?",
    "%",
    "%3D",
    "@",
    "://",
    "'",
    "#",
    "+",
    "-",
    ".",
    "/",
    "🙂",
    "é",
    "İ",
    "0",
    "99999999999999999999",
    "1e999999999999",
    "null",
    "password",
    "token=",
    "Bearer ",
    "eyJ",
    "-----BEGIN ",
    "PRIVATE KEY",
    "pm",
    "T",
    "\u{feff}",
];

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

/// Gives `check` mutations of `seeds`. It returns whether the input was accepted, which some must be.
fn fuzz(seeds: &[&str], check: impl Fn(&[u8]) -> bool + std::panic::RefUnwindSafe) {
    let (mut random, mut accepted) = (StdRng::seed_from_u64(setting("ANNAL_FUZZ_SEED", 1)), 0);
    for _ in 0..setting("ANNAL_FUZZ_CASES", 2000) {
        let mut input = seeds.choose(&mut random).unwrap().as_bytes().to_vec();
        for _ in 0..random.random_range(1..5) {
            let start = random.random_range(0..=input.len());
            let end = (start + random.random_range(0..2) * random.random_range(0..12)).min(input.len());
            let replacement = match random.random_range(0..10) {
                0 => vec![random.random()],
                1 => input[start..end].repeat(random.random_range(0..80)),
                _ => PIECES.choose(&mut random).unwrap().as_bytes().into(),
            };
            input.splice(start..end, replacement);
        }
        let outcome = std::panic::catch_unwind(|| check(&input));
        accepted +=
            u64::from(outcome.unwrap_or_else(|_| panic!("for the input {:?}", String::from_utf8_lossy(&input))));
    }
    assert!(accepted > 0);
}

/// Whatever was accepted is stored within the limit, reads back, and can be sent on.
fn check_storable(draft: Draft) -> bool {
    let stamp = Stamp { tenant: &crate::acme(), recorded_by: "fuzz", now: Timestamp::now(), retention_days: Some(1) };
    assert_eq!(draft.fingerprint().len(), 22);
    let Ok(entry) = draft.into_entry(stamp) else { return false };
    let text = to_text(&entry);
    assert!(text.len() <= 64 << 10 && !text.contains('\n'), "{} bytes", text.len());
    let read: Entry = serde_json::from_str(&text).unwrap();
    read.parsed_changes().unwrap();
    assert_eq!(to_text(&read), text);
    true
}

#[test]
fn entries() {
    let seeds = [
        r#"{"key":"k","action":"a","occurred_at":"2026-05-12T14:00:00.5+02:00","actor":{"id":1,"label":"x"},"before":{"a":{"b":1.50e3}},"after":{"a":{"b":[2]},"secret":"s"}}"#,
        r#"{"action":"a","summary":"see https://u:p@h/x?next=%2Fa%3Fcode%3D1&token='a b' Authorization: \"x\" Bearer abc123","changes":[{"field":"a.b","after":null}]}"#,
    ];
    fuzz(&seeds, |input| {
        Draft::parse_text(&String::from_utf8_lossy(input), &Redactor::default()).is_ok_and(check_storable)
    });
}

fn random_tree(random: &mut StdRng, bytes: usize, depth: usize) -> serde_json::Value {
    let width = *[1, 2, 5, 40, 900].choose(random).unwrap();
    let text =
        |random: &mut StdRng, bytes: usize| ["x", "🙂", "\0", "\"", "."].choose(random).unwrap().repeat(bytes / 6);
    match random.random_range(0..3) {
        kind if kind == 0 || depth == 0 || bytes < width * 8 => text(random, bytes).into(),
        1 => (0..width).map(|_| random_tree(random, bytes / width, depth - 1)).collect(),
        _ => (0..width)
            .map(|n| {
                (format!("{n}{}", text(random, bytes / width / 20)), random_tree(random, bytes / width, depth - 1))
            })
            .collect(),
    }
}

#[test]
fn oversized_entries_of_any_shape() {
    let mut random = StdRng::seed_from_u64(setting("ANNAL_FUZZ_SEED", 1));
    for _ in 0..setting("ANNAL_FUZZ_CASES", 2000) / 100 {
        let mut tree = || json!({"a": random_tree(&mut random, 250_000, 6)});
        let entry = json!({"action": "\0".repeat(256), "actor": {"id": "\0".repeat(1024), "label": "\0".repeat(9000)}, "metadata": tree(), "before": tree(), "after": tree()});
        assert!(check_storable(Draft::parse(Json::of(&entry).unwrap(), &Redactor::default()).unwrap()));
    }
}

#[test]
fn events() {
    let seeds = [
        r#"{"id":"1","source":"app","detail-type":["A b"],"time":"2026-01-01T00:00:00Z","resources":["arn:aws:s3:::b/k"],"detail":{"tenant":7}}"#,
        r#"{"id":"1","source":"app","detail-type":"annal.entry","detail":{"tenant":"t","action":"a"}}"#,
        r#"{"eventSource":"s3.amazonaws.com","eventName":"Put","eventTime":"2026-01-01T00:00:00Z","userIdentity":{"arn":"a:assumed-role/b"},"resources":[{"ARN":"arn:a:b:c:d:e:f"}]}"#,
    ];
    fuzz(&seeds, |input| {
        let event = Json::parse(&String::from_utf8_lossy(input), WRAPPED_DEPTH)
            .and_then(|event| Event::parse(event, &Redactor::default()));
        event.ok().flatten().is_some_and(|event| check_storable(event.draft))
    });
}

#[test]
fn cursors_and_times() {
    let binding = Binding::new("desc", &crate::acme(), &Filter::default());
    let position = Position { occurred_at: Timestamp::EPOCH, id: uuid::Uuid::max() };
    let cursor = binding.seal(&position.sort_key());
    fuzz(&[&cursor, &position.sort_key(), "2026-05-12T14:00 02:00", "9999-12-31"], |input| {
        let text = String::from_utf8_lossy(input);
        assert!(
            binding.open(&text, Position::parse).ok().is_none_or(|opened| opened == position),
            "a damaged cursor must not lead elsewhere"
        );
        let times = [Timestamp::parse_end(&text), Position::parse(&text).map(|position| position.occurred_at)];
        times
            .into_iter()
            .flatten()
            .inspect(|time| {
                assert_eq!((Timestamp::parse(&time.to_string()), time.to_string().len()), (Some(*time), 27))
            })
            .count()
            > 0
    });
}

#[test]
fn imported_files() {
    let own = format!(
        "{},field,before,after\n1,2026-01-01,,t,,a,,,,,,,,,,,,,f,1,2\n1,2026-01-01,,t,,a,,,,,,,,,,,,,g,'=1,\n",
        annal_shared::spreadsheet::ENTRY_COLUMNS.join(",")
    );
    let seeds = [
        "Title\naction;Date;Time;metadata\na;13/05/26;2:00 PM +02:00;\"{\"\"a\"\":1}\"\nb;May 2nd, 2026;;x\nc;46155.5;;\nd;1778680800123;;\n",
        "{\"Records\":[{\"action\":\"a\"},\n{\"action\":\"b\",\"occurred_at\":\"Sat May 2 09:30:00 GMT-0100 2026\"}]}\n[{\"action\":\"c\",\"occurred_at\":1.7e9}]",
        &own,
    ];
    fuzz(&seeds, |input| annal::import::count_rows(input).is_ok_and(|(good, _)| good > 0));
}
