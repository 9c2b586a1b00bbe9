//! `GET /api/v1/activity`: a timeline that is paged and polled with `<time>|<id>` cursors.

use annal_shared::auth::{Access, authorize};
use annal_shared::entry::{Entry, Outcome};
use annal_shared::http::{Call, Params, Reply};
use annal_shared::json::Json;
use annal_shared::query::history;
use annal_shared::query::scan::{Position, Query};
use annal_shared::time::Timestamp;
use annal_shared::{App, Problem, Result};

use crate::{metadata, renamed, shape};

pub(crate) async fn list(app: &App, call: &Call) -> Result<Reply> {
    let caller = authorize(app, call, Access::Read).await;
    let scope =
        caller.map_err(|problem| if problem.status == 429 { problem.retry_after(60) } else { problem })?.scope();
    let read = || -> Result<_> {
        let mut params = call.params()?;
        let filter = renamed(&mut params, &[("project_slug", "project"), ("action_prefix", "action_prefix")])?;
        Ok((filter, params.limit()?, cursor(&mut params, "since_cursor")?, cursor(&mut params, "before_cursor")?))
    };
    let (filter, limit, since, before) = read().map_err(|problem| problem.with_status(422))?;

    // After `since_cursor` the oldest rows come first, so that following `newest_cursor` skips none.
    let (after, until) = if since.is_some() { (since, before) } else { (before, None) };
    let query = Query { ascending: since.is_some(), after, until, ..Query::new(&scope, &filter) };
    let mut page = history::page(app, query, limit).await?;
    if query.ascending {
        page.entries.reverse();
    }
    let [newest, oldest] =
        [page.entries.first(), page.entries.last()].map(|stored| stored.map(|s| Position::of(&s.entry)));
    let (older, newest) = match since {
        Some(since) => (oldest, newest.or(page.next).or(Some(since))),
        None => (page.next.map(|next| oldest.unwrap_or(next)), newest),
    };
    let print = |position: Position| format!("{}|{}", with_offset(position.occurred_at), position.id);
    Ok(Reply::json(
        200,
        &shape([
            ("items", Json::Array(page.entries.iter().map(|stored| item(&stored.entry)).collect())),
            ("next_before_cursor", older.map(print).into()),
            ("newest_cursor", newest.map(print).into()),
        ]),
    ))
}

fn cursor(params: &mut Params, name: &str) -> Result<Option<Position>> {
    let parse = |text: &str| {
        let (time, id) = text.split_once('|')?;
        Some(Position { occurred_at: Timestamp::parse(time)?, id: id.parse().ok()? })
    };
    let invalid = || Problem::about("invalid_cursor", name, "must have the form <ISO 8601 time>|<id>");
    params.take(name).map(|text| parse(&text).ok_or_else(invalid)).transpose()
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
    shape([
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
