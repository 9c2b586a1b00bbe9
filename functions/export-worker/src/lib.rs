//! Works on export jobs in turns, each within one invocation.
//!
//! A lease on the job keeps a doubled delivery out. All progress is one S3 object, replaced
//! whole, so a turn that dies is simply done again from the last one saved.

mod csv_rows;
mod evidence;
mod progress;
mod steps;
mod turn;
mod upload;
mod zip;

use std::time::Duration;

use annal_shared::exports::{self, Job, State, Summons};
use annal_shared::lambda::{Batch, Failures, Message};
use annal_shared::store::documents::Document;
use annal_shared::{App, Problem, Result};

/// With waits that double from one second, a job gives up after about 17 minutes without progress.
const FRUITLESS_TURNS: u32 = 10;
/// The lease outlasts the invocation by this much, for clocks that differ.
const LEASE_MARGIN_SECONDS: i64 = 5;

pub async fn handle(app: &App, batch: Batch<Message>, time_left: Duration) -> Result<Failures> {
    let mut failed = Vec::new();
    let time_each = time_left / batch.records.len().max(1) as u32;
    for message in batch.records {
        if let Err(problem) = work(app, &message.body, time_each).await {
            tracing::warn!(message_id = message.message_id, reason = problem.detail, "an export's turn failed");
            failed.push(message.message_id);
        }
    }
    Ok(failed.into_iter().collect())
}

/// Takes one turn at the job that `summons` names. An error means that it must be delivered again.
pub async fn work(app: &App, summons: &str, time_left: Duration) -> Result<()> {
    let Summons { tenant, id } =
        serde_json::from_str(summons).map_err(|_| Problem::damaged("the message names no export"))?;
    let Some(mut job) = exports::job(app, &tenant, id).await? else { return Ok(()) };
    let fruitless_turns = match job.value.state {
        State::Done { .. } | State::Failed { .. } => return Ok(()),
        State::Queued => 0,
        // Its holder may have died, so somebody has to look again when the lease is over.
        State::Running { leased_until, .. } if app.now() < leased_until => {
            return job.value.summon_worker(app, leased_until.seconds_since(app.now()).min(899) as i32 + 1).await;
        }
        State::Running { fruitless_turns, .. } => fruitless_turns,
    };
    if fruitless_turns > FRUITLESS_TURNS {
        job.value.fail("the worker died again and again without progress; its log has the cause");
        return save(app, &mut job).await;
    }
    let leased_until = app.now().plus_seconds(time_left.as_secs() as i64 + LEASE_MARGIN_SECONDS);
    job.value.state = State::Running { leased_until, fruitless_turns: fruitless_turns + 1 };
    save(app, &mut job).await?;

    // The last quarter is for saving the place.
    let outcome = turn::take(app, &mut job, time_left * 3 / 4).await;
    let State::Running { fruitless_turns, .. } = job.value.state else { return outcome.map(drop) };
    match outcome {
        Ok(Some(done)) => job.value.state = done,
        Err(problem) if !problem.is_passing() || fruitless_turns > FRUITLESS_TURNS => job.value.fail(&problem.detail),
        Ok(None) | Err(_) => {
            job.value.state = State::Running { leased_until: app.now(), fruitless_turns };
            save(app, &mut job).await?;
            return job
                .value
                .summon_worker(app, if outcome.is_ok() { 0 } else { 1 << fruitless_turns.saturating_sub(1) })
                .await;
        }
    }
    save(app, &mut job).await?;
    progress::discard(app, &job.value).await;
    Ok(())
}

/// Saves the job, which also shows that nobody has taken it over.
async fn save(app: &App, job: &mut Document<Job>) -> Result<()> {
    job.value.touched_at = app.now();
    if app.store.save(job).await? {
        Ok(())
    } else {
        Err(Problem::unavailable("another worker has taken the export over"))
    }
}
