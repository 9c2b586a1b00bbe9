//! Decides whether a message gets a turn at its stream, and queues what follows the turn.

use super::record::{self, Progress, State};
use super::turn::{End, Turn};
use super::wake::Wake;
use crate::service::queues::{Message, Work};
use crate::service::update::{Save, update};
use crate::service::{App, Error, Result};

/// Does what a message of the streamer's queues asks. An error means that it must be delivered again.
pub fn work<'a>(app: &'a App, message: &'a str) -> Work<'a> {
    Box::pin(async move {
        let wake = Wake::parse(message)?;
        let Some(mut document) = record::load(app, &wake.tenant, wake.id).await? else { return Ok(()) };
        let (stream, now) = (&document.value, app.now());
        // A message with the ticket that holds the lease is the next turn, or has come again because its turn died.
        let is_ours = stream.ticket == wake.ticket;
        let retry_at = stream.attempt.retry_at.filter(|time| now < *time);
        if stream.state == State::Running && !is_ours && (stream.is_leased(now) || retry_at.is_some()) {
            return Ok(());
        }
        app.store.finish_recording(&mut document).await?;
        let stream = &document.value;
        let again = Wake::with_ticket(stream, wake.ticket);
        match (stream.state, retry_at) {
            (State::Deleted, _) => return Ok(app.store.delete_document(document.key()).await?),
            (State::Paused, _) => return step_back(app, &wake, None).await,
            (State::Running, Some(time)) => return again.send_for(app, time).await,
            (State::Running, None) if again.is_slow && !wake.is_slow => return again.send(app).await,
            (State::Running, None) => {}
        }

        let mut turn = Turn::new(app, &wake, document);
        let end = turn.take().await?;
        let next = Wake::with_ticket(&turn.stream.value, wake.ticket);
        match end {
            End::Rest => Ok(()),
            End::GoOn => next.send(app).await,
            End::RetryAt(time) => next.send_for(app, time).await,
            End::Overtaken => step_back(app, &wake, Some((&turn.saved_progress, &turn.stream.value.progress))).await,
        }
    })
}

/// Ends this ticket's lease on a stream that a request has changed, and wakes it anew. What the turn had got `from`
/// and `to` is kept, so that pausing a stream does not make it send anything twice.
async fn step_back(app: &App, wake: &Wake, unsaved: Option<(&Progress, &Progress)>) -> Result<()> {
    let attempt = || async {
        let mut document = record::load(app, &wake.tenant, wake.id).await?.ok_or(Error::NotFound("stream"))?;
        let stream = &mut document.value;
        let ends_lease = stream.ticket == wake.ticket && stream.leased_until.take().is_some();
        if let Some((_, to)) = unsaved.filter(|(from, to)| ends_lease && **from == stream.progress && from != to) {
            stream.progress = to.clone();
            stream.attempt.sent_up_to = None;
        }
        Ok((document, Save::when(ends_lease), ()))
    };
    match update(&app.store, attempt).await {
        Ok((stream, ())) if stream.value.state == State::Running => Wake::new(&stream.value).send(app).await,
        Ok(_) | Err(Error::NotFound(_)) => Ok(()),
        Err(error) => Err(error),
    }
}
