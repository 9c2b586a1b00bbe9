//! The steps that read the tenant's rows from the table itself, so that no index can hide one. Each takes a page.

use futures_util::{StreamExt, TryStreamExt, stream};
use uuid::Uuid;

use super::job::Job;
use super::judge::Judge;
use crate::model::erasure::Person;
use crate::model::error::InputError;
use crate::model::json::to_text;
use crate::model::tenant::Tenant;
use crate::model::time::Timestamp;
use crate::proof::Leaf;
use crate::service::app::App;
use crate::service::error::Result;
use crate::service::facets;
use crate::store::TableRow;

/// The job must fit an item, of 400 KB.
const MAX_NAME_BYTES: usize = 100 << 10;
pub(super) const CONCURRENT_WRITES: usize = 16;

#[derive(Default)]
pub(super) struct Counted {
    pub entries: u64,
    pub in_actions: u64,
    /// The slot after which the next page starts.
    pub next: Option<String>,
}

/// Returns the slot after which the next page starts.
pub(super) async fn learn_names(
    app: &App,
    tenant: &Tenant,
    person: &mut Person,
    after: Option<&str>,
) -> Result<Option<String>> {
    let (rows, next) = app.store.table_rows_after(tenant, after).await?;
    let quoted_id = to_text(&person.id);
    let naming = rows.into_iter().filter(|row| row.raw.text.contains(&quoted_id));
    for stored in naming.filter_map(|row| row.raw.into_stored(tenant)) {
        person.learn_from(&stored.entry);
    }
    if person.bytes_of_names() > MAX_NAME_BYTES {
        let complaint = "has too many labels to be one person's; give `person.type`, or erase the names as texts";
        return Err(InputError::invalid("person.id", complaint).into());
    }
    Ok(next)
}

/// Counts the affected entries. `None` while one that was recorded by `began_at` is not sealed, since the ledger is
/// what is listed next. Waiting for later ones too would never end while a producer goes on.
///
/// Expired rows that DynamoDB has not deleted yet need no listing, and go here.
pub(super) async fn count(
    app: &App,
    job: &Job,
    judge: &Judge<'_>,
    began_at: Timestamp,
    after: Option<&str>,
) -> Result<Option<Counted>> {
    let (rows, next) = app.store.table_rows_after(&job.tenant, after).await?;
    let (mut counted, now) = (Counted { next, ..Counted::default() }, app.now());
    let (mut leaves, mut expired) = (Vec::new(), Vec::new());
    for row in &rows {
        let Some(finding) = judge.judge(row, Uuid::nil()) else { continue };
        let is_expired = finding.original.as_ref().is_some_and(|stored| stored.entry.is_expired(now));
        if is_expired {
            expired.extend((finding.is_affected() || finding.remains_in_action).then_some(row));
            continue;
        }
        counted.in_actions += u64::from(finding.remains_in_action);
        if finding.is_affected() {
            counted.entries += 1;
            leaves.extend(finding.original.iter().filter(|stored| stored.entry.recorded_at <= began_at).map(Leaf::of));
        }
    }
    if job.is_dry_run {
        return Ok(Some(counted));
    }
    delete_rows(app, &job.tenant, expired).await?;
    let sealed = app.store.ledger(&job.tenant).positions(&leaves).await?;
    Ok((sealed.len() == leaves.len()).then_some(counted))
}

pub(super) async fn delete_rows(app: &App, tenant: &Tenant, rows: Vec<&TableRow>) -> Result<()> {
    let deletions: Vec<_> = rows.into_iter().map(|row| app.store.delete_row(tenant, row)).collect();
    Ok(stream::iter(deletions).buffer_unordered(CONCURRENT_WRITES).try_collect().await?)
}

/// Returns the slot after which the next page starts.
pub(super) async fn refill_facets(app: &App, tenant: &Tenant, after: Option<&str>) -> Result<Option<String>> {
    let (rows, next) = app.store.table_rows_after(tenant, after).await?;
    let mut entries: Vec<_> = rows.into_iter().filter_map(|row| Some(row.raw.into_stored(tenant)?.entry)).collect();
    entries.retain(|entry| !entry.is_expired(app.now()));
    facets::note(app, tenant, &entries).await?;
    Ok(next)
}
