//! Many entries in one request, each with a result of its own.

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use annal_shared::clock::Deadline;
use annal_shared::edge::{Call, Reply, Result};
use annal_shared::model::api::{BatchResult, BatchResults, Problem};
use annal_shared::model::entry::Draft;
use annal_shared::service::append::{self, PendingEntry, Recorded};
use annal_shared::service::{self, App, Caller, Error};
use futures_util::{StreamExt, stream};

use crate::KEY_HEADER;
use crate::split::split;

const CONCURRENT_PUTS: usize = 16;
/// Ends before the request's own deadline, so that the caller learns which entries are stored.
const TIME_FOR_PUTS: Duration = Duration::from_secs(18);

/// What became of one entry.
type Outcome = service::Result<BatchResult>;

pub(crate) async fn append(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    let (header_key, body) = (call.text_header(KEY_HEADER)?, call.entries_body()?);
    let texts = split(&body)?;
    let deadline = app.clock.deadline(TIME_FOR_PUTS);
    let mut stamp = append::stamp(app, &caller.tenant, &caller.credential_id).await?;
    let prepare = |(index, text): (usize, &str)| {
        if deadline.is_past() {
            return Err(too_late());
        }
        let mut draft = Draft::from_batch_text(text, &app.config.redactor)?;
        if let (None, Some(key)) = (draft.key(), header_key) {
            draft.set_idempotency_key(format!("{key}/{index}"))?;
        }
        // Each is later than the one before, so history shows entries with equal times in the order sent.
        stamp.now = app.now();
        PendingEntry::new(draft, stamp)
    };
    let mut entries = Vec::from_iter(texts.into_iter().enumerate().map(prepare));
    let recognised = append::recognise(app, &caller.tenant, entries.iter_mut().flatten().collect());
    deadline.limit(recognised).await.ok_or_else(too_late)??;
    reply(store_all(app, entries, deadline).await)
}

fn too_late() -> Error {
    Error::unavailable("storage was too slow; send this entry again")
}

/// The outcomes, in the order of `entries`.
async fn store_all(app: &App, entries: Vec<service::Result<PendingEntry>>, deadline: Deadline) -> Vec<Outcome> {
    // A repeated key waits for the others, so that its first entry is the one that is kept.
    let mut ids = HashSet::new();
    let is_first = |(_, entry): &(usize, service::Result<PendingEntry>)| {
        entry.as_ref().map_or(true, |entry| ids.insert(entry.id()))
    };
    let (firsts, repeats): (Vec<_>, Vec<_>) = entries.into_iter().enumerate().partition(is_first);
    let store = |(index, entry)| async move { (index, store_before(deadline, app, entry).await) };
    let mut outcomes: BTreeMap<usize, Outcome> =
        stream::iter(firsts).map(store).buffer_unordered(CONCURRENT_PUTS).collect().await;
    for (index, entry) in repeats {
        outcomes.insert(index, store_before(deadline, app, entry).await);
    }
    outcomes.into_values().collect()
}

async fn store_before(deadline: Deadline, app: &App, entry: service::Result<PendingEntry>) -> Outcome {
    let entry = entry?;
    if deadline.is_past() {
        return Err(too_late());
    }
    let recorded: Recorded = deadline.limit(entry.store(app)).await.ok_or_else(too_late)??;
    Ok(BatchResult { status: recorded.status(), id: Some(recorded.stored.entry.id), error: None })
}

fn reply(outcomes: Vec<Outcome>) -> Result<Reply> {
    let is_retryable = |outcome: &Outcome| outcome.as_ref().is_err_and(Error::is_retryable);
    if let Some(Err(error)) = outcomes.first()
        && outcomes.iter().all(is_retryable)
    {
        return Err(error.clone().into());
    }
    let has_retryable = outcomes.iter().any(is_retryable);
    let refused = |error: Error| {
        let problem = Problem::from(error);
        BatchResult { status: problem.status, id: None, error: Some(problem) }
    };
    let results = outcomes.into_iter().map(|outcome| outcome.unwrap_or_else(refused)).collect();
    let reply = Reply::json(200, &BatchResults { results });
    Ok(if has_retryable { reply.header("retry-after", 1) } else { reply })
}
