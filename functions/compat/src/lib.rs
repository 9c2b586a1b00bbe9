//! The routes of five other activity APIs and of WorkOS, each translated onto the queries of `/v1`.

mod activity_feed;
mod activity_log;
mod activity_logs;
mod translate;
mod user_activity;
mod workos_events;
mod workos_exports;
mod workspace_events;

use annal_shared::edge::http::{Call, Reply, Route};
use annal_shared::edge::{Problem, Result};
use annal_shared::service::App;

#[doc(hidden)]
pub mod fuzzing {
    pub use crate::workos_events::translate;
    pub use crate::workos_exports::{FIELDS as EXPORT_FIELDS, read_filter};
}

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
        Route::WorkOsEvent => workos_events::create(app, &call).await,
        Route::WorkOsStartExport => workos_exports::start(app, &call).await,
        Route::WorkOsExport => workos_exports::get(app, &call).await,
        _ => Err(Problem::not_found("route")),
    }
}
