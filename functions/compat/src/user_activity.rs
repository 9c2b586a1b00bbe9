//! `GET /api/v1/audit/activity`: a window of 30 days, and one user's whole history as CSV.

use std::time::Duration;

use annal_shared::edge::{Call, Problem, Reply, Result};
use annal_shared::model::api::{ExportFormat, ExportStatus};
use annal_shared::model::cursor::CursorCodec;
use annal_shared::model::entry::TimeKey;
use annal_shared::model::filter::time_parameter;
use annal_shared::model::limits::PAGE_BYTES;
use annal_shared::model::{DAY, Entry, Json, Timestamp};
use annal_shared::service::read::{Query, history};
use annal_shared::service::{App, Caller, export};

use crate::translate::{items, metadata, object, or_blank, take_filter, take_page_size};

const WINDOW_SECONDS: i64 = 30 * DAY;
const WAIT_FOR_EXPORT: Duration = Duration::from_secs(10);

pub(crate) async fn list(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    let scope = caller.scope();
    let mut params = call.params()?;
    let mut filter = take_filter(&mut params, &[("user_id", "actor")])?;
    filter.since = time_parameter("from", params.take("from").as_deref(), Timestamp::parse)?;
    filter.until = time_parameter("to", params.take("to").as_deref(), Timestamp::parse_end)?;
    // Bound before clamping: the window's start moves with the clock from page to page.
    let cursors = CursorCodec::new("user-activity", scope.tenant(), &filter);
    let window_end = filter.until.map_or(app.now(), |until| until.min(app.now()));
    filter.since = filter.since.max(Some(window_end.plus_seconds(-WINDOW_SECONDS)));
    if let Some(name) = ["offset", "page"].into_iter().find(|name| params.take(name).is_some_and(|at| at != "0")) {
        return Err(Problem::about("unknown_parameter", name, "is not supported; pass `next_cursor` back as `cursor`"));
    }

    let after = cursors.decode_optional(params.take("cursor").as_deref(), TimeKey::parse)?;
    let limit = take_page_size(&mut params, "limit", 100)?;
    let mut page = history::page(app, Query { after, ..Query::new(app, &scope, &filter) }, limit).await?;
    // As text, the metadata is escaped once more.
    page.shorten(PAGE_BYTES / 2);
    Ok(Reply::json(
        200,
        &object([
            ("items", items(&page.entries, item)),
            ("next_cursor", page.next.map(|next| cursors.encode(next)).into()),
        ]),
    ))
}

/// Starts an export and redirects to its file; `export_id` asks after one that took longer.
pub(crate) async fn export(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    let deadline = app.clock.deadline(WAIT_FOR_EXPORT);
    let mut params = call.params()?;
    let filter = take_filter(&mut params, &[("user_id", "actor")])?;
    let id = match params.take("export_id") {
        Some(id) => id.parse().map_err(|_| Problem::not_found("export"))?,
        None if filter.actor.is_none() => return Err(Problem::missing("user_id")),
        None => export::start(app, &caller, ExportFormat::CsvActivity, &filter, None, None).await?.id,
    };
    loop {
        let export = export::status(app, &caller.tenant, id).await?;
        match (export.status, &export.url) {
            (_, Some(url)) => return Ok(Reply::json(302, &export).header("location", url)),
            (ExportStatus::Failed, _) => {
                let status = if export.expired { 410 } else { 500 };
                return Err(Problem::new(status, "export_failed", export.error.unwrap_or_default()));
            }
            _ if deadline.is_past() => {
                let place = format!("{}{}?export_id={id}", call.base_url(app), call.route.path());
                return Ok(Reply::json(202, &export).header("location", place).header("retry-after", 5));
            }
            _ => app.clock.sleep(Duration::from_millis(200)).await,
        }
    }
}

fn item(entry: &Entry) -> Json {
    object([
        ("id", entry.id.to_string().into()),
        ("timestamp_utc", entry.occurred_at.to_string().into()),
        ("event_type", entry.action.as_str().into()),
        ("description", or_blank(entry.summary_with_impersonator().as_deref())),
        ("customer_id", entry.tenant.as_str().into()),
        ("user_id", entry.actor_id().into()),
        ("correlation_id", entry.correlation_id().into()),
        ("metadata_json", metadata(entry).to_string().into()),
    ])
}
