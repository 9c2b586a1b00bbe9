//! Works on a job in turns, each within one invocation.

use std::time::Duration;

use uuid::Uuid;

use super::entries;
use super::job::{self, JOB_FORMAT, Job, Step, save_as_eraser};
use super::steps::{self, Outcome};
use crate::model::api::ErasureStatus;
use crate::model::tenant::Tenant;
use crate::model::time::{DAY, MINUTE, Timestamp};
use crate::service::alarms::eraser_trouble;
use crate::service::app::App;
use crate::service::eraser_queue::{Task, Turn};
use crate::service::error::{Error, Result};
use crate::service::{hold, standing};
use crate::store::{Document, DocumentKey};

/// How often a job looks whether a hold or another erasure has ended.
const LOOK_AGAIN_SECONDS: i64 = MINUTE;
/// A job that has changed no row yet gives up after this long without progress.
const PATIENCE_SECONDS: i64 = DAY;

/// Does what a message of the eraser's queue asks, within `time`. An error means that it must be delivered again.
pub async fn work(app: &App, message: &str, time: Duration) -> Result<()> {
    let task = serde_json::from_str(message).map_err(|_| Error::damaged("the message is no task for the eraser"))?;
    let next_turn = match &task {
        Task::Erase { tenant, id } => Box::pin(take_turn(app, tenant, *id, time)).await?,
        Task::ApplyHold { tenant } => {
            match running_job(app, tenant).await?.filter(|job| app.now() < job.leased_until) {
                // It could still put a row with a time of deletion. It pauses before its next step.
                Some(_) => Some(app.now().plus_seconds(1)),
                None => Box::pin(hold::apply(app, tenant, time)).await?,
            }
        }
        Task::PutOffDeletion { tenant } => Box::pin(hold::put_off_deletion(app, tenant, time)).await?,
        Task::Sweep { from } => return Box::pin(hold::sweep(app, from.clone())).await,
    };
    match next_turn {
        Some(time) => task.send_for(app, time).await,
        None => Ok(()),
    }
}

/// Returns the time for the next turn, if one is needed.
async fn take_turn(app: &App, tenant: &Tenant, id: Uuid, time: Duration) -> Result<Option<Timestamp>> {
    let turn = Turn::begin(app, time);
    let Some(mut job) = job::load(app, tenant, id).await? else { return Ok(None) };
    app.store.finish_recording(&mut job).await?;
    let Some(work) = &job.value.work else { return Ok(None) };
    let earliest = job.value.runs_at.max(job.value.leased_until).max(work.not_before);
    if app.now() < earliest {
        return Ok(Some(earliest));
    }
    let hold = hold::status(app, tenant).await?;
    if hold.on_hold || !hold.is_applied || !take_tenant(app, &job.value).await? {
        // The pause is not to count as a lack of progress.
        if job.value.progressed_at.take().is_some() {
            save_as_eraser(app, &mut job).await?;
        }
        return Ok(Some(app.now().plus_seconds(app.for_other_instances(LOOK_AGAIN_SECONDS).max(1))));
    }

    job.value.start_over_if_outdated(app.now());
    job.format = JOB_FORMAT;
    job.value.progressed_at.get_or_insert(app.now());
    (job.value.status, job.value.leased_until) = (ErasureStatus::Running, turn.lease_end);
    if !app.store.save_document(&mut job).await? {
        // It was cancelled, or another eraser was first.
        return Ok(Some(app.now().plus_seconds(1)));
    }
    let next_turn = take_steps(app, &mut job, &turn).await?;
    job.value.leased_until = Timestamp::MIN;
    save_as_eraser(app, &mut job).await?;
    Ok(next_turn)
}

async fn take_steps(app: &App, job: &mut Document<Job>, turn: &Turn) -> Result<Option<Timestamp>> {
    loop {
        // On a copy, so that a step which fails halfway leaves no half of its counts.
        let mut advanced = job.value.clone();
        let setback = match step_unless_held(app, &mut advanced).await {
            Ok(Outcome::Advanced) => None,
            Ok(Outcome::WaitsFor(what)) => Some(format!("waiting for {what}")),
            Err(Error::OnHold) => return Ok(Some(app.now())),
            Err(error) if error.is_retryable() || !job.value.may_give_up() => Some(error.to_string()),
            Err(error) => return give_up(app, job, error.to_string()).await,
        };
        if let Some(reason) = setback {
            return after_setback(app, job, reason).await;
        }
        job.value = Job { progressed_at: Some(app.now()), ..advanced };
        let work = job.value.work.as_ref().expect("an open job has its work");
        if matches!(work.step, Step::Finish) {
            return finish(app, job).await;
        }
        if turn.is_over() || app.now() < work.not_before {
            return Ok(Some(work.not_before));
        }
        save_as_eraser(app, job).await?;
    }
}

async fn step_unless_held(app: &App, job: &mut Job) -> Result<Outcome> {
    if standing::current(app, &job.tenant).await?.is_held() {
        return Err(Error::OnHold);
    }
    Box::pin(steps::take(app, job)).await
}

async fn after_setback(app: &App, job: &mut Document<Job>, reason: String) -> Result<Option<Timestamp>> {
    let Job { tenant, progressed_at, .. } = &job.value;
    let progressed_at = progressed_at.unwrap_or(app.now());
    if job.value.may_give_up() && app.now().seconds_since(progressed_at) >= PATIENCE_SECONDS {
        return give_up(app, job, format!("no progress for a day: {reason}")).await;
    }
    Ok(Some(Turn::after_setback(app, tenant, progressed_at, &reason)))
}

async fn finish(app: &App, job: &mut Document<Job>) -> Result<Option<Timestamp>> {
    let damaged = job.value.tally.damaged;
    if damaged > 0 {
        let error = format!("{damaged} entries are not what was signed, and were left; run `annal verify`");
        eraser_trouble(job.value.tenant.as_str(), &format!("the erasure {}: {error}", job.value.id));
        job.value.error = Some(error);
    }
    if !job.value.is_dry_run {
        standing::note_erasure_ended(app, &job.value.tenant).await?;
        app.store.put_own_entry(&entries::completed(app, &job.value).await?, false).await?;
    }
    job.value.sum_up();
    job::close(app, job, if damaged > 0 { ErasureStatus::Failed } else { ErasureStatus::Done });
    Ok(None)
}

async fn give_up(app: &App, job: &mut Document<Job>, error: String) -> Result<Option<Timestamp>> {
    job.value.error = Some(error.clone());
    // Whoever asked for a dry run is waiting for its answer.
    if !job.value.is_dry_run {
        eraser_trouble(job.value.tenant.as_str(), &format!("the erasure {} has failed: {error}", job.value.id));
        standing::note_erasure_ended(app, &job.value.tenant).await?;
        app.store.put_own_entry(&entries::failed(app, &job.value).await?, false).await?;
    }
    job::close(app, job, ErasureStatus::Failed);
    Ok(None)
}

/// Names the erasure that last began. One runs at a time, since each signs hashes of the rows as it finds them. A dry
/// run waits its turn too, or its plan could keep names that are erased meanwhile.
async fn running_note(app: &App, tenant: &Tenant) -> Result<Document<Uuid>> {
    Ok(app.store.load_or_default(DocumentKey::eraser_note(tenant, "running")).await?)
}

async fn running_job(app: &App, tenant: &Tenant) -> Result<Option<Job>> {
    open_job(app, tenant, running_note(app, tenant).await?.value).await
}

async fn open_job(app: &App, tenant: &Tenant, id: Uuid) -> Result<Option<Job>> {
    Ok(job::load(app, tenant, id).await?.map(|job| job.value).filter(|job| job.work.is_some()))
}

/// Returns false while another of the tenant's erasures runs.
async fn take_tenant(app: &App, job: &Job) -> Result<bool> {
    let mut note = running_note(app, &job.tenant).await?;
    if note.value == job.id {
        return Ok(true);
    }
    if open_job(app, &job.tenant, note.value).await?.is_some() {
        return Ok(false);
    }
    note.value = job.id;
    Ok(app.store.save_document(&mut note).await?)
}
