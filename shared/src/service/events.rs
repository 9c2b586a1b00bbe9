//! Recording EventBridge events.

use serde_json::value::RawValue;

use super::append::{self, PendingEntry};
use super::{App, Error, Result};
use crate::model::entry::Draft;
use crate::model::events::{Event, redacted_message};
use crate::model::json::WRAPPED_DEPTH;
use crate::model::limits::SENT_ENTRY_BYTES;
use crate::model::{InputError, Json, Tenant};

const MAX_ENVELOPE_BYTES: usize = 2 * SENT_ENTRY_BYTES;

/// Records an envelope or an array of them. One that fails does not stop the others.
pub async fn record(app: &App, text: &str) -> Result<()> {
    let mut errors = Vec::new();
    for envelope in split(text)? {
        if let Err(error) = record_envelope(app, envelope).await {
            errors.push(error);
        }
    }
    // A good event that was only throttled must be tried again before its bad neighbour takes it along.
    match errors.iter().find(|error| error.is_retryable()).or(errors.first()) {
        Some(error) => Err(error.clone()),
        None => Ok(()),
    }
}

/// Keeps a message that can never be recorded, without its secrets, for somebody to look at.
pub async fn send_to_dead_letters(app: &App, text: &str) -> Result<()> {
    Ok(app
        .clients
        .send_message(&app.config.dead_letter_queue_url, &redacted_message(text, &app.config.redactor), 0)
        .await?)
}

fn split(text: &str) -> Result<Vec<&RawValue>, InputError> {
    let text = text.trim_start_matches('\u{feff}').trim_start();
    if text.starts_with('[') { Ok(serde_json::from_str(text)?) } else { Ok(vec![serde_json::from_str(text)?]) }
}

async fn record_envelope(app: &App, envelope: &RawValue) -> Result<()> {
    if envelope.get().len() > MAX_ENVELOPE_BYTES {
        return Err(InputError::too_large("the event is larger than any that EventBridge delivers").into());
    }
    let (envelope, was_mended) = Json::from_mended_text(envelope.get(), WRAPPED_DEPTH)?;
    let Some(mut event) = Event::from_envelope(envelope, &app.config.redactor)? else { return Ok(()) };
    if was_mended {
        event.mark_mended()?;
    }
    let recorded_by = event.recorded_by();
    let Event { tenant, mut draft, spare_key, .. } = event;
    let tenant = tenant.as_ref().unwrap_or(&app.config.default_tenant);

    let mut outcome = record_draft(app, tenant, &recorded_by, draft.clone()).await;
    if let (Err(Error::KeyConflict), Some(spare_key)) = (&outcome, spare_key) {
        draft.set_derived_key(spare_key)?;
        outcome = record_draft(app, tenant, &recorded_by, draft).await;
    }
    match outcome {
        // As a dead letter, it would be one more copy of what was erased.
        Err(Error::EntryErased) => {
            tracing::info!(%tenant, "an event came again whose entry has been erased");
            Ok(())
        }
        outcome => outcome,
    }
}

async fn record_draft(app: &App, tenant: &Tenant, recorded_by: &str, draft: Draft) -> Result<()> {
    let mut pending = PendingEntry::new(draft, append::stamp(app, tenant, recorded_by).await?)?;
    append::recognise(app, tenant, vec![&mut pending]).await?;
    Box::pin(pending.store(app)).await.map(drop)
}
