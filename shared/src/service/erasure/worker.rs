//! An erasure as a job for the runner, and the eraser's other tasks.

use std::time::Duration;

use uuid::Uuid;

use super::entries;
use super::job::{self, JOB_FORMAT, Job, Step};
use super::steps::{self, StepEnd};
use crate::clock::Deadline;
use crate::model::api::ErasureStatus;
use crate::model::{DAY, MINUTE, Tenant, Timestamp};
use crate::service::alarms::eraser_trouble;
use crate::service::queues::{EraserTask, Message, Work};
use crate::service::runner::{self, Next};
use crate::service::{App, Error, Result, hold, standing};
use crate::store::{Document, DocumentKey};

/// How often a job looks whether a hold or another erasure has ended.
const LOOK_AGAIN_SECONDS: i64 = MINUTE;
/// A job that has changed no row yet gives up after this long without progress.
const PATIENCE_SECONDS: i64 = DAY;

/// Does what a message of the eraser's queue asks, within `time`. An error means that it must be delivered again.
pub fn work<'a>(app: &'a App, message: &'a str, time: Duration) -> Work<'a> {
    Box::pin(async move {
        let task = EraserTask::parse(message)?;
        match &task {
            EraserTask::Erase { tenant, id } => {
                let Some(mut job) = job::load(app, tenant, *id).await? else { return Ok(()) };
                app.store.finish_recording(&mut job).await?;
                runner::run(app, tenant, &mut job, &task, time).await
            }
            EraserTask::ApplyHold { tenant } => {
                // An erasure could still put a row with a time of deletion. It pauses before its next step.
                if running_job(app, tenant).await?.is_some_and(|job| app.now() < job.leased_until) {
                    return task.send_for(app, app.now().plus_seconds(1)).await;
                }
                hold::apply(app, tenant, &task, time).await
            }
            EraserTask::PutOffDeletion { tenant } => hold::put_off_deletion(app, tenant, &task, time).await,
            EraserTask::Sweep { from } => Box::pin(hold::sweep(app, from.clone())).await,
        }
    })
}

impl runner::Job for Job {
    fn leased_until(&self) -> Timestamp {
        self.leased_until
    }

    fn set_lease(&mut self, until: Timestamp, _: Timestamp) {
        self.leased_until = until;
    }

    async fn begin(job: &mut Document<Self>, app: &App, tenant: &Tenant) -> Result<Next> {
        let Some(work) = &job.value.work else { return Ok(Next::Done) };
        let earliest = job.value.runs_at.max(work.not_before);
        if app.now() < earliest {
            return Ok(Next::TurnAt(earliest));
        }
        let hold = hold::status(app, tenant).await?;
        if hold.on_hold || !hold.is_applied || !take_tenant(app, &job.value).await? {
            // The pause is not to count as a lack of progress.
            if job.value.progressed_at.take().is_some() {
                runner::save(app, job).await?;
            }
            return Ok(Next::TurnAt(app.now().plus_seconds(app.for_other_instances(LOOK_AGAIN_SECONDS).max(1))));
        }
        job.value.start_over_if_outdated(app.now());
        job.format = JOB_FORMAT;
        job.value.progressed_at.get_or_insert(app.now());
        job.value.status = ErasureStatus::Running;
        Ok(Next::Step)
    }

    async fn step(job: &mut Document<Self>, app: &App, tenant: &Tenant, _: Deadline) -> Result<Next> {
        if standing::current(app, tenant).await?.is_held() {
            return Err(Error::OnHold);
        }
        // On a copy, so that a step which fails halfway leaves no half of its counts.
        let mut advanced = job.value.clone();
        if let StepEnd::WaitsFor(what) = Box::pin(steps::take(app, &mut advanced)).await? {
            return Err(Error::unavailable(format!("waiting for {what}")));
        }
        job.value = Job { progressed_at: Some(app.now()), ..advanced };
        match job.value.work.as_ref().expect("an open job has its work") {
            work if matches!(work.step, Step::Finish) => finish(app, job).await,
            work if app.now() < work.not_before => Ok(Next::TurnAt(work.not_before)),
            _ => Ok(Next::Step),
        }
    }

    async fn after_failure(job: &mut Document<Self>, app: &App, tenant: &Tenant, error: Error) -> Result<Next> {
        let progressed_at = job.value.progressed_at.unwrap_or(app.now());
        let is_out_of_patience = app.now().seconds_since(progressed_at) >= PATIENCE_SECONDS;
        match job.value.may_give_up() {
            _ if error == Error::OnHold => Ok(Next::TurnAt(app.now())),
            true if !error.is_retryable() => give_up(app, job, error.to_string()).await,
            true if is_out_of_patience => give_up(app, job, format!("no progress for a day: {error}")).await,
            _ => Ok(runner::pause_after_setback(app, tenant, progressed_at, &error.to_string())),
        }
    }
}

async fn finish(app: &App, job: &mut Document<Job>) -> Result<Next> {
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
    Ok(Next::Done)
}

async fn give_up(app: &App, job: &mut Document<Job>, error: String) -> Result<Next> {
    job.value.error = Some(error.clone());
    // Whoever asked for a dry run is waiting for its answer.
    if !job.value.is_dry_run {
        eraser_trouble(job.value.tenant.as_str(), &format!("the erasure {} has failed: {error}", job.value.id));
        standing::note_erasure_ended(app, &job.value.tenant).await?;
        app.store.put_own_entry(&entries::failed(app, &job.value).await?, false).await?;
    }
    job::close(app, job, ErasureStatus::Failed);
    Ok(Next::Done)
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
