//! Made-up activity for `annal dev --demo`, sent through the API like any other.

use std::time::Duration;

use annal_client::{Client, HistoryOptions};
use annal_shared::model::api::{NewToken, Role};
use annal_shared::model::entry::Entry;
use annal_shared::model::filter::Filter;
use annal_shared::model::limits::TOKEN_SECONDS;
use annal_shared::model::time::{DAY, Timestamp};
use anyhow::{Result, bail};
use rand::prelude::*;
use serde_json::{Value, json};

use super::Stack;

pub(super) const TENANT: &str = "demo";
const ENTRIES: usize = 360;
const DAYS: i64 = 45;

const PEOPLE: [&str; 8] = [
    "Dana Okafor",
    "Sam Lindqvist",
    "Zoë Marchand",
    "Иван Петров",
    "Mei Tanaka",
    "Luis Ortega",
    "Priya Nair",
    "Noah Fischer",
];
const MAILBOXES: [&str; 8] = ["dana", "sam", "zoe", "ivan", "mei", "luis", "priya", "noah"];
const PROJECTS: [&str; 4] = ["alpha", "billing", "mobile", "website"];
const TASKS: [&str; 6] = [
    "Migrate invoices to the new ledger",
    "Fix the checkout timeout",
    "Review the Q3 access list",
    "Rotate staging certificates",
    "Translate the onboarding emails",
    "Add dark mode",
];
const POLICIES: [&str; 3] = ["Data retention", "Remote work", "Incident response"];
const BROWSERS: [&str; 3] = [
    "Mozilla/5.0 (Macintosh; Intel Mac OS X 14_5) Safari/605.1.15",
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) Chrome/140.0",
    "Mozilla/5.0 (X11; Linux x86_64) Firefox/142.0",
];
const POLICY_TEXT: [&str; 2] = [
    "Customer records are kept for 12 months after an account closes. Backups are encrypted and reviewed every quarter by the platform team.",
    "Customer records are kept for 24 months after an account closes, unless the law requires longer. Backups are encrypted and reviewed every month by the security team.",
];

pub(super) struct Links {
    pub admin: String,
    pub member: String,
}

/// Loads the entries unless they are there, starts the trickle, and returns links to the viewer.
pub(super) async fn start(stack: &Stack) -> Result<Links> {
    let client = Client::new(&stack.url, &stack.service_key)?.tenant(TENANT);
    let mut random = StdRng::seed_from_u64(7);
    let known = client.history::<Entry>(&Filter::default(), &HistoryOptions::default()).await?;
    if known.next_cursor.is_none() {
        let dated = |at: usize| {
            // Squared, so that recent days are the busiest.
            let age = ((ENTRIES - at) as f64 / ENTRIES as f64).powi(2) * (DAYS * DAY) as f64;
            let mut entry = activity(&mut random);
            entry["occurred_at"] = Timestamp::now().plus_seconds(-(age as i64)).to_string().into();
            entry
        };
        let results = client.append_batch(&(0..ENTRIES).map(dated).collect::<Vec<_>>()).await?;
        if let Some(problem) = results.into_iter().find_map(|result| result.error) {
            bail!("the demo's entries were refused: {problem}");
        }
    }

    let link = async |role, subject: &str, projects: &[&str]| {
        let projects = projects.iter().map(ToString::to_string).collect();
        client
            .create_token(&NewToken { role, subject: subject.into(), projects, ttl_seconds: Some(TOKEN_SECONDS) })
            .await
            .map(|token| token.viewer_url)
    };
    let links =
        Links { admin: link(Role::Admin, "u_1", &[]).await?, member: link(Role::Member, "u_2", &PROJECTS[..2]).await? };
    tokio::spawn(async move {
        let mut random = StdRng::from_rng(&mut rand::rng());
        loop {
            tokio::time::sleep(Duration::from_secs(random.random_range(4..12))).await;
            if let Err(error) = client.append_batch(&[activity(&mut random)]).await {
                tracing::warn!(%error, "a demo entry was not recorded");
            }
        }
    });
    Ok(links)
}

fn activity(random: &mut StdRng) -> Value {
    let who = random.random_range(0..PEOPLE.len());
    let whom = random.random_range(0..PEOPLE.len());
    let task = random.random_range(0..TASKS.len());
    let policy = random.random_range(0..POLICIES.len());
    let project = PROJECTS[random.random_range(0..PROJECTS.len())];
    let number = random.random_range(1000..9999);

    let user = json!({"type": "user", "id": user_id(whom), "label": format!("{} <{}>", PEOPLE[whom], email(whom))});
    let task = json!({"type": "task", "id": format!("task_{}", task + 101), "label": TASKS[task]});
    let policy = json!({"type": "policy", "id": format!("pol_{}", policy + 1), "label": POLICIES[policy]});
    let session = json!({"type": "sign_in", "label": "Web app"});

    let (endpoint, mut entry) = match random.random_range(0..20) {
        0..=3 => (
            "PATCH /tasks",
            json!({"action": "task.status_changed", "target": task, "project": project,
            "before": {"status": "in progress"}, "after": {"status": "done"}}),
        ),
        4..=5 => (
            "PATCH /tasks",
            json!({"action": "task.assigned", "target": task, "project": project,
            "before": {"assignee": null, "priority": 3}, "after": {"assignee": PEOPLE[whom], "priority": 1}}),
        ),
        6 => (
            "POST /tasks",
            json!({"action": "task.created", "target": task, "project": project, "summary": "Added to the backlog",
            "after": {"status": "todo", "labels": ["customer"]}}),
        ),
        7 => (
            "DELETE /tasks",
            json!({"action": "task.deleted", "target": task, "project": project, "summary": "Removed as a duplicate",
            "before": {"status": "todo"}}),
        ),
        8..=10 => {
            ("POST /login", json!({"action": "auth.sign_in", "target": session, "summary": "Signed in with a passkey"}))
        }
        11 => (
            "POST /login",
            json!({"action": "auth.sign_in", "target": session, "result": "denied", "summary": "Wrong second factor",
            "metadata": {"attempt": 2, "otp": "123456"}}),
        ),
        12 => (
            "PATCH /users",
            json!({"action": "user.role_changed", "target": user, "metadata": {"reason": "on-call rotation"},
            "before": {"role": "member", "permissions": ["read"]}, "after": {"role": "admin", "permissions": ["read", "manage"]}}),
        ),
        13 => (
            "POST /users",
            json!({"action": "user.invited", "target": user, "project": project, "summary": format!("Invited to {project}")}),
        ),
        14..=15 => (
            "PUT /policies",
            json!({"action": "policy.updated", "target": policy, "project": project,
            "before": {"severity": 2, "text": POLICY_TEXT[0]}, "after": {"severity": 4, "text": POLICY_TEXT[1]}}),
        ),
        16 => (
            "PATCH /webhooks",
            json!({"action": "webhook.secret_rotated", "project": project,
            "target": {"type": "webhook", "id": "wh_3", "label": "hooks.example.com/deploys"},
            "before": {"signing_secret": "old"}, "after": {"signing_secret": "new"}}),
        ),
        kind => {
            let (action, result, summary) = if kind == 17 {
                ("invoice.payment_failed", "failure", "The card was declined")
            } else {
                ("invoice.paid", "success", "Paid by card")
            };
            return json!({"action": action, "result": result, "summary": summary, "project": "billing",
                "target": {"type": "invoice", "id": format!("inv_{number}"), "label": format!("Invoice {number}")},
                "metadata": {"amount_cents": number * 7, "currency": "EUR"}});
        }
    };
    let endpoint = entry["target"]["id"].as_str().map_or(endpoint.into(), |id| format!("{endpoint}/{id}"));
    entry["actor"] = json!({"id": user_id(who), "label": PEOPLE[who], "email": email(who)});
    entry["context"] = json!({
        "ip": format!("203.0.113.{}", 10 + who),
        "user_agent": BROWSERS[who % BROWSERS.len()],
        "endpoint": endpoint,
        "correlation_id": format!("req_{number}"),
    });
    entry
}

fn user_id(person: usize) -> String {
    format!("u_{}", person + 1)
}

fn email(person: usize) -> String {
    format!("{}@example.com", MAILBOXES[person])
}
