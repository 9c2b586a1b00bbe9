//! Legal hold. Readers go by its document at once; the eraser then keeps DynamoDB from deleting the rows.

mod apply;
mod grace;
mod state;

pub(super) use apply::apply;
pub(super) use grace::{put_off_deletion, sweep};

use super::app::{App, SETTINGS_CACHE_SECONDS};
use super::credential::Caller;
use super::error::{Error, Result};
use super::queues::EraserTask;
use super::{own_entries, standing};
use crate::model::api::Hold;
use crate::model::{MINUTE, Tenant};
use crate::store::Document;
use state::HoldState;

pub async fn status(app: &App, tenant: &Tenant) -> Result<Hold> {
    let (hold, upkeep) = state::load_both(app, tenant).await?;
    let is_applied = upkeep.value.has_applied(&hold.value);
    let HoldState { since, reason, .. } = hold.value;
    Ok(Hold { on_hold: since.is_some(), reason, since, is_applied })
}

/// On a tenant that is held already, only the reason changes.
pub async fn start(app: &App, caller: &Caller, reason: String) -> Result<Hold> {
    let hold = state::load(app, &caller.tenant).await?;
    // From then on every instance knows of it, so all agree on which entries have expired.
    let known_from = app.now().plus_seconds(app.for_other_instances(SETTINGS_CACHE_SECONDS));
    let wanted = HoldState {
        since: hold.value.since.or(Some(known_from)),
        reason: Some(reason.clone()),
        changed_at: hold.value.since.or(Some(known_from)),
    };
    change(app, caller, hold, wanted, &reason).await
}

/// Without a reason, the entry repeats that of the hold.
pub async fn end(app: &App, caller: &Caller, reason: Option<String>) -> Result<Hold> {
    let hold = state::load(app, &caller.tenant).await?;
    let reason = reason.or(hold.value.reason.clone()).unwrap_or_default();
    let changed_at = if hold.value.since.is_some() { Some(app.now()) } else { hold.value.changed_at };
    change(app, caller, hold, HoldState { since: None, reason: None, changed_at }, &reason).await
}

async fn change(
    app: &App,
    caller: &Caller,
    mut hold: Document<HoldState>,
    wanted: HoldState,
    reason: &str,
) -> Result<Hold> {
    let save = async {
        if hold.value == wanted {
            return Ok(app.store.finish_recording(&mut hold).await?);
        }
        let verb = if wanted.since.is_some() { "started" } else { "ended" };
        let record = own_entries::hold_changed(app, caller, verb, reason)?;
        hold.value = wanted;
        let is_saved = app.store.save_recorded(&mut hold, &record).await?;
        if is_saved { Ok(()) } else { Err(Error::unavailable("the hold was changed at the same time")) }
    };
    EraserTask::ApplyHold { tenant: caller.tenant.clone() }.send_around(app, save).await?;
    standing::current(app, &caller.tenant).await?;
    app.outwait_caches().await;
    status(app, &caller.tenant).await
}

/// Whether rows that were read just now may lack their time of deletion.
pub(super) async fn may_have_lifted_expiry(app: &App, tenant: &Tenant) -> Result<bool> {
    let (hold, upkeep) = state::load_both(app, tenant).await?;
    let has_just_ended = app.now() < upkeep.value.progressed_at.plus_seconds(MINUTE);
    Ok(hold.value.since.is_some() || !upkeep.value.has_applied(&hold.value) || has_just_ended)
}
