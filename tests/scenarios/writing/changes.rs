//! However large a change is, what is stored shows that the sides differ, and where.

use annal_shared::model::Timestamp;
use annal_shared::model::entry::{Draft, Stamp};
use annal_shared::model::json::to_text;
use annal_tests::{TestApp, setting};
use rand::prelude::*;
use serde_json::{Value, json};

const MARK: &str = "MARK";

#[tokio::test]
async fn one_id_in_a_long_list_and_a_late_edit_are_kept() {
    let app = TestApp::start().await;
    let ids: Vec<_> = (0..850).map(|n| format!("00000000-0000-4000-8000-{n:012}")).collect();
    let more = [&ids[1..], &["u_new".into()]].concat();
    let stored = app.acme.append(json!({"action": "a", "before": {"ids": ids}, "after": {"ids": more}})).await;
    let (first, last) = (&ids[..3], &ids[848..]);
    let sides = [[first, last].concat(), [&first[1..], last, &["u_new".into()]].concat()];
    assert_eq!(stored["changes"], json!([{"field": "ids", "before": sides[0], "after": sides[1]}]));
    assert_eq!(stored["summary"], format!(r#"ids (added "u_new", removed "{}")"#, ids[0]));
    assert_eq!(stored["truncated"], json!(["changes.0.after", "changes.0.before"]));

    let text = |days: u32| format!("{}Payment is due in {days} days.", "Terms. ".repeat(3000));
    let stored =
        app.acme.append(json!({"action": "a", "before": {"text": text(30)}, "after": {"text": text(90)}})).await;
    assert_eq!(stored["changes"][0]["before"], "… Terms. Terms. Terms. Payment is due in 30 days.");
    assert_eq!(stored["changes"][0]["after"], "… Terms. Terms. Terms. Payment is due in 90 days.");
}

/// A value of about `bytes`, with much repetition in it.
fn value(random: &mut StdRng, bytes: usize, levels: u32) -> Value {
    let count = *[1, 3, 40, 900].choose(random).unwrap();
    let count = count.min(bytes / 8 + 1);
    match random.random_range(0..if levels == 0 || bytes < 16 { 2 } else { 6 }) {
        0 if bytes < 64 => random.random_range(0..3).into(),
        0 | 1 => {
            let pieces =
                [&["x"][..], &["lorem ", "ipsum\n"], &["語", "🙂", "\0", "…"]].choose(random).copied().unwrap();
            (0..bytes / 4).map(|_| *pieces.choose(random).unwrap()).collect::<String>().into()
        }
        2 | 3 => (0..count).map(|_| value(random, bytes / count, levels - 1)).collect(),
        _ => (0..count).map(|n| (format!("f.{n}"), value(random, bytes / count, levels - 1))).collect(),
    }
}

/// Makes one edit somewhere inside. It adds [`MARK`], or else only moves or removes something.
fn edit(random: &mut StdRng, value: &mut Value, adds_mark: bool) {
    match value {
        Value::Array(items) if !items.is_empty() => {
            let at = random.random_range(0..items.len());
            match random.random_range(0..3) {
                0 if adds_mark => items.insert(at, MARK.into()),
                0 => items[at..].rotate_left(1),
                _ => edit(random, &mut items[at], adds_mark),
            }
        }
        Value::Object(members) if !members.is_empty() => {
            let at = random.random_range(0..members.len());
            edit(random, members.values_mut().nth(at).unwrap(), adds_mark);
        }
        Value::String(text) if !text.is_empty() => {
            let at = text.floor_char_boundary(random.random_range(0..text.len()));
            let removed = if adds_mark { at } else { text.ceil_char_boundary(at + 1) };
            text.replace_range(at..removed, if adds_mark { MARK } else { "" });
        }
        _ => *value = if adds_mark { MARK.into() } else { value.to_string().into() },
    }
}

#[test]
fn a_change_of_any_size_has_different_sides_and_keeps_its_place() {
    let (tenant, mut cut) = (crate::acme(), 0);
    for seed in 0..setting("ANNAL_CHANGE_CASES", 150) {
        let mut random = StdRng::seed_from_u64(seed);
        let (fields, adds_mark) = (*[1, 1, 4, 150].choose(&mut random).unwrap(), seed % 2 == 0);
        let bytes = *[100, 30_000, 120_000].choose(&mut random).unwrap() / fields;
        let before: Vec<_> = (0..fields).map(|_| value(&mut random, bytes, 3)).collect();
        let mut after = before.clone();
        after.iter_mut().for_each(|value| edit(&mut random, value, adds_mark));
        let different = before.iter().zip(&after).filter(|(before, after)| before != after).count();
        let snapshot = |values: Vec<Value>| {
            values.into_iter().enumerate().map(|(n, value)| (n.to_string(), value)).collect::<Value>()
        };
        let ballast = vec!["y".repeat(10_000); random.random_range(0..8)];
        let sent = json!({"action": "a", "before": snapshot(before), "after": snapshot(after), "metadata": {"ballast": ballast}});

        let stamp = Stamp { tenant: &tenant, recorded_by: "test", now: Timestamp::now(), retention_days: None };
        let entry = Draft::from_text(&sent.to_string(), &Default::default()).unwrap().finish(stamp).unwrap();
        assert!(to_text(&entry).len() <= 64 << 10, "seed {seed}");
        let changes = entry.parsed_changes().unwrap();
        assert!(changes.len() == different || entry.truncated.contains(&"changes".into()), "seed {seed}");
        for change in changes {
            assert_ne!(change.before, change.after, "seed {seed}");
            assert!(!adds_mark || to_text(&change.after).contains(MARK), "seed {seed}: {}", to_text(&change));
        }
        cut += u32::from(entry.truncated.iter().any(|path| path.starts_with("changes")));
    }
    assert!(cut > 20, "only {cut} cases were cut");
}

#[tokio::test]
async fn sides_that_share_nothing_and_leave_little_room_still_differ() {
    let app = TestApp::start().await;
    // Deeper than shared parts are looked for, with the difference behind all else.
    let deep = |last: u32| (0..12).fold(json!([vec![7; 300], vec![last]].concat()), |inner, _| json!([inner]));
    let snapshot = |last| (0..300).map(|n| (n.to_string(), deep(last))).collect::<Value>();
    let stored = app.acme.append(json!({"action": "a", "before": snapshot(1), "after": snapshot(2)})).await;
    let changes = stored["changes"].as_array().unwrap();
    assert!(changes.len() > 100 && changes.iter().all(|change| change["before"] != change["after"]), "{stored}");
}

#[tokio::test]
async fn a_difference_under_many_levels_of_large_lists_is_kept() {
    let app = TestApp::start().await;
    let side = |leaf: &str| {
        let wrap = |inner, _| Value::Array([vec![json!(0); 4000], vec![inner]].concat());
        json!({"lists": (0..58).fold(json!(leaf), wrap)})
    };
    let entry = app.acme.append(json!({"action": "a", "before": side("old"), "after": side("new")})).await;
    let change = &entry["changes"][0];
    assert!(change["before"].to_string().contains("old") && change["after"].to_string().contains("new"), "{change}");
}
