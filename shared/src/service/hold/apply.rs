//! Takes the time of deletion off a held tenant's rows and facets, and puts it back afterwards.

use std::time::Duration;

use super::state::{self, HoldState, Pass, Upkeep};
use crate::clock::Deadline;
use crate::model::{HOUR, Tenant, Timestamp};
use crate::service::facets::{self, FacetCursor, Revision};
use crate::service::queues::EraserTask;
use crate::service::runner::{self, Job, Next};
use crate::service::{App, Error, Result};
use crate::store::Document;

/// Less than the shortest retention, so that no entry which is being appended can be urgent.
const URGENT_SECONDS: i64 = 12 * HOUR;
/// An append that began before the change may store its row until then.
const APPEND_SECONDS: i64 = 35;

/// Takes one turn.
pub(in crate::service) async fn apply(app: &App, tenant: &Tenant, task: &EraserTask, time: Duration) -> Result<()> {
    let (hold, mut upkeep) = state::load_both(app, tenant).await?;
    app.store.store_carried_entry(&hold).await?;
    if upkeep.value.has_applied(&hold.value) {
        return Ok(());
    }
    runner::run(app, tenant, &mut upkeep, task, time).await
}

impl Job for Upkeep {
    fn leased_until(&self) -> Timestamp {
        self.leased_until
    }

    fn set_lease(&mut self, until: Timestamp, _: Timestamp) {
        self.leased_until = until;
    }

    async fn step(job: &mut Document<Self>, app: &App, tenant: &Tenant, _: Deadline) -> Result<Next> {
        let (hold, upkeep) = (state::load(app, tenant).await?.value, &mut job.value);
        if upkeep.for_change != hold.changed_at {
            let pass = if hold.since.is_some() { Pass::UrgentRows(None) } else { Pass::Rows(None) };
            *upkeep = Upkeep { for_change: hold.changed_at, pass, progressed_at: app.now(), ..*upkeep };
        }
        // Even a sole instance has appends under way.
        let appends_end = hold.changed_at.map(|time| time.plus_seconds(app.for_other_instances(APPEND_SECONDS).max(1)));
        match (&upkeep.pass, appends_end) {
            (Pass::Done, _) => return Ok(Next::Done),
            (Pass::Rows(_), Some(end)) if app.now() < end => return Ok(Next::TurnAt(end)),
            (pass, _) => upkeep.pass = next_page(app, tenant, &hold, pass).await?,
        }
        upkeep.progressed_at = app.now();
        Ok(Next::Step)
    }

    async fn after_failure(job: &mut Document<Self>, app: &App, tenant: &Tenant, error: Error) -> Result<Next> {
        Ok(runner::pause_after_setback(app, tenant, job.value.progressed_at, &error.to_string()))
    }
}

async fn next_page(app: &App, tenant: &Tenant, hold: &HoldState, pass: &Pass) -> Result<Pass> {
    Ok(match (pass, hold.since) {
        (Pass::UrgentRows(after), Some(since)) => {
            let next =
                app.store.lift_expiry(tenant, after.as_deref(), since..since.plus_seconds(URGENT_SECONDS)).await?;
            if next.is_some() { Pass::UrgentRows(next) } else { Pass::Rows(None) }
        }
        (Pass::Rows(after) | Pass::UrgentRows(after), _) => {
            let next = match hold.since {
                Some(since) => app.store.lift_expiry(tenant, after.as_deref(), since..Timestamp::MAX).await?,
                None => app.store.restore_expiry(tenant, after.as_deref(), app.now()).await?,
            };
            if next.is_some() { Pass::Rows(next) } else { Pass::Facets(FacetCursor::default()) }
        }
        (Pass::Facets(cursor), since) => {
            let revision = Revision::SetExpiry { is_held: since.is_some() };
            facets::revise_page(app, tenant, cursor, revision).await?.map_or(Pass::Done, Pass::Facets)
        }
        (Pass::Done, _) => Pass::Done,
    })
}
