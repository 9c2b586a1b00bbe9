//! Logs of a given size. The rows, blocks and markers are those that append and sealer would write, loaded
//! straight into the emulator, since a million appends would take half an hour.

use annal::dev::Database;
use annal_shared::model::entry::{Draft, Stamp};
use annal_shared::model::redact::Redactor;
use annal_shared::model::{Stored, Tenant, Timestamp};
use annal_shared::proof::{Block, Leaf};
use annal_shared::store::dynamodb::item::{AttributeValue, Item, item, key, number};
use annal_shared::store::entries_table::layout::slot;
use annal_tests::TestApp;
use annal_tests::rows::compressed;
use serde_json::{Value, json};

/// An entry with actor, target, project, one change, metadata and a request context.
pub fn typical(n: usize) -> Value {
    json!({
        "action": "user.role_changed", "project": format!("project-{}", n % 10),
        "actor": {"id": format!("u_{:03}", n % 100), "label": "Dana Example", "email": "dana@example.com"},
        "target": {"type": "user", "id": format!("t_{:03}", n % 101), "label": "Sam Example <sam@example.com>"},
        "before": {"role": "member"}, "after": {"role": "admin"}, "metadata": {"reason": "on-call"},
        "context": {"ip": "203.0.113.9", "user_agent": "Mozilla/5.0 (X11; Linux x86_64) Firefox/142.0", "endpoint": "PATCH /users/u_7", "correlation_id": format!("req_{n:07}")},
    })
}

/// An entry that is stored in 60 KB.
pub fn largest() -> Value {
    let quotes = "\"".repeat(7500);
    let metadata = json!({"a": quotes, "b": quotes, "c": quotes, "d": quotes});
    json!({"action": "a", "actor": {"id": "u_42", "label": "Dana"}, "metadata": metadata})
}

pub struct Dataset {
    pub app: TestApp,
    pub size: usize,
    /// The ids of the last hundred or so entries, which went through the real sealer.
    pub last_ids: Vec<String>,
}

pub fn import(database: &Database, table: &str, items: Vec<Item>) {
    let convert = |(name, value)| match value {
        AttributeValue::S(text) => (name, dynoxide::AttributeValue::S(text)),
        AttributeValue::N(number) => (name, dynoxide::AttributeValue::N(number)),
        other => (name, dynoxide::AttributeValue::B(other.as_b().unwrap().clone().into_inner())),
    };
    let items = items.into_iter().map(|item| item.into_iter().map(convert).collect()).collect();
    database.engine.import_items(table, items, dynoxide::ImportOptions::default()).unwrap();
}

/// The oldest entry alone has the action `rare`, the target type `rare`, and `needle` in its summary.
pub async fn load(size: usize) -> Dataset {
    let rare = json!({"action": "rare", "target": {"type": "rare"}, "summary": "a needle"});
    load_entries(size, |n| if n == 0 { rare.clone() } else { typical(n) }).await
}

pub async fn load_entries(size: usize, entry: impl Fn(usize) -> Value) -> Dataset {
    let (app, tenant) = (TestApp::proxied(false).await, Tenant::parse("acme").unwrap());
    let database = app.database.as_ref().expect("the benchmarks use the embedded DynamoDB");
    let import = |table: &str, items| import(database, table, items);
    let start = Timestamp::now().plus_seconds(-(size as i64));
    let stored = |n: usize| {
        let entry = entry(n);
        let stamp = Stamp {
            tenant: &tenant,
            recorded_by: "key_0123456789ab",
            now: start.plus_seconds(n as i64),
            retention_days: None,
        };
        Stored::new(Draft::from_text(&entry.to_string(), &Redactor::default()).unwrap().finish(stamp).unwrap())
    };

    let (mut head, in_bulk) = (Block::default(), size - 99);
    for first in (0..in_bulk).step_by(49_500) {
        let entries: Vec<_> = (first..in_bulk.min(first + 49_500)).map(stored).collect();
        import(
            &app.tables.tables.entries,
            entries.iter().map(|stored| compressed(annal_tests::rows::row_of(stored))).collect(),
        );
        let block = |entries: &[Stored]| {
            head = head.followed_by(&tenant, entries.iter().map(Leaf::of).collect());
            annal_shared::store::ledger_table::blocks::to_item(&head)
        };
        import(&app.tables.tables.ledger, entries.chunks(99).map(block).collect());
        let marker = |(position, stored): (usize, &Stored)| {
            item(key("marker#acme", slot(stored.entry.id)), [("position", number(position))])
        };
        import(&app.tables.tables.ledger, (first..).zip(&entries).map(marker).collect());
    }
    let last: Vec<_> = (in_bulk..size).map(stored).collect();
    import(
        &app.tables.tables.entries,
        last.iter().map(|stored| compressed(annal_tests::rows::row_of(stored))).collect(),
    );
    let row = |stored: &Stored| annal_shared::store::RawRow { slot: slot(stored.entry.id), text: stored.text.clone() };
    annal_shared::service::seal::seal_rows(app.app(), &tenant, &last.iter().map(row).collect::<Vec<_>>())
        .await
        .unwrap();
    annal_shared::service::signing::sign_new_entries(app.app(), &tenant).await.unwrap();
    Dataset { app, size, last_ids: last.iter().map(|stored| stored.entry.id.to_string()).collect() }
}
