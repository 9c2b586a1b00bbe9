//! Follows the stream of new entries, and appends them to their tenants' ledgers.
//!
//! A stream is retried from its first failure on, so one failing tenant would hold up every other
//! on the shard. Its rows go to a queue instead, which this function also reads.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use annal_shared::entry::Entry;
use annal_shared::json::to_text;
use annal_shared::lambda::{self, Batch, Failures, Message, Metric, StreamRecord, integrity_fault};
use annal_shared::ledger::{Leaf, Ledger, Unsealed};
use annal_shared::store::item::{FORMAT, FORMAT_VERSION};
use annal_shared::store::layout::{ENTRY, id_in_slot, slot};
use annal_shared::tenant::Tenant;
use annal_shared::{App, Problem, Result, facets};
use futures_util::{StreamExt, stream};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

const CONCURRENT_TENANTS: usize = 16;
const TIME_FOR_A_TENANT: Duration = Duration::from_secs(15);
/// Escaping can double it, and a message may have 1 MiB.
const DEFERRED_BYTES: usize = 100 << 10;

#[derive(Deserialize)]
#[serde(untagged)]
pub enum Record {
    Stream(StreamRecord),
    Deferred(Message),
}

/// A row of the entries table, whoever put it there.
#[derive(Clone, Serialize, Deserialize)]
pub struct Row {
    pub slot: String,
    pub text: String,
}

#[derive(Serialize, Deserialize)]
struct Deferred {
    tenant: Tenant,
    rows: Vec<Row>,
    /// Rows of a later format, which a later release reads from the table.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    unread: Vec<Uuid>,
}

/// What a batch of the stream holds for one tenant.
struct Changes {
    first_sequence: String,
    rows: Vec<Row>,
    /// Rows of a later format. Their text may lie elsewhere, and a wrong leaf could never be taken back.
    unread: BTreeSet<Uuid>,
}

pub async fn handle(app: &App, batch: Batch<Record>) -> Result<Failures> {
    let (mut records, mut failed) = (Vec::new(), Vec::new());
    for record in batch.records {
        match record {
            Record::Stream(record) => records.push(record),
            Record::Deferred(message) => {
                failed.extend(seal_deferred(app, &message.body).await.is_err().then_some(message.message_id))
            }
        }
    }
    let seal_tenant = |(tenant, changes): (Tenant, Changes)| async move {
        let Changes { first_sequence, rows, unread } = changes;
        let handled = async {
            seal_or_defer(app, &tenant, rows).await?;
            defer_unread(app, &tenant, unread).await
        };
        handled.await.is_err().then_some(first_sequence)
    };
    let stuck: Vec<_> =
        stream::iter(by_tenant(records)).map(seal_tenant).buffer_unordered(CONCURRENT_TENANTS).collect().await;
    lambda::count(Metric::StreamFailures, stuck.iter().flatten().count());
    Ok(failed.into_iter().chain(stuck.into_iter().flatten()).collect())
}

fn by_tenant(records: Vec<StreamRecord>) -> BTreeMap<Tenant, Changes> {
    let mut tenants = BTreeMap::new();
    for StreamRecord { dynamodb: mut change } in records {
        // A deletion has no image. A changed row has one, and its marker turns it away.
        let Some(mut image) = change.new_image.take() else { continue };
        let (tenant, slot) = change.key().unwrap_or_default();
        let Ok(tenant) = Tenant::new(tenant) else {
            integrity_fault("", "a row of the entries table names no valid tenant");
            continue;
        };
        let changes = tenants.entry(tenant).or_insert_with(|| Changes {
            first_sequence: change.sequence_number.clone(),
            rows: Vec::new(),
            unread: BTreeSet::new(),
        });
        let mut take = |name| image.remove(name).and_then(|value| value.text).unwrap_or_default();
        if take(FORMAT).parse().is_ok_and(|version: u32| version > FORMAT_VERSION) {
            changes.unread.extend(id_in_slot(slot));
        } else {
            changes.rows.push(Row { slot: slot.into(), text: take(ENTRY) });
        }
    }
    tenants
}

async fn seal_or_defer(app: &App, tenant: &Tenant, rows: Vec<Row>) -> Result<()> {
    let reason = match tokio::time::timeout(TIME_FOR_A_TENANT, seal(app, tenant, &rows)).await {
        Ok(Ok(_)) => return Ok(()),
        Ok(Err(problem)) => problem.detail,
        Err(_) => "sealing took too long".into(),
    };
    tracing::warn!(%tenant, reason, rows = rows.len(), "sealing is deferred");
    defer(app, tenant, rows).await
}

impl Row {
    /// What the ledger is to hold of this row, and its entry if the text is one.
    pub fn read(&self, app: &App) -> Option<(Unsealed, Option<Entry>)> {
        let entry = serde_json::from_str::<Entry>(&self.text).ok();
        let leaf = Leaf::new(id_in_slot(&self.slot)?, entry.as_ref().and_then(|entry| entry.expires_at), &self.text);
        // A forged time must not pass for "after the sealed entry expired". The allowance is for clock drift.
        let latest = app.now().plus_seconds(5);
        Some((
            Unsealed { leaf, recorded_at: entry.as_ref().map_or(latest, |entry| entry.recorded_at.min(latest)) },
            entry,
        ))
    }
}

/// Seals those of `rows` that are not sealed, notes their facets, and returns how many were new.
pub async fn seal(app: &App, tenant: &Tenant, rows: &[Row]) -> Result<usize> {
    let (unsealed, entries): (Vec<_>, Vec<_>) = rows.iter().filter_map(|row| row.read(app)).unzip();
    let entries: Vec<_> = entries.into_iter().flatten().filter(|entry| entry.tenant == tenant.as_str()).collect();
    if entries.len() < rows.len() {
        integrity_fault(tenant.as_str(), "a row of the entries table holds no entry of this tenant");
    }
    let sealed = Ledger::new(&app.store, tenant).seal(&unsealed).await?;
    // Also for rows sealed before: the attempt that sealed them may have died at this point.
    facets::note(app, tenant, &entries).await?;
    Ok(sealed)
}

async fn defer(app: &App, tenant: &Tenant, mut rows: Vec<Row>) -> Result<()> {
    while !rows.is_empty() {
        let mut bytes = 0;
        let over = rows.iter().position(|row| {
            bytes += row.text.len();
            bytes > DEFERRED_BYTES
        });
        let rows = rows.drain(..over.unwrap_or(rows.len()).max(1)).collect();
        Deferred { tenant: tenant.clone(), rows, unread: Vec::new() }.send(app).await?;
    }
    Ok(())
}

async fn defer_unread(app: &App, tenant: &Tenant, ids: BTreeSet<Uuid>) -> Result<()> {
    if ids.is_empty() {
        return Ok(());
    }
    tracing::warn!(%tenant, rows = ids.len(), "rows of a later format wait for a later release to seal them");
    Deferred { tenant: tenant.clone(), rows: Vec::new(), unread: ids.into_iter().collect() }.send(app).await
}

impl Deferred {
    async fn send(&self, app: &App) -> Result<()> {
        app.enqueue(&app.config.seal_queue_url, to_text(self), 1).await
    }
}

pub async fn seal_deferred(app: &App, body: &str) -> Result<()> {
    let Deferred { tenant, mut rows, unread } =
        serde_json::from_str(body).map_err(|_| Problem::damaged("the message holds no rows"))?;
    let sealed = async {
        for (id, text) in app.store.entry_texts(&tenant, &unread).await? {
            rows.push(Row { slot: slot(id), text });
        }
        seal(app, &tenant, &rows).await.map(drop)
    };
    sealed.await.inspect_err(|problem| tracing::warn!(%tenant, reason = problem.detail, "deferred sealing failed"))
}
