//! Gives new entries their positions. It follows the entries table's stream, and reads the queue of rows
//! whose sealing was deferred.

use std::collections::BTreeMap;

use annal_shared::edge::Result;
use annal_shared::edge::lambda::{Batch, Failures, SqsMessage, failures, id_if_failed};
use annal_shared::model::Tenant;
use annal_shared::service::alarms::{self, Metric, integrity_fault};
use annal_shared::service::seal::TenantRows;
use annal_shared::service::{App, seal};
use annal_shared::store::{RowChange, StreamRecord};
use futures_util::{StreamExt, stream};
use serde::Deserialize;

const CONCURRENT_TENANTS: usize = 16;

#[derive(Deserialize)]
#[serde(untagged)]
pub enum Record {
    Stream(StreamRecord),
    Deferred(Box<SqsMessage>),
}

/// What a batch of the stream holds for one tenant.
struct Work {
    /// The stream is delivered again from here if the work fails.
    first_record: String,
    rows: TenantRows,
}

/// A batch with no records comes from a schedule, in a stack that has Lambda read few queues.
pub async fn handle(app: &App, batch: Batch<Record>) -> Result<Failures> {
    if batch.records.is_empty() {
        seal::seal_all_deferred(app).await?;
    }
    let mut stream_records = Vec::new();
    let mut failed = Vec::new();
    for record in batch.records {
        match record {
            Record::Stream(record) => stream_records.push(record),
            Record::Deferred(message) => {
                failed
                    .extend(id_if_failed(*message, |text| async move { seal::seal_deferred(app, &text).await }).await);
            }
        }
    }
    failed.extend(seal_stream_records(app, stream_records).await);
    Ok(failures(failed))
}

/// Returns the sequence numbers of the records that must be delivered again.
async fn seal_stream_records(app: &App, records: Vec<StreamRecord>) -> Vec<String> {
    let record_if_failed = |(tenant, work): (Tenant, Work)| async move {
        let outcome = work.rows.seal_or_defer(app, &tenant).await;
        outcome.is_err().then_some(work.first_record)
    };
    let outcomes: Vec<_> =
        stream::iter(by_tenant(records)).map(record_if_failed).buffer_unordered(CONCURRENT_TENANTS).collect().await;
    let failed: Vec<_> = outcomes.into_iter().flatten().collect();
    alarms::count(Metric::StreamFailures, failed.len());
    failed
}

fn by_tenant(records: Vec<StreamRecord>) -> BTreeMap<Tenant, Work> {
    let mut tenants = BTreeMap::new();
    for record in records {
        let work = Work { first_record: record.sequence_number().into(), rows: TenantRows::default() };
        match record.into_row_change() {
            // A changed row comes too, and its marker turns it away.
            RowChange::Written { tenant, row } => tenants.entry(tenant).or_insert(work).rows.rows.push(row),
            RowChange::WrittenInLaterFormat { tenant, id } => {
                tenants.entry(tenant).or_insert(work).rows.later_format.extend(id);
            }
            RowChange::WrittenWithoutTenant => integrity_fault("", "a row of the entries table names no valid tenant"),
            RowChange::Deleted => {}
        }
    }
    tenants
}
