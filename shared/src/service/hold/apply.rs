//! Takes the time of deletion off a held tenant's rows and facets, and puts it back afterwards.

use std::time::Duration;

use super::state::{self, HoldState, Pass, Upkeep};
use crate::model::tenant::Tenant;
use crate::model::time::{HOUR, Timestamp};
use crate::service::app::App;
use crate::service::eraser_queue::Turn;
use crate::service::error::Result;
use crate::service::facets::{self, FacetCursor, Revision};
use crate::store::Document;

/// Less than the shortest retention, so that no entry which is being appended can be urgent.
const URGENT_SECONDS: i64 = 12 * HOUR;
/// An append that began before the change may store its row until then.
const APPEND_SECONDS: i64 = 35;

/// Takes one turn, and returns the time for the next, if one is needed.
pub(crate) async fn apply(app: &App, tenant: &Tenant, time: Duration) -> Result<Option<Timestamp>> {
    let turn = Turn::begin(app, time);
    let (hold, mut upkeep) = state::load_both(app, tenant).await?;
    app.store.store_carried_entry(&hold).await?;
    if upkeep.value.has_applied(&hold.value) {
        return Ok(None);
    }
    if app.now() < upkeep.value.leased_until {
        return Ok(Some(upkeep.value.leased_until));
    }
    upkeep.value.leased_until = turn.lease_end;
    save(app, &mut upkeep).await?;

    let next_turn = match work(app, tenant, &mut upkeep, &turn).await {
        Ok(next_turn) => next_turn,
        Err(error) => Some(Turn::after_setback(app, tenant, upkeep.value.progressed_at, &error.to_string())),
    };
    upkeep.value.leased_until = Timestamp::MIN;
    save(app, &mut upkeep).await?;
    Ok(next_turn)
}

/// Returns the time for the next turn, if one is needed.
async fn work(app: &App, tenant: &Tenant, upkeep: &mut Document<Upkeep>, turn: &Turn) -> Result<Option<Timestamp>> {
    loop {
        let hold = state::load(app, tenant).await?.value;
        if upkeep.value.for_change != hold.changed_at {
            let pass = if hold.since.is_some() { Pass::UrgentRows(None) } else { Pass::Rows(None) };
            upkeep.value = Upkeep { for_change: hold.changed_at, pass, progressed_at: app.now(), ..upkeep.value };
        }
        // Even a sole instance has appends under way.
        let appends_end = hold.changed_at.map(|time| time.plus_seconds(app.for_other_instances(APPEND_SECONDS).max(1)));
        match upkeep.value.pass {
            Pass::Done => return Ok(None),
            Pass::Rows(_) if Some(app.now()) < appends_end => return Ok(appends_end),
            _ => upkeep.value.pass = next_page(app, tenant, &hold, &upkeep.value.pass).await?,
        }
        upkeep.value.progressed_at = app.now();
        save(app, upkeep).await?;
        if turn.is_over() {
            return Ok(Some(app.now()));
        }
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

async fn save(app: &App, upkeep: &mut Document<Upkeep>) -> Result<()> {
    Ok(app.store.save_or_fail(upkeep, "another eraser has taken the hold over").await?)
}
