//! Runs the jobs that outlast a Lambda invocation: exports, erasures and holds.
//!
//! A job is a document in the state table. One message gives it one *turn*: the runner takes a lease, takes steps and
//! saves after each, ends the lease, and sends the message for the next turn. Every step is safe to repeat, so a turn
//! that dies is done again from the last save.

use std::time::Duration;

use serde::Serialize;

use super::alarms::eraser_trouble;
use super::queues::Message;
use super::{App, Error, Result};
use crate::clock::Deadline;
use crate::model::{MINUTE, Tenant, Timestamp};
use crate::store::Document;

/// A lease outlasts the invocation by this much, for clocks that differ.
const LEASE_MARGIN_SECONDS: i64 = 5;
/// Work that has stood still for this long raises the alarm. An erasure can have to wait ten minutes for an indexer.
const STALLED_SECONDS: i64 = 12 * MINUTE;
/// Each try of stalled work renews the alarm.
const LONGEST_PAUSE_SECONDS: i64 = 2 * MINUTE;

/// How a job goes on.
#[derive(PartialEq)]
pub(super) enum Next {
    /// With a step, in this turn if there is time.
    Step,
    /// With another turn, at this time.
    TurnAt(Timestamp),
    Done,
}

/// Implemented by the value that a job's document holds.
pub(super) trait Job: Serialize + Sized {
    /// Until then the job belongs to one worker.
    fn leased_until(&self) -> Timestamp {
        Timestamp::MIN
    }

    /// A job that two workers may do at once keeps no lease.
    fn set_lease(&mut self, _until: Timestamp, _now: Timestamp) {}

    /// Whether a turn is due. It is asked while nobody has the lease. What it changes is saved with the lease, so it
    /// must do its own saving unless it answers [`Next::Step`].
    async fn begin(_: &mut Document<Self>, _: &App, _: &Tenant) -> Result<Next> {
        Ok(Next::Step)
    }

    /// `end` is when Lambda stops the worker.
    async fn step(job: &mut Document<Self>, app: &App, tenant: &Tenant, end: Deadline) -> Result<Next>;

    /// Chooses a pause, or gives the job up. An error leaves the pause to the queue.
    async fn after_failure(_: &mut Document<Self>, _: &App, _: &Tenant, error: Error) -> Result<Next> {
        Err(error)
    }
}

/// Takes one turn of at most `time`, and sends `message` again if another is needed. After an error, the queue must
/// deliver it again.
pub(super) async fn run<J: Job>(
    app: &App,
    tenant: &Tenant,
    job: &mut Document<J>,
    message: &impl Message,
    time: Duration,
) -> Result<()> {
    match Box::pin(take_turn(app, tenant, job, time)).await? {
        Next::Step => message.send(app).await,
        Next::TurnAt(time) => message.send_for(app, time).await,
        Next::Done => Ok(()),
    }
}

async fn take_turn<J: Job>(app: &App, tenant: &Tenant, job: &mut Document<J>, time: Duration) -> Result<Next> {
    // The second half is for the last step.
    let (last_start, end) = (app.clock.deadline(time / 2), app.clock.deadline(time));
    let lease_end = app.now().plus_seconds(time.as_secs().cast_signed() + LEASE_MARGIN_SECONDS);
    if app.now() < job.value.leased_until() {
        // Its holder may have died, so somebody has to look again when the lease is over.
        return Ok(Next::TurnAt(job.value.leased_until()));
    }
    let mut next = J::begin(job, app, tenant).await?;
    if next != Next::Step {
        return Ok(next);
    }
    job.value.set_lease(lease_end, app.now());
    if !app.store.save_document(job).await? {
        // A request has changed the job, or another worker was first.
        return Ok(Next::TurnAt(app.now().plus_seconds(1)));
    }
    loop {
        next = match J::step(job, app, tenant, end).await {
            Ok(next) => next,
            Err(error) => J::after_failure(job, app, tenant, error).await?,
        };
        if next != Next::Step || last_start.is_past() {
            job.value.set_lease(Timestamp::MIN, app.now());
            return save(app, job).await.map(|()| next);
        }
        save(app, job).await?;
    }
}

/// Saves a job for the worker that has it, which also shows that nobody has ended it or taken it over.
pub(super) async fn save<J: Job>(app: &App, job: &mut Document<J>) -> Result<()> {
    Ok(app.store.save_or_fail(job, "the job was ended, or taken over by another worker").await?)
}

/// For the eraser's jobs. The longer one has stood still, the longer its pause.
pub(super) fn pause_after_setback(app: &App, tenant: &Tenant, progressed_at: Timestamp, reason: &str) -> Next {
    let seconds = app.now().seconds_since(progressed_at);
    if seconds >= STALLED_SECONDS {
        eraser_trouble(tenant.as_str(), &format!("no progress for {} minutes: {reason}", seconds / MINUTE));
    }
    Next::TurnAt(app.now().plus_seconds((seconds / 4).clamp(1, LONGEST_PAUSE_SECONDS)))
}
