//! The steps that read the tenant's rows from the table itself, so that no index can hide one. Each takes a page.

use super::job::{Job, Work};
use super::judge::Judge;
use super::steps::STEP_TIME;
use crate::model::Tenant;
use crate::model::erasure::{Person, Study};
use crate::proof::Leaf;
use crate::service::{App, Result, facets, standing};
use crate::store::TableRow;

pub(super) struct Counted {
    pub entries: u64,
    /// The slot after which the next page starts.
    pub next: Option<String>,
}

/// Gives `visit` as many of a page's rows as there is time for. Returns the slot after which the next page starts.
fn visit_page<'r>(
    app: &App,
    rows: &'r [TableRow],
    next: Option<String>,
    mut visit: impl FnMut(&'r TableRow),
) -> Option<String> {
    let time = app.clock.deadline(STEP_TIME);
    for row in rows {
        visit(row);
        if time.is_past() {
            return Some(row.raw.slot.clone());
        }
    }
    next
}

/// Returns the slot after which the next page starts.
pub(super) async fn study(
    app: &App,
    tenant: &Tenant,
    person: &mut Person,
    after: Option<&str>,
) -> Result<Option<String>> {
    let (rows, next) = app.log(tenant).rows_after(after).await?;
    let mut study = Study::of(person);
    Ok(visit_page(app, &rows, next, |row| {
        if study.may_concern(&row.raw.text)
            && let Some(stored) = row.raw.clone().into_stored(tenant)
        {
            study.read(&stored.entry);
        }
    }))
}

/// Counts the affected entries, and adds to the work's findings. `None` while one that was recorded before the erasure
/// began is not sealed, since the ledger is what is listed next. Waiting for later ones too would never end while a
/// producer goes on.
///
/// Expired rows that DynamoDB has not deleted yet need no listing, and go here.
pub(super) async fn count(app: &App, job: &Job, work: &mut Work, after: Option<&str>) -> Result<Option<Counted>> {
    let (rows, next) = app.log(&job.tenant).rows_after(after).await?;
    let (judge, now) = (Judge::new(job, &work.subject), standing::expiry_time(app, &job.tenant).await?);
    let (mut entries, mut leaves, mut expired) = (0, Vec::new(), Vec::new());
    let next = visit_page(app, &rows, next, |row| {
        let Some((finding, assessment)) = judge.assess(row) else { return };
        if finding.original.as_ref().is_some_and(|stored| stored.entry.is_expired(now)) {
            let has_leftovers = assessment.is_some_and(|assessment| assessment.leftover_paths().next().is_some());
            return expired.extend((finding.is_affected() || has_leftovers).then_some((row, None)));
        }
        if let Some((stored, assessment)) = finding.original.as_ref().zip(assessment) {
            work.findings.add(stored.entry.id, &assessment);
        }
        if finding.is_affected() {
            entries += 1;
            leaves.extend(
                finding.original.iter().filter(|stored| stored.entry.recorded_at <= work.began_at).map(Leaf::of),
            );
        }
    });
    let counted = Counted { entries, next };
    if job.is_dry_run {
        return Ok(Some(counted));
    }
    let log = app.log(&job.tenant);
    log.rewrite(expired).await?;
    Ok((!log.has_unsealed(&leaves).await?).then_some(counted))
}

/// Returns the slot after which the next page starts.
pub(super) async fn refill_facets(app: &App, tenant: &Tenant, after: Option<&str>) -> Result<Option<String>> {
    let (rows, next) = app.log(tenant).rows_after(after).await?;
    let mut entries: Vec<_> = rows.into_iter().filter_map(|row| Some(row.raw.into_stored(tenant)?.entry)).collect();
    entries.retain(|entry| !entry.is_expired(app.now()));
    facets::note(app, tenant, &entries).await?;
    Ok(next)
}
