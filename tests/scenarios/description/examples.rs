//! An example of each of the main bodies. Tests hold them to their schemas, and send those that are requests.

use serde_json::{Value, json};

const ENTRY_ID: &str = "7be1c0d4-52a9-8f36-b1e7-09c4d8a3f215";

pub(super) fn by_schema() -> Vec<(&'static str, Value)> {
    let new_entry = json!({
        "key": "plan-change-17", "action": "plan.changed", "actor": {"type": "user", "id": 42, "label": "Mei Example"},
        "target": {"type": "workspace", "id": 12}, "before": {"plan": "free"}, "after": {"plan": "team"},
        "metadata": {"seats": 8},
    });
    let entry = json!({
        "id": ENTRY_ID, "tenant": "acme", "key": "plan-change-17", "action": "plan.changed", "result": "success",
        "occurred_at": "2026-06-01T07:30:00.251904Z", "recorded_at": "2026-06-01T07:30:00.251904Z",
        "recorded_by": "key_3f9a1c7b20de", "actor": {"type": "user", "id": "42", "label": "Mei Example"},
        "target": {"type": "workspace", "id": "12"}, "summary": "plan: \"free\" → \"team\"",
        "changes": [{"field": "plan", "before": "free", "after": "team"}], "metadata": {"seats": 8},
    });
    let problem = json!({"status": 400, "code": "missing_field", "detail": "`action` is required", "field": "action"});
    let token = json!({
        "token": "annal_token_…", "expires_at": "2026-06-01T07:45:00.000000Z",
        "viewer_url": "https://audit.example.com/activity#token=annal_token_…",
    });
    let export = json!({
        "id": "01a296cd-5b1e-7c42-9d07-3f6a8e21b4c9", "status": "running", "format": "csv", "rows": 1200,
    });
    vec![
        ("NewEntry", new_entry),
        ("BatchResults", json!({"results": [{"status": 201, "id": ENTRY_ID}, {"status": 400, "error": problem}]})),
        ("HistoryPage_Entry", json!({"items": [entry], "next_cursor": null})),
        ("FeedPage_Entry", json!({"items": [entry], "cursor": "q0Zr8m1VtXk3MzYx", "has_more": false})),
        ("Entry", entry),
        ("Problem", problem),
        (
            "NewToken",
            json!({"role": "member", "subject": 42, "label": "Mei Example", "projects": ["alpha"], "ttl_seconds": 900}),
        ),
        ("Token", token),
        ("NewExport", json!({"format": "csv", "filter": {"actor": 42, "since": "2026-06-01"}})),
        ("Export", export),
        ("Settings", json!({"retention_days": 365})),
        ("NewErasure", json!({"person": {"id": "42"}, "reason": "Request 2026-114", "dry_run": true})),
        ("StreamRequest", json!({"kind": "webhook", "url": "https://siem.example.com/annal", "format": "ocsf"})),
    ]
}
