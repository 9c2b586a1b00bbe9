//! The routes of five established activity APIs, each translated onto the queries of `/v1`.

mod activity_feed;
mod activity_log;
mod activity_logs;
mod user_activity;
mod workspace_events;

use annal_shared::entry::Entry;
use annal_shared::filter::Filter;
use annal_shared::http::{Call, Params, Reply, Route};
use annal_shared::json::Json;
use annal_shared::limits::PAGE_ITEMS;
use annal_shared::{App, Problem, Result};

pub async fn handle(app: &App, call: Call) -> Result<Reply> {
    match call.route {
        Route::ActivityFeed => activity_feed::list(app, &call).await,
        Route::ActivityLog => activity_log::list(app, &call).await,
        Route::ActivityLogAppend => activity_log::create(app, &call).await,
        Route::ActivityLogEntry => activity_log::get(app, &call).await,
        Route::UserActivity => user_activity::list(app, &call).await,
        Route::UserActivityExport => user_activity::export(app, &call).await,
        Route::ActivityLogs => activity_logs::list(app, &call).await,
        Route::WorkspaceEvents => workspace_events::list(app, &call).await,
        _ => Err(Problem::not_found("route")),
    }
}

/// Takes filters out of `params`; each pair is the API's name for one and ours.
fn renamed(params: &mut Params, names: &[(&str, &str)]) -> Result<Filter> {
    Filter::from_pairs(names.iter().filter_map(|(theirs, ours)| Some((ours, params.take(theirs)?))))
}

/// A page size that is lowered to the limit, where `/v1` would refuse it.
fn capped(params: &mut Params, name: &str, default: u64) -> Result<usize> {
    Ok(params.number(name, 1..=u64::MAX)?.unwrap_or(default).min(PAGE_ITEMS as u64) as usize)
}

/// An object that keeps its null members, as these APIs do.
fn shape<const N: usize>(members: [(&str, Json); N]) -> Json {
    Json::Object(members.into_iter().map(|(name, value)| (name.into(), value)).collect())
}

fn metadata(entry: &Entry) -> Json {
    entry.metadata.as_deref().map_or(shape([]), Json::verbatim)
}

fn or_blank(text: Option<&str>) -> Json {
    text.unwrap_or_default().into()
}
