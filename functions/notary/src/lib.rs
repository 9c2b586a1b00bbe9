//! Signs the trees that have grown. The ledger table's stream wakes it, so an idle tenant costs nothing.

use std::collections::BTreeMap;

use annal_shared::edge::Result;
use annal_shared::edge::lambda::{Batch, Failures, failures};
use annal_shared::model::Tenant;
use annal_shared::service::alarms::{self, Metric, integrity_fault};
use annal_shared::service::{App, signing};
use annal_shared::store::StreamRecord;
use futures_util::{StreamExt, stream};

const CONCURRENT_TENANTS: usize = 16;

pub async fn handle(app: &App, batch: Batch<StreamRecord>) -> Result<Failures> {
    let mut first_records = BTreeMap::new();
    for record in batch.records {
        if let Some(block) = record.new_block() {
            first_records.entry(block.tenant).or_insert(record.sequence_number().to_owned());
        }
    }
    let sign = |(tenant, first_record): (Tenant, String)| async move {
        match signing::sign_new_entries(app, &tenant).await {
            Ok(()) => None,
            Err(error) if error.is_retryable() => Some(first_record),
            Err(error) => {
                integrity_fault(tenant.as_str(), &format!("refusing to sign: {error}"));
                None
            }
        }
    };
    let outcomes: Vec<_> = stream::iter(first_records).map(sign).buffer_unordered(CONCURRENT_TENANTS).collect().await;
    let failures = failures(outcomes.into_iter().flatten());
    alarms::count(Metric::StreamFailures, failures.batch_item_failures.len());
    Ok(failures)
}
