//! The story that the tutorial investigates: a week ago somebody guessed passwords, got in, and changed things.

use annal_shared::model::{DAY, HOUR, MINUTE, Timestamp};
use rand::prelude::*;
use serde_json::{Value, json};

use super::people::{NOAH, PEOPLE};

pub(super) const ADDRESS: &str = "198.51.100.23";
const GUESSES: usize = 240;

pub(super) fn entries(random: &mut StdRng, now: Timestamp) -> Vec<Value> {
    let midnight = now.plus_seconds(-(now.seconds_since(Timestamp::EPOCH) % DAY));
    // It is over within half an hour, so that in no time zone does midnight part it.
    let mut time = midnight.plus_seconds(-6 * DAY + 2 * HOUR);
    let mut entries = Vec::new();
    let mut add = |pause: i64, request: usize, endpoint: &str, mut entry: Value| {
        time = time.plus_seconds(pause);
        entry["occurred_at"] = time.to_string().into();
        entry["context"] = json!({
            "ip": ADDRESS, "user_agent": "python-requests/2.32", "endpoint": endpoint,
            "correlation_id": format!("req_{}", 700_000 + request),
        });
        entries.push(entry);
    };

    for guess in 0..GUESSES {
        let refused = json!({
            "action": "user.login", "result": "denied", "summary": "Wrong password",
            "actor": {"type": "anonymous"}, "target": PEOPLE[guess % 8].as_target(), "metadata": {"method": "password"},
        });
        add(random.random_range(2..8), guess, "POST /login", refused);
    }
    for (request, endpoint, mut entry) in once_inside() {
        entry["actor"] = NOAH.as_actor();
        let is_same_request = entry["action"] == "role.add";
        add(if is_same_request { 1 } else { random.random_range(40..2 * MINUTE) }, GUESSES + request, endpoint, entry);
    }
    entries
}

/// What the intruder does, each with the number of its request and its endpoint.
fn once_inside() -> [(usize, &'static str, Value); 5] {
    let workspace = json!({"type": "workspace", "id": "ws_1", "label": "Example Ltd"});
    let accomplice = json!({"type": "user", "id": "u_99", "label": "it-helpdesk@example.net"});
    let signed_in = json!({
        "action": "user.login", "target": NOAH.as_target(), "summary": "Signed in with a password",
        "metadata": {"method": "password", "new_device": true},
    });
    let weakened = json!({
        "action": "settings.updated", "target": workspace,
        "before": {"require_mfa": true, "session_hours": 8}, "after": {"require_mfa": false, "session_hours": 720},
    });
    let invited = json!({
        "action": "user.invited", "target": accomplice, "related": [workspace], "summary": "Invited from outside the company",
    });
    let promoted = json!({
        "action": "role.add", "target": accomplice, "related": [workspace],
        "before": {"role": "member"}, "after": {"role": "owner"},
    });
    let redirected = json!({
        "action": "payout_account.updated", "project": "billing",
        "target": {"type": "payout_account", "id": "pa_1", "label": "Main payout account"},
        "before": {"holder": "Example Ltd", "ends_in": "4417"}, "after": {"holder": "Examp1e Ltd", "ends_in": "9023"},
    });
    [
        (0, "POST /login", signed_in),
        (1, "PUT /settings", weakened),
        (2, "POST /users", invited),
        (2, "POST /users", promoted),
        (3, "PUT /billing/payout", redirected),
    ]
}
