//! What the demo's team does on ordinary days.

use annal_shared::model::{DAY, HOUR, Timestamp};
use chrono::{Datelike, Timelike};
use rand::prelude::*;
use serde_json::{Value, json};

use super::people::{PEOPLE, Person};

const ENTRIES: usize = 2400;
const DAYS: i64 = 40;

pub(super) const PROJECTS: [&str; 4] = ["alpha", "billing", "mobile", "website"];
const TASKS: [&str; 6] = [
    "Migrate invoices to the new ledger",
    "Fix the checkout timeout",
    "Review the Q3 access list",
    "Rotate staging certificates",
    "Translate the onboarding emails",
    "Add dark mode",
];
const POLICIES: [&str; 3] = ["Data retention", "Remote work", "Incident response"];
const POLICY_TEXT: [&str; 2] = [
    "Customer records are kept for 12 months after an account closes. Backups are encrypted and reviewed every quarter by the platform team.",
    "Customer records are kept for 24 months after an account closes, unless the law requires longer. Backups are encrypted and reviewed every month by the security team.",
];

/// Most of it falls in working hours.
pub(super) fn history(random: &mut StdRng, now: Timestamp) -> Vec<Value> {
    let mut entries = Vec::new();
    while entries.len() < ENTRIES {
        let time = now.plus_seconds(-random.random_range(1..DAYS * DAY));
        let is_at_work = time.utc().weekday().number_from_monday() <= 5 && (7..18).contains(&time.utc().hour());
        let is_recent = now.seconds_since(time) < HOUR;
        if is_at_work || is_recent || random.random_ratio(1, 8) {
            let mut entry = entry(random);
            entry["occurred_at"] = time.to_string().into();
            entries.push(entry);
        }
    }
    entries
}

pub(super) fn entry(random: &mut StdRng) -> Value {
    if random.random_ratio(1, 8) {
        return by_machine(random);
    }
    let person = anybody(random);
    let (route, mut entry) = match random.random_range(0..10) {
        0..=4 => on_task(random),
        5..=7 => ("POST /login", sign_in(random, person)),
        _ => administration(random),
    };
    entry["actor"] = person.as_actor();
    entry["context"] = person.context();
    entry["context"]["endpoint"] = route.replace("{id}", entry["target"]["id"].as_str().unwrap_or_default()).into();
    entry["context"]["correlation_id"] = format!("req_{}", random.random_range(100_000..700_000)).into();
    if entry["target"]["type"] == "task" && random.random_ratio(1, 15) {
        entry["impersonator"] =
            json!({"type": "support", "id": "s_1", "label": "Alex Rivera", "email": "alex@example.org"});
        entry["context"]["ip"] = "192.0.2.40".into();
        entry["metadata"] = json!({"ticket": format!("OPS-{}", random.random_range(4200..4250))});
    }
    entry
}

/// Those early in the list are busier.
fn anybody(random: &mut StdRng) -> Person {
    PEOPLE[(random.random::<f64>().powf(1.4) * PEOPLE.len() as f64) as usize]
}

fn any_project(random: &mut StdRng) -> &'static str {
    PROJECTS[random.random_range(0..PROJECTS.len())]
}

fn on_task(random: &mut StdRng) -> (&'static str, Value) {
    let (route, mut entry) = match random.random_range(0..8) {
        0..=3 => (
            "PATCH /tasks/{id}",
            json!({"action": "task.status_changed", "before": {"status": "in progress"}, "after": {"status": "done"}}),
        ),
        4..=5 => (
            "PATCH /tasks/{id}",
            json!({"action": "task.assigned", "before": {"assignee": null, "priority": 3},
                "after": {"assignee": anybody(random).name, "priority": 1}}),
        ),
        6 => (
            "POST /tasks",
            json!({"action": "task.created", "summary": "Added to the backlog", "after": {"labels": ["customer"]}}),
        ),
        _ => (
            "DELETE /tasks/{id}",
            json!({"action": "task.deleted", "summary": "Removed as a duplicate", "before": {"status": "todo"}}),
        ),
    };
    let task = random.random_range(0..TASKS.len());
    entry["target"] = json!({"type": "task", "id": format!("task_{}", task + 101), "label": TASKS[task]});
    entry["project"] = any_project(random).into();
    (route, entry)
}

fn sign_in(random: &mut StdRng, person: Person) -> Value {
    let (result, summary, metadata) = if random.random_ratio(1, 12) {
        ("denied", "Wrong second factor", json!({"method": "password", "otp": "123456"}))
    } else {
        ("success", "Signed in with a passkey", json!({"method": "passkey"}))
    };
    json!({"action": "user.login", "target": person.as_target(), "result": result, "summary": summary, "metadata": metadata})
}

fn administration(random: &mut StdRng) -> (&'static str, Value) {
    let (user, project) = (anybody(random).as_target(), any_project(random));
    let policy = random.random_range(0..POLICIES.len());
    match random.random_range(0..5) {
        0 => (
            "PATCH /users/{id}",
            json!({"action": "user.role_changed", "target": user, "metadata": {"reason": "on-call rotation"},
                "before": {"role": "member", "permissions": ["read"]},
                "after": {"role": "admin", "permissions": ["read", "manage"]}}),
        ),
        1 => (
            "POST /users",
            json!({"action": "user.invited", "target": user, "project": project, "summary": format!("Invited to {project}"),
                "related": [{"type": "project", "id": project}]}),
        ),
        2..=3 => (
            "PUT /policies/{id}",
            json!({"action": "policy.updated", "project": project,
                "target": {"type": "policy", "id": format!("pol_{}", policy + 1), "label": POLICIES[policy]},
                "before": {"severity": 2, "text": POLICY_TEXT[0]}, "after": {"severity": 4, "text": POLICY_TEXT[1]}}),
        ),
        _ => (
            "PATCH /webhooks/{id}",
            json!({"action": "webhook.secret_rotated", "project": project,
                "target": {"type": "webhook", "id": "wh_3", "label": "hooks.example.com/deploys"},
                "before": {"signing_secret": "old"}, "after": {"signing_secret": "new"}}),
        ),
    }
}

fn by_machine(random: &mut StdRng) -> Value {
    let number = random.random_range(1000..9999);
    let mut entry = json!({
        "action": "invoice.paid", "summary": "Paid by card", "project": "billing",
        "target": {"type": "invoice", "id": format!("inv_{number}"), "label": format!("Invoice {number}")},
        "metadata": {"amount_cents": number * 7, "currency": "EUR"},
    });
    match random.random_range(0..5) {
        0 => {
            entry["action"] = "invoice.payment_failed".into();
            entry["result"] = "failure".into();
            entry["summary"] = "The card was declined".into();
        }
        1..=2 => {
            entry["action"] = "invoice.sent".into();
            entry["summary"] = "Sent by email".into();
            entry["actor"] = json!({"type": "service", "id": "svc_billing", "label": "Billing service"});
        }
        _ => {}
    }
    entry
}
