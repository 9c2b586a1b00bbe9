//! Many entries in one request, each with a result of its own.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use annal_shared::api::{BatchResult, BatchResults};
use annal_shared::auth::Caller;
use annal_shared::entry::Draft;
use annal_shared::http::Reply;
use annal_shared::json::syntax_problem;
use annal_shared::limits::BATCH_ENTRIES;
use annal_shared::{App, Problem, Result, record, settings};
use futures_util::{StreamExt, stream};
use serde::de::IgnoredAny;
use serde_json::value::RawValue;
use tokio::sync::Mutex;
use tokio::time::{Instant, timeout_at};

const CONCURRENT_PUTS: usize = 16;
/// Ends before the request's own deadline, so that the caller learns which entries are stored.
const TIME_FOR_PUTS: Duration = Duration::from_secs(18);

pub(crate) async fn append(app: &App, caller: &Caller, body: &str, header_key: Option<&str>) -> Result<Reply> {
    let texts = split(body)?;
    // Read once here, rather than by each of the first puts.
    settings::cached(app, &caller.tenant).await?;

    let deadline = Instant::now() + TIME_FOR_PUTS;
    // Entries with the same key take turns, in order, so that the first is the one that is kept.
    let turns = Mutex::new(HashMap::<String, Arc<Mutex<()>>>::new());
    let store = async |at: usize| {
        let mut draft = Draft::parse_text(texts[at], &app.config.redactor)?;
        if let Some(key) = header_key.filter(|_| draft.key().is_none()) {
            draft.set_key(format!("{key}/{at}"))?;
        }
        let turn = match draft.key() {
            Some(key) => turns.lock().await.entry(key.into()).or_default().clone(),
            None => Arc::default(),
        };
        let _turn = turn.lock().await;
        let too_late = || Problem::unavailable("storage was too slow; send this entry again");
        if Instant::now() >= deadline {
            return Err(too_late());
        }
        let appended = timeout_at(deadline, record::append(app, &caller.tenant, &caller.credential_id, draft)).await;
        let recorded = appended.map_err(|_| too_late())??;
        Ok(BatchResult { status: recorded.status(), id: Some(recorded.stored.entry.id), error: None })
    };
    let refused = |problem: Problem| BatchResult { status: problem.status, id: None, error: Some(problem) };
    let results = stream::iter(0..texts.len()).map(&store).buffered(CONCURRENT_PUTS);
    let results: Vec<_> = results.map(|result| result.unwrap_or_else(refused)).collect().await;

    let mut unavailable = results.iter().filter_map(|result| result.error.as_ref().filter(|error| error.is_passing()));
    match unavailable.next() {
        None => Ok(Reply::json(200, &BatchResults { results })),
        Some(problem) if unavailable.count() + 1 == results.len() => Err(problem.clone()),
        Some(_) => Ok(Reply::json(200, &BatchResults { results }).header("retry-after", 1)),
    }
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
