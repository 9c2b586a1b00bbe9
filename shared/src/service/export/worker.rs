//! An export as a job for the runner. Its progress is one S3 object, replaced whole, and a step takes most of a turn.

use std::time::Duration;

use super::job::{self, ExportMessage, Job, State};
use super::turn::{self, TurnEnd};
use crate::clock::Deadline;
use crate::model::{Tenant, Timestamp};
use crate::service::alarms::{self, Metric};
use crate::service::queues::{Message, Work};
use crate::service::runner::{self, Next};
use crate::service::{App, Error, Result};
use crate::store::Document;

/// With pauses that double from one second, a job gives up after about 17 minutes without progress.
const MAX_FRUITLESS_TURNS: u32 = 10;
/// About four minutes.
const ALARMING_TURNS: u32 = 9;

/// Takes one turn at the job that `message` names. An error means that it must be delivered again.
pub fn work<'a>(app: &'a App, message: &'a str, time: Duration) -> Work<'a> {
    Box::pin(async move {
        let message = ExportMessage::parse(message)?;
        let Some(mut job) = job::load(app, &message.tenant, message.id).await?.filter(|job| job.value.is_open()) else {
            return Ok(());
        };
        runner::run(app, &message.tenant, &mut job, &message, time).await?;
        if !job.value.is_open() {
            app.export_files(message.id).discard_progress().await;
        }
        Ok(())
    })
}

impl runner::Job for Job {
    fn leased_until(&self) -> Timestamp {
        if let State::Running { leased_until, .. } = self.state { leased_until } else { Timestamp::MIN }
    }

    fn set_lease(&mut self, until: Timestamp, now: Timestamp) {
        self.touched_at = now;
        if let State::Running { leased_until, .. } = &mut self.state {
            *leased_until = until;
        }
    }

    async fn begin(job: &mut Document<Self>, app: &App, _: &Tenant) -> Result<Next> {
        let fruitless_turns = job.value.fruitless_turns();
        if fruitless_turns > MAX_FRUITLESS_TURNS {
            job.value.fail("the worker died again and again without progress; its log has the cause");
            return runner::save(app, job).await.map(|()| Next::Done);
        }
        // The turn counts as fruitless from its start, since a worker that dies can save nothing.
        job.value.state = State::Running { leased_until: Timestamp::MIN, fruitless_turns: fruitless_turns + 1 };
        Ok(Next::Step)
    }

    async fn step(job: &mut Document<Self>, app: &App, _: &Tenant, end: Deadline) -> Result<Next> {
        // The last quarter is for saving the progress.
        let TurnEnd::Finished(done) = turn::take(app, job, end.within(end.time_left() * 3 / 4)).await? else {
            return Ok(Next::TurnAt(app.now()));
        };
        job.value.end(done);
        Ok(Next::Done)
    }

    async fn after_failure(job: &mut Document<Self>, app: &App, _: &Tenant, error: Error) -> Result<Next> {
        let turns = job.value.fruitless_turns();
        if !error.is_retryable() || turns > MAX_FRUITLESS_TURNS {
            job.value.fail(&error.to_string());
            return Ok(Next::Done);
        }
        alarms::count(Metric::FailingWork, usize::from(turns >= ALARMING_TURNS));
        Ok(Next::TurnAt(app.now().plus_seconds(1 << turns.saturating_sub(1))))
    }
}

impl Job {
    fn fruitless_turns(&self) -> u32 {
        if let State::Running { fruitless_turns, .. } = self.state { fruitless_turns } else { 0 }
    }
}
