//! `GET /api/v1/activity`: a timeline that is paged and polled with `<time>|<id>` cursors.

use annal_shared::edge::{Anybody, Call, Params, Problem, Reply, Result};
use annal_shared::model::entry::{Outcome, TimeKey};
use annal_shared::model::{Entry, Filter, Json, Timestamp};
use annal_shared::service::read::{self, Query, history};
use annal_shared::service::{App, Caller, Error, Scope};

use crate::translate::{items, metadata, object, take_filter};

/// What this API's clients expect of a 429, whatever the real wait.
const RETRY_AFTER_SECONDS: u32 = 60;

struct Request {
    filter: Filter,
    limit: usize,
    since: Option<TimeKey>,
    before: Option<TimeKey>,
}

pub(crate) async fn list(app: &App, _: Anybody, call: &Call) -> Result<Reply> {
    let scope = match call.admit::<Caller>(app).await {
        Err(problem) if problem.status == 429 => return Err(problem.retry_after(RETRY_AFTER_SECONDS)),
        caller => caller?.scope(),
    };
    let Request { filter, limit, since, before } = read_request(call).map_err(|problem| problem.with_status(422))?;

    let (start, end) = (place_of(app, &scope, since).await?, place_of(app, &scope, before).await?);
    // After `since_cursor` the oldest rows come first, so that following `newest_cursor` skips none.
    let query = match since {
        Some(_) => Query { ascending: true, after: start, until: end, ..Query::new(app, &scope, &filter) },
        None => Query { after: end, ..Query::new(app, &scope, &filter) },
    };
    let mut page = history::page(app, query, limit).await?;
    if query.ascending {
        page.entries.reverse();
    }
    let newest = page.entries.first().map(|stored| TimeKey::by_id(&stored.entry));
    let oldest = page.entries.last().map(|stored| TimeKey::by_id(&stored.entry));
    let (next_before, newest) = match since {
        Some(since) => (oldest, newest.or(page.next).or(Some(since))),
        None => (page.next.map(|next| oldest.unwrap_or(next)), newest),
    };
    let body = object([
        ("items", items(&page.entries, item)),
        ("next_before_cursor", next_before.map(print_cursor).into()),
        ("newest_cursor", newest.map(print_cursor).into()),
    ]);
    Ok(Reply::json(200, &body))
}

/// The place in history that a cursor names. Clients build cursors from an entry's id, which since format 2
/// does not give the order among equal times.
async fn place_of(app: &App, scope: &Scope, cursor: Option<TimeKey>) -> Result<Option<TimeKey>> {
    let Some(cursor) = cursor else { return Ok(None) };
    match read::entry(app, scope, cursor.id).await {
        Ok(stored) if stored.entry.occurred_at == cursor.occurred_at => Ok(Some(TimeKey::of(&stored.entry))),
        Ok(_) | Err(Error::NotFound(_)) => Ok(Some(cursor)),
        Err(error) => Err(error.into()),
    }
}

fn read_request(call: &Call) -> Result<Request> {
    let mut params = call.params()?;
    Ok(Request {
        filter: take_filter(&mut params, &[("project_slug", "project"), ("action_prefix", "action_prefix")])?,
        limit: params.limit()?,
        since: take_cursor(&mut params, "since_cursor")?,
        before: take_cursor(&mut params, "before_cursor")?,
    })
}

fn take_cursor(params: &mut Params, name: &str) -> Result<Option<TimeKey>> {
    let Some(text) = params.take(name) else { return Ok(None) };
    match parse_cursor(&text) {
        None => Err(Problem::about("invalid_cursor", name, "must have the form <ISO 8601 time>|<id>")),
        position => Ok(position),
    }
}

fn parse_cursor(text: &str) -> Option<TimeKey> {
    let (time, id) = text.split_once('|')?;
    Some(TimeKey { occurred_at: Timestamp::parse(time)?, id: id.parse().ok()? })
}

fn print_cursor(position: TimeKey) -> String {
    format!("{}|{}", with_offset(position.occurred_at), position.id)
}

fn with_offset(time: Timestamp) -> String {
    time.to_string().replace('Z', "+00:00")
}

fn item(entry: &Entry) -> Json {
    let outcome = match entry.result {
        Outcome::Success => "allow",
        Outcome::Denied => "deny",
        Outcome::Failure => "failure",
    };
    object([
        ("id", entry.id.to_string().into()),
        ("project_id", entry.project.as_deref().into()),
        ("project_slug", entry.project.as_deref().into()),
        ("user_id", entry.actor_id().into()),
        ("action", entry.action.as_str().into()),
        ("target_type", entry.target_type().into()),
        ("target_id", entry.target_id().into()),
        ("result", entry.result.as_str().into()),
        ("outcome", outcome.into()),
        ("metadata", metadata(entry)),
        ("source_ip", entry.ip().into()),
        ("occurred_at", with_offset(entry.occurred_at).into()),
    ])
}
