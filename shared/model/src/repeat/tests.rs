use serde_json::{Value, json};

use super::*;
use crate::entry::example;

/// `stored` is laid over a bare entry as it is, so no rule of today touches it.
fn repeats(stored: &Value, sent: &Value, source: Source) -> bool {
    let mut entry = serde_json::to_value(example(r#"{"action": "a"}"#)).unwrap();
    entry.as_object_mut().unwrap().extend(stored.as_object().unwrap().clone());
    let mut sent = sent.clone();
    sent["action"] = "a".into();
    let mut draft = Draft::from_text(&sent.to_string(), &Default::default()).unwrap();
    draft.provenance().source = source;
    let entry = serde_json::from_str(&entry.to_string()).unwrap();
    Arrival::of(&draft).repeats(&Candidate::new(&entry), &example(&sent.to_string()))
}

fn metadata(value: Value) -> Value {
    json!({"metadata": value})
}

#[test]
fn only_what_was_redacted_cut_or_erased_matches_anything() {
    let change = |field: &str, before: Value, after: Value| json!({"changes": [{"field": field, "before": before, "after": after}]});
    let cut = |path: &str, value: Value| json!({"metadata": value, "truncated": [path]});
    let tokens =
        |new: u32| json!({"before": {"a": [{"token": "x", "n": 1}]}, "after": {"a": [{"token": "y", "n": new}]}});
    let hidden = || json!("[redacted]");
    for (stored, sent, is_repeat) in [
        (metadata(json!({"plan": "[redacted]", "n": 1})), metadata(json!({"n": 1.0, "plan": {"a": 1}})), true),
        (metadata(json!({"plan": "[redacted]", "n": 1})), metadata(json!({"n": 2, "plan": "pro"})), false),
        (metadata(json!({"password": "kept once"})), metadata(json!({"password": "kept once"})), true),
        (metadata(json!({"a": 1})), metadata(json!({"a": 1, "b": 2})), false),
        (metadata(json!({"a": 1, "b": 2})), metadata(json!({"a": 1})), false),
        (metadata(json!({"[redacted]": 1})), metadata(json!({"name": 1})), true),
        (metadata(json!({"[redacted]": 1})), metadata(json!({"name": 2})), false),
        (json!({"summary": "paid 5 by [redacted]"}), json!({"summary": "paid 5 by card"}), true),
        (json!({"summary": "paid 5 by [redacted]"}), json!({"summary": "paid 6 by card"}), false),
        (json!({"summary": "a plain text"}), json!({"summary": "a p[redacted]"}), false),
        (json!({"summary": r#"{"k":"[redacted]"}"#}), json!({"summary": r#"{ "k": 1 }"#}), true),
        (cut("metadata.t", json!({"t": "ab", "n": 1})), metadata(json!({"t": "abc", "n": 1})), true),
        (cut("metadata", json!({"t": "ab", "n": 1})), metadata(json!({"t": "abc", "n": 1, "more": 1})), true),
        (cut("metadata", json!({"t": "ab", "n": 1})), metadata(json!({"t": "abc", "n": 2})), false),
        (cut("metadata", json!({"amount": "10.00"})), metadata(json!({"amount": "20.00"})), false),
        (json!({"actor": {"id": "7"}, "erased": ["actor.label"]}), json!({"actor": {"id": 7, "label": "D"}}), true),
        (json!({"actor": {"id": "7"}, "erased": ["actor.label"]}), json!({"actor": {"id": 8}}), false),
        (json!({"result": "denied"}), json!({}), false),
        (json!({}), json!({"occurred_at": "2026-01-01"}), false),
        (json!({"occurred_at": "2026-01-01T00:00:00Z"}), json!({}), false),
        (change("a.b", json!(1), json!(2)), json!({"before": {"a.b": 1}, "after": {"a.b": 2}}), true),
        (change("a.b", json!(1), json!(2)), json!({"before": {"a.b": 1}, "after": {"a.b": 3}}), false),
        (change("s", hidden(), hidden()), json!({"before": {"s": {"a": 1}}, "after": {"s": {"b": 1}}}), true),
        (change("a.0.token", hidden(), hidden()), tokens(1), true),
        (change("a.0.token", hidden(), hidden()), tokens(2), false),
    ] {
        assert_eq!(repeats(&stored, &sent, Source::Producer), is_repeat, "{stored} and {sent}");
    }
}

#[test]
fn a_row_is_known_wherever_its_columns_went() {
    let session = |part: &str| metadata(json!({"session_id": part.repeat(8)}));
    let by = |id: &str| json!({"actor": {"id": id}});
    for (stored, row, is_repeat) in [
        (metadata(json!({"client_ip": "203.0.113.9"})), json!({"context": {"ip": "203.0.113.9"}}), true),
        (metadata(json!({"client_ip": "203.0.113.9"})), json!({"context": {"ip": "203.0.113.8"}}), false),
        (
            metadata(json!({"old": "{\"n\": 1}", "new": "{\"n\": 2}"})),
            json!({"before": {"n": 1}, "after": {"n": 2}}),
            true,
        ),
        (
            metadata(json!({"old": "{\"n\": 1}", "new": "{\"n\": 2}"})),
            json!({"before": {"n": 1}, "after": {"n": 3}}),
            false,
        ),
        (metadata(json!({"from": 1, "to": 2})), metadata(json!({"from": 2, "to": 1})), false),
        (metadata(json!({"dir": r"C:\\tmp"})), metadata(json!({"dir": r"C:\tmp"})), true),
        (metadata(json!({"amount": "10"})), json!({}), false),
        (metadata(json!({"outcome": "denied"})), json!({"result": "denied"}), true),
        (json!({}), json!({"result": "denied"}), false),
        (json!({"before": {"n": 1}, "after": {"n": 2}}), metadata(json!({"password": "x"})), false),
        (metadata(json!({"token": "[redacted]"})), metadata(json!({"password": "x"})), false),
        (metadata(json!({"token": "[redacted]"})), metadata(json!({"token": {"id": "t_9"}})), true),
        (json!({"target": {"id": "9"}}), json!({"target": {"id": 9}, "actor": {"id": 9}}), false),
        (json!({"key": "import:a:1"}), json!({"key": "import3:b:1", "actor": {"id": 1}}), false),
        (json!({"key": "import:a:1", "actor": {"id": "1"}}), json!({"key": "import3:b:1"}), false),
        (metadata(json!({"who": 1})), by("1"), true),
        (session("a1B2"), session("a1B2"), true),
        (session("a1B2"), session("c3D4"), false),
        (by("7.0"), by("7"), true),
        (by("7"), by("8"), false),
        (by("NULL"), json!({}), true),
    ] {
        assert_eq!(repeats(&stored, &row, Source::Row), is_repeat, "{stored} and {row}");
    }
}
