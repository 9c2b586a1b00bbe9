//! Works on a job in turns, each within one invocation.
//!
//! A lease on the job keeps a doubled delivery out. All progress is one S3 object, replaced whole, so a
//! turn that dies is simply done again from the last one saved.

use std::time::Duration;

use super::job::{self, ExportMessage, Job, State, save_as_worker};
use super::turn::{self, TurnEnd};
use crate::service::alarms::{self, Metric};
use crate::service::app::{App, MAX_DELAY_SECONDS};
use crate::service::error::{Error, Result};
use crate::store::Document;

/// With waits that double from one second, a job gives up after about 17 minutes without progress.
const MAX_FRUITLESS_TURNS: u32 = 10;
/// About four minutes.
const ALARMING_TURNS: u32 = 9;
/// The lease outlasts the invocation by this much, for clocks that differ.
const LEASE_MARGIN_SECONDS: i64 = 5;

/// Takes one turn at the job that `message` names. An error means that it must be delivered again.
pub async fn work(app: &App, message: &str, time_left: Duration) -> Result<()> {
    let ExportMessage { tenant, id } =
        serde_json::from_str(message).map_err(|_| Error::damaged("the message names no export"))?;
    let Some(mut job) = job::load(app, &tenant, id).await? else { return Ok(()) };
    if !take_lease(app, &mut job, time_left).await? {
        return Ok(());
    }
    // The last quarter is for saving the progress.
    let outcome = turn::take(app, &mut job, time_left * 3 / 4).await;
    let fruitless_turns = fruitless_turns(&job.value);
    match outcome {
        Ok(TurnEnd::Finished(done)) => job.value.end(done),
        Ok(TurnEnd::Unfinished) => return hand_on(app, &mut job, 0).await,
        Err(error) if error.is_retryable() && fruitless_turns <= MAX_FRUITLESS_TURNS => {
            alarms::count(Metric::FailingWork, usize::from(fruitless_turns >= ALARMING_TURNS));
            let delay_seconds = 1 << fruitless_turns.saturating_sub(1);
            return hand_on(app, &mut job, delay_seconds).await;
        }
        Err(error) => job.value.fail(&error.to_string()),
    }
    save_as_worker(app, &mut job).await?;
    app.export_files(id).discard_progress().await;
    Ok(())
}

/// Returns false if there is nothing for this worker to do.
async fn take_lease(app: &App, job: &mut Document<Job>, time_left: Duration) -> Result<bool> {
    if !job.value.is_open() {
        return Ok(false);
    }
    if let State::Running { leased_until, .. } = job.value.state
        && app.now() < leased_until
    {
        // Its holder may have died, so somebody has to look again when the lease is over.
        let delay_seconds = (leased_until.seconds_since(app.now()) + 1).min(MAX_DELAY_SECONDS);
        job.value.queue(app, delay_seconds as i32).await?;
        return Ok(false);
    }
    let fruitless_turns = fruitless_turns(&job.value);
    if fruitless_turns > MAX_FRUITLESS_TURNS {
        job.value.fail("the worker died again and again without progress; its log has the cause");
    } else {
        // The turn counts as fruitless from its start, since a worker that dies can save nothing.
        let leased_until = app.now().plus_seconds(time_left.as_secs() as i64 + LEASE_MARGIN_SECONDS);
        job.value.state = State::Running { leased_until, fruitless_turns: fruitless_turns + 1 };
    }
    save_as_worker(app, job).await?;
    Ok(job.value.is_open())
}

/// Ends the lease, and queues the next turn.
async fn hand_on(app: &App, job: &mut Document<Job>, delay_seconds: i32) -> Result<()> {
    job.value.state = State::Running { leased_until: app.now(), fruitless_turns: fruitless_turns(&job.value) };
    save_as_worker(app, job).await?;
    job.value.queue(app, delay_seconds).await
}

fn fruitless_turns(job: &Job) -> u32 {
    match job.state {
        State::Running { fruitless_turns, .. } => fruitless_turns,
        _ => 0,
    }
}
