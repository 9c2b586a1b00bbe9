//! One turn at a stream: send a message, save how far that has got, and so on for a few seconds.
//!
//! The position is saved only after the receiver's answer, and every message starts at the saved position. So wherever
//! a turn dies, and even if two run at once, no entry is missed and none arrives first out of order.

use std::time::{Duration, Instant};

use super::backlog::{Backlog, Batch};
use super::record::{Attempt, Progress, Record, State};
use super::send::{ANSWER_TIME, send, send_test};
use super::wake::Wake;
use super::{entries, secrets};
use crate::model::stream::{Blame, Failure, Message, Next};
use crate::model::{Stored, Timestamp};
use crate::service::alarms::streamer_trouble;
use crate::service::update::Save;
use crate::service::{App, Error, Result};
use crate::store::Document;

/// No message is begun after this. A stream that is far behind then queues up again behind the others.
const TURN_TIME: Duration = Duration::from_secs(3);
/// How long a receiver that has been quick may keep the quick queue waiting. The slow one then sends the message again.
const QUICK_ANSWER_TIME: Duration = Duration::from_secs(5);
/// Longer than a message and a probe can take.
const LEASE_SECONDS: i64 = 45;
const REFUSED_IDS_KEPT: usize = 10;

pub(super) enum End {
    /// It has caught up, or paused itself.
    Rest,
    GoOn,
    RetryAt(Timestamp),
    /// Somebody else has saved the stream, so this turn's last steps are not saved.
    Overtaken,
}

pub(super) struct Turn<'a> {
    app: &'a App,
    wake: &'a Wake,
    pub stream: Document<Record>,
    /// As it was last saved.
    pub saved_progress: Progress,
}

/// `None` where the turn goes on.
type Step = Result<Option<End>>;

impl<'a> Turn<'a> {
    pub(super) fn new(app: &'a App, wake: &'a Wake, stream: Document<Record>) -> Self {
        Self { app, wake, saved_progress: stream.value.progress.clone(), stream }
    }

    pub(super) async fn take(&mut self) -> Result<End> {
        let end = match Box::pin(self.deliver_backlog()).await {
            Ok(end) => return Ok(end),
            Err(Error::LedgerChanged) => {
                let reason = "The log was restored from a backup, and the stream's place in it is lost. Start it again \
                              from the earliest or the latest entry.";
                self.pause(reason).await?
            }
            Err(error) => {
                streamer_trouble(self.wake.tenant.as_str(), &error.to_string());
                let message = "The fault is not at your end. Delivery is tried again, and nothing is lost.";
                let failure = Failure::new(Blame::Receiver, message);
                let next = self.stream.value.attempt.pace.after_failure(&failure, 0, false);
                self.wait(failure, if let Next::Wait(seconds) = next { seconds } else { 1 }).await?
            }
        };
        Ok(end)
    }

    async fn deliver_backlog(&mut self) -> Result<End> {
        let last_start = self.app.clock.deadline(TURN_TIME);
        if secrets::hide_url(self.app, &mut self.stream).await?
            && let Some(overtaken) = self.save(true, None).await?
        {
            return Ok(overtaken);
        }
        let mut backlog = Backlog::new(self.app, &self.stream.value)?;
        loop {
            let end = match backlog.next_batch(&self.stream.value).await? {
                None => self.settle().await?,
                Some(Batch { end, message: None }) => self.pass(&mut backlog, end, 0).await?,
                Some(Batch { end, message: Some(message) }) => self.deliver(&mut backlog, end, &message).await?,
            };
            let must_change_queue = self.stream.value.attempt.pace.is_slow && !self.wake.is_slow;
            match end {
                Some(end) => return Ok(end),
                None if must_change_queue || last_start.is_past() => return Ok(End::GoOn),
                None => {}
            }
        }
    }

    /// At the ledger's end. The sealer wakes no stream that is leased, so the ledger is read once more after that ends.
    async fn settle(&mut self) -> Step {
        let stream = &mut self.stream.value;
        let gap = stream.progress.unreported.take();
        if gap.is_none() && stream.leased_until.is_none() && stream.attempt.last_error.is_none() {
            return Ok(Some(End::Rest));
        }
        stream.attempt.end_wait();
        let entry = gap.map(|gap| entries::gap(self.app, stream, &gap)).transpose()?;
        self.save(false, entry).await
    }

    async fn deliver(&mut self, backlog: &mut Backlog<'_>, end: u64, message: &Message) -> Step {
        self.stream.value.attempt.sent_up_to = Some(end);
        self.stream.value.attempt.retry_at = None;
        if let overtaken @ Some(_) = self.save(true, None).await? {
            return Ok(overtaken);
        }
        let started = Instant::now();
        match send(self.app, &self.stream.value, message, self.answer_time()).await? {
            Ok(()) => {
                self.stream.value.attempt.pace.after_delivery(started.elapsed());
                self.pass(backlog, end, message.ids.len()).await
            }
            Err(failure) if failure.blame == Blame::Silence && !self.wake.is_slow => {
                self.stream.value.attempt.pace.is_slow = true;
                self.save(true, None).await
            }
            Err(failure) => self.recover(backlog, end, message, failure).await,
        }
    }

    fn answer_time(&self) -> Duration {
        if self.wake.is_slow { ANSWER_TIME } else { QUICK_ANSWER_TIME }
    }

    async fn recover(&mut self, backlog: &mut Backlog<'_>, end: u64, message: &Message, failure: Failure) -> Step {
        let sent = message.ids.len();
        if let Some(taken) = failure.bad_item.filter(|index| (1..sent).contains(index))
            && let Some(bad_position) = backlog.position_of_item(taken)
        {
            self.stream.value.attempt.pace.entries = 1;
            return self.pass(backlog, bad_position, taken).await;
        }
        let stream = &self.stream.value;
        let has_probe_passed = stream.attempt.pace.wants_probe(failure.blame, sent)
            && send_test(self.app, stream, self.answer_time()).await?.is_ok();
        match self.stream.value.attempt.pace.after_failure(&failure, sent, has_probe_passed) {
            Next::Wait(seconds) => self.wait(failure, seconds).await.map(Some),
            Next::Pause => self.pause(&failure.message).await.map(Some),
            Next::Split => self.save(true, None).await,
            Next::Skip => self.skip(backlog, end, message, &failure).await,
        }
    }

    /// Moves the stream to `end`, with so many entries delivered on the way.
    async fn pass(&mut self, backlog: &mut Backlog<'_>, end: u64, delivered: usize) -> Step {
        self.advance(backlog, end);
        if delivered > 0 {
            let progress = &mut self.stream.value.progress;
            progress.delivered += delivered as u64;
            progress.last_delivered_at = Some(self.app.now());
        }
        self.save(backlog.has_more(), None).await
    }

    /// Gives up the one entry of `message`.
    async fn skip(&mut self, backlog: &mut Backlog<'_>, end: u64, message: &Message, failure: &Failure) -> Step {
        let id = message.ids[0];
        let is_worth_telling = !backlog.is_next_item_by_streamer();
        let entry = is_worth_telling.then(|| entries::refused(self.app, &self.stream.value, id, &failure.message));
        let entry = entry.transpose()?;
        self.advance(backlog, end);
        let skipped = &mut self.stream.value.progress.skipped;
        skipped.refused += 1;
        skipped.refused_ids.insert(0, id);
        skipped.refused_ids.truncate(REFUSED_IDS_KEPT);
        self.save(true, entry).await
    }

    fn advance(&mut self, backlog: &mut Backlog<'_>, end: u64) {
        let stream = &mut self.stream.value;
        backlog.pass(end, &mut stream.progress);
        stream.attempt = Attempt { pace: stream.attempt.pace, ..Attempt::default() };
    }

    async fn wait(&mut self, failure: Failure, seconds: i64) -> Result<End> {
        let retry_at = self.app.now().plus_seconds(seconds);
        tracing::info!(stream = %self.wake.id, reason = failure.message, seconds, "a delivery is tried again later");
        self.stream.value.attempt.retry_at = Some(retry_at);
        self.stream.value.attempt.last_error = Some(failure.message);
        Ok(self.save(false, None).await?.unwrap_or(End::RetryAt(retry_at)))
    }

    async fn pause(&mut self, reason: &str) -> Result<End> {
        self.stream.value.state = State::Paused;
        self.stream.value.attempt.last_error = Some(reason.into());
        let entry = entries::paused(self.app, &self.stream.value, reason)?;
        Ok(self.save(false, Some(entry)).await?.unwrap_or(End::Rest))
    }

    async fn save(&mut self, keeps_lease: bool, entry: Option<Stored>) -> Step {
        self.stream.value.ticket = self.wake.ticket;
        self.stream.value.leased_until = keeps_lease.then(|| self.app.now().plus_seconds(LEASE_SECONDS));
        let has_entry = entry.is_some();
        let is_saved = Save::recording(entry).try_once(&self.app.store, &mut self.stream).await?;
        if is_saved {
            self.saved_progress = self.stream.value.progress.clone();
        } else if has_entry {
            // It must not be kept without its entry.
            self.stream.value.progress = self.saved_progress.clone();
        }
        Ok((!is_saved).then_some(End::Overtaken))
    }
}
