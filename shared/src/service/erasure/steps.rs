//! Takes a job's next step, and chooses the one after it.

use std::time::Duration;

use super::job::{self, Job, Step, Work};
use super::{apply, credentials, list, survey};
use crate::model::erasure::{Rules, Subject};
use crate::service::app::{CREDENTIAL_CACHE_SECONDS, SETTINGS_CACHE_SECONDS};
use crate::service::export::{Withdrawn, withdraw_page};
use crate::service::facets::{self, FacetCursor, Revision};
use crate::service::{App, Result, index, standing, streams};

/// A step ends after the entry at which this time is up, since one that outlasted the function would be tried for
/// ever. It is far more than a page of usual entries takes, and far less than half a turn.
pub(super) const STEP_TIME: Duration = Duration::from_secs(5);
/// By then the tables' indexes show the new rows, and no sealer is still noting facets from the old ones.
const SETTLING_SECONDS: i64 = 20;

pub(super) enum StepEnd {
    Advanced,
    /// The same step must be taken again, once this has happened.
    WaitsFor(&'static str),
}

pub(super) async fn take(app: &App, job: &mut Job) -> Result<StepEnd> {
    let mut work = job.work.clone().expect("an open job has its work");
    let outcome = match work.step.clone() {
        Step::LearnNames { after } => learn_names(app, job, &mut work, after).await,
        Step::DeleteKeys => {
            job.tally.in_keys = credentials::delete_keys(app, job, &work).await?;
            work.go_to(if job.is_dry_run { Step::DeleteStreams } else { Step::DeleteSessions { after: None } })
        }
        Step::DeleteSessions { after } => match credentials::delete_sessions(app, job, &work, after.as_ref()).await? {
            None => end_credentials(app, &mut work),
            after => work.go_to(Step::DeleteSessions { after }),
        },
        Step::DeleteStreams => delete_streams(app, job, &mut work).await,
        Step::Survey { after } => survey(app, job, &mut work, after).await,
        Step::List { mut positions } => {
            positions.start = list::next_listing(app, job, &mut work, &positions).await?;
            if positions.is_empty() {
                end_listing(app, job, &mut work).await
            } else {
                work.go_to(Step::List { positions })
            }
        }
        Step::AwaitSignature { listing } if listing == work.listings => work.go_to(Step::StopExports { after: None }),
        Step::AwaitSignature { listing } => match list::is_signed(app, job, listing).await? {
            true => work.go_to(Step::AwaitSignature { listing: listing + 1 }),
            false => Ok(StepEnd::WaitsFor("a checkpoint")),
        },
        Step::StopExports { after } | Step::DeleteExports { after } => {
            withdraw_exports(app, job, &mut work, after).await
        }
        Step::Apply { listing, done } => apply(app, job, &mut work, listing, done).await,
        Step::ReviseFacets { cursor } => revise_facets(app, job, &mut work, &cursor).await,
        Step::RefillFacets { after } => match survey::refill_facets(app, &job.tenant, after.as_deref()).await? {
            None => work.go_to(Step::DeleteExports { after: None }),
            after => work.go_to(Step::RefillFacets { after }),
        },
        Step::DeletePlans { after } => match job::delete_plans(app, &job.tenant, after.as_deref()).await? {
            None => work.go_to(Step::DeleteSplits),
            after => work.go_to(Step::DeletePlans { after }),
        },
        Step::DeleteSplits | Step::Finish => {
            index::resume(app, &job.tenant, job.id).await?;
            work.go_to(Step::Finish)
        }
    };
    job.work = Some(work);
    outcome
}

impl Work {
    fn go_to(&mut self, step: Step) -> Result<StepEnd> {
        self.step = step;
        Ok(StepEnd::Advanced)
    }

    /// As [`Self::go_to`], once other instances have had `seconds` to catch up.
    fn pause_before(&mut self, app: &App, seconds: i64, step: Step) -> Result<StepEnd> {
        self.not_before = app.now().plus_seconds(app.for_other_instances(seconds));
        self.go_to(step)
    }
}

async fn learn_names(app: &App, job: &Job, work: &mut Work, after: Option<String>) -> Result<StepEnd> {
    if after.is_none() {
        work.began_at = app.now();
    }
    if let Subject::Person(person) = &mut work.subject {
        let after = survey::study(app, &job.tenant, person, after.as_deref()).await?;
        if after.is_none() {
            person.end_pass()?;
        }
        if !person.is_known() {
            return work.go_to(Step::LearnNames { after });
        }
    }
    // A dry run goes through the keys and streams only to name those that hold the text.
    let keeps_credentials =
        matches!(work.subject, Subject::RecordedBefore(_)) || (job.is_dry_run && !work.subject.amends());
    work.go_to(if keeps_credentials { Step::Survey { after: None } } else { Step::DeleteKeys })
}

/// A tenant's writers must have stopped before its entries are counted.
fn end_credentials(app: &App, work: &mut Work) -> Result<StepEnd> {
    app.credentials.clear();
    let seconds = if matches!(work.subject, Subject::Tenant) { CREDENTIAL_CACHE_SECONDS } else { 0 };
    work.pause_before(app, seconds, Step::DeleteStreams)
}

/// Only with their tenant. A stream that merely holds the text is named, since its customer depends on it.
async fn delete_streams(app: &App, job: &mut Job, work: &mut Work) -> Result<StepEnd> {
    if matches!(work.subject, Subject::Tenant) {
        streams::delete_all(app, &job.tenant).await?;
    } else if let Some(rules) = Rules::of(&work.subject) {
        job.tally.in_streams = streams::ids_where(app, &job.tenant, |text| rules.erase(text).is_some()).await?;
    }
    work.go_to(Step::Survey { after: None })
}

async fn survey(app: &App, job: &mut Job, work: &mut Work, after: Option<String>) -> Result<StepEnd> {
    let Some(page) = survey::count(app, job, work, after.as_deref()).await? else {
        return Ok(StepEnd::WaitsFor("entries to be sealed; `annal repair` seals them"));
    };
    job.tally.entries += page.entries;
    work.go_to(match page.next {
        None if job.is_dry_run => Step::Finish,
        None => Step::List { positions: 0..app.store.ledger(&job.tenant).head().await?.end() },
        after => Step::Survey { after },
    })
}

/// Readers must know of removals before they miss a row, and writers before they could put one back.
async fn end_listing(app: &App, job: &mut Job, work: &mut Work) -> Result<StepEnd> {
    job.tally.entries = job.tally.erased + work.listed;
    if !work.subject.amends() {
        standing::note_removals(app, &job.tenant, work.span.end).await?;
    }
    work.pause_before(app, SETTINGS_CACHE_SECONDS, Step::AwaitSignature { listing: 0 })
}

/// It is done before the rows change, so that no export stumbles over that, and again for those begun meanwhile.
async fn withdraw_exports(app: &App, job: &Job, work: &mut Work, after: Option<String>) -> Result<StepEnd> {
    let is_first_time = matches!(work.step, Step::StopExports { .. });
    let forgets = matches!(work.subject, Subject::Tenant);
    let requested_by = if is_first_time { app.now() } else { work.not_before };
    match withdraw_page(app, &job.tenant, after.as_deref(), requested_by, forgets).await? {
        Withdrawn::NotYet => Ok(StepEnd::WaitsFor("an export's worker to stop")),
        Withdrawn::Page(None) if is_first_time => work.go_to(Step::Apply { listing: 0, done: 0 }),
        Withdrawn::Page(None) => work.go_to(Step::DeletePlans { after: None }),
        Withdrawn::Page(after) if is_first_time => work.go_to(Step::StopExports { after }),
        Withdrawn::Page(after) => work.go_to(Step::DeleteExports { after }),
    }
}

async fn apply(app: &App, job: &mut Job, work: &mut Work, listing: u32, done: usize) -> Result<StepEnd> {
    if !index::suspend(app, &job.tenant, job.id, &work.span).await? {
        return Ok(StepEnd::WaitsFor("an indexer to stop"));
    }
    if listing == work.listings {
        return work.pause_before(app, SETTLING_SECONDS, Step::ReviseFacets { cursor: FacetCursor::default() });
    }
    let applied = apply::next_rows(app, job, &work.subject, listing, done).await?;
    job.tally.erased += applied.erased;
    job.tally.damaged += applied.damaged;
    work.go_to(match applied.next {
        Some(done) => Step::Apply { listing, done },
        None => Step::Apply { listing: listing + 1, done: 0 },
    })
}

/// No facet says which entries gave it, so after a removal all are deleted and noted again from what is left.
/// So they are after an attempt whose rules may have taken other values out of the entries.
async fn revise_facets(app: &App, job: &Job, work: &mut Work, cursor: &FacetCursor) -> Result<StepEnd> {
    let rules = Rules::of(&work.subject).filter(|_| !work.follows_changes);
    let revision = rules.as_ref().map_or(Revision::Delete, Revision::Amend);
    let next = match facets::revise_page(app, &job.tenant, cursor, revision).await? {
        Some(cursor) => Step::ReviseFacets { cursor },
        None if rules.is_none() => Step::RefillFacets { after: None },
        None => Step::DeleteExports { after: None },
    };
    drop(rules);
    work.go_to(next)
}
