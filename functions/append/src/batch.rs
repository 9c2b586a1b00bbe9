//! Many entries in one request, each with a result of its own.

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use annal_shared::api::{BatchResult, BatchResults};
use annal_shared::auth::Caller;
use annal_shared::entry::Draft;
use annal_shared::http::Reply;
use annal_shared::json::syntax_problem;
use annal_shared::limits::BATCH_ENTRIES;
use annal_shared::record::{self, Prepared};
use annal_shared::time::Timestamp;
use annal_shared::{App, Problem, Result};
use futures_util::{StreamExt, stream};
use serde::de::IgnoredAny;
use serde_json::value::RawValue;
use tokio::time::{Instant, timeout_at};

const CONCURRENT_PUTS: usize = 16;
/// Ends before the request's own deadline, so that the caller learns which entries are stored.
const TIME_FOR_PUTS: Duration = Duration::from_secs(18);

pub(crate) async fn append(app: &App, caller: &Caller, body: &str, header_key: Option<&str>) -> Result<Reply> {
    let texts = split(body)?;
    let deadline = Instant::now() + TIME_FOR_PUTS;
    let mut stamp = record::stamp(app, &caller.tenant, &caller.credential_id).await?;
    let prepare = |at: usize| {
        let mut draft = Draft::parse_text(texts[at], &app.config.redactor)?;
        if let Some(key) = header_key.filter(|_| draft.key().is_none()) {
            draft.set_key(format!("{key}/{at}"))?;
        }
        // Each is later than the one before, so history shows undated entries in the order sent.
        stamp.now = app.now().max(Timestamp::from_micros(stamp.now.micros() + 1));
        Prepared::new(draft, stamp)
    };
    let store = |(at, prepared): (usize, Result<Prepared>)| async move {
        let refused = |problem: Problem| BatchResult { status: problem.status, id: None, error: Some(problem) };
        (at, store_by(app, prepared, deadline).await.unwrap_or_else(refused))
    };

    // A repeated key waits for the others, so that its first entry is the one that is kept.
    let (mut ids, mut repeats) = (HashSet::new(), Vec::new());
    let firsts = (0..texts.len()).map(prepare).enumerate().filter_map(|(at, prepared)| {
        if prepared.as_ref().is_ok_and(|prepared| !ids.insert(prepared.id())) {
            repeats.push((at, prepared));
            return None;
        }
        Some((at, prepared))
    });
    let mut results: BTreeMap<_, _> = stream::iter(firsts).map(store).buffer_unordered(CONCURRENT_PUTS).collect().await;
    results.append(&mut stream::iter(repeats).then(store).collect().await);
    let results: Vec<_> = results.into_values().collect();

    let mut unavailable = results.iter().filter_map(|result| result.error.as_ref().filter(|error| error.is_passing()));
    match unavailable.next() {
        None => Ok(Reply::json(200, &BatchResults { results })),
        Some(problem) if unavailable.count() + 1 == results.len() => Err(problem.clone()),
        Some(_) => Ok(Reply::json(200, &BatchResults { results }).header("retry-after", 1)),
    }
}

async fn store_by(app: &App, prepared: Result<Prepared>, deadline: Instant) -> Result<BatchResult> {
    let (prepared, too_late) = (prepared?, || Problem::unavailable("storage was too slow; send this entry again"));
    if Instant::now() >= deadline {
        return Err(too_late());
    }
    let recorded = timeout_at(deadline, prepared.store(app)).await.map_err(|_| too_late())??;
    Ok(BatchResult { status: recorded.status(), id: Some(recorded.stored.entry.id), error: None })
}

/// The text of each entry of a JSON array, or each line of NDJSON.
fn split(body: &str) -> Result<Vec<&str>> {
    let lines = || body.lines().filter(|line| !line.trim().is_empty());
    let is_array = body.trim_start().starts_with('[');
    // Counted first, without memory for each, since 4 MiB can hold two million elements.
    let count = if is_array {
        serde_json::from_str::<Vec<IgnoredAny>>(body).map_err(syntax_problem)?.len()
    } else {
        lines().count()
    };
    if count > BATCH_ENTRIES {
        Err(Problem::too_large(format!("the batch has {count} entries; the limit is {BATCH_ENTRIES}")))
    } else if is_array {
        Ok(serde_json::from_str::<Vec<&RawValue>>(body)
            .map_err(syntax_problem)?
            .into_iter()
            .map(RawValue::get)
            .collect())
    } else if count == 0 {
        Err(Problem::new(400, "invalid_body", "the body is empty; send a JSON array or one entry a line"))
    } else if count > 1 && serde_json::from_str::<IgnoredAny>(body).is_ok() {
        Err(Problem::new(
            400,
            "invalid_body",
            "the body is one object over several lines; send a JSON array or one entry a line",
        ))
    } else {
        Ok(lines().collect())
    }
}
