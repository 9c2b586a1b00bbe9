//! Decides whether a message gets a turn at its stream, and queues what follows the turn.

use super::record::{self, Progress, State};
use super::turn::{End, Turn};
use super::wake::Wake;
use crate::service::app::App;
use crate::service::error::{Error, Result};

/// Does what a message of the streamer's queues asks. An error means that it must be delivered again.
pub async fn work(app: &App, message: &str) -> Result<()> {
    let wake: Wake = serde_json::from_str(message).map_err(|_| Error::damaged("the message names no stream"))?;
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
}

/// Ends this ticket's lease on a stream that a request has changed, and wakes it anew. What the turn had got `from`
/// and `to` is kept, so that pausing a stream does not make it send anything twice.
async fn step_back(app: &App, wake: &Wake, unsaved: Option<(&Progress, &Progress)>) -> Result<()> {
    loop {
        let Some(mut document) = record::load(app, &wake.tenant, wake.id).await? else { return Ok(()) };
        let stream = &mut document.value;
        if stream.ticket == wake.ticket && stream.leased_until.take().is_some() {
            if let Some((_, to)) = unsaved.filter(|(from, to)| **from == stream.progress && from != to) {
                stream.progress = to.clone();
                stream.attempt.sent_up_to = None;
            }
            if !app.store.save_document(&mut document).await? {
                continue;
            }
        }
        return if document.value.state == State::Running {
            Wake::new(&document.value).send(app).await
        } else {
            Ok(())
        };
    }
}
