//! The routes of five other activity APIs and of WorkOS, each translated onto the queries of `/v1`.

mod activity_feed;
mod activity_log;
mod activity_logs;
mod translate;
mod user_activity;
mod workos_events;
mod workos_exports;
mod workspace_events;

use annal_shared::edge::Route;
use annal_shared::service::access::Access::{Append, Audit, Read};

/// The parsers that the fuzzer tries.
pub mod fuzzing {
    pub use crate::workos_events::translate;
    pub use crate::workos_exports::{FIELDS as EXPORT_FIELDS, read_filter};
}

/// Every function's. This one has API Gateway's `$default` route, and so says which methods a path takes.
pub const ALL_ROUTES: &[&[Route]] = &[
    annal_append::ROUTES,
    annal_get_entry::ROUTES,
    annal_list_feed::ROUTES,
    annal_export::ROUTES,
    annal_control::ROUTES,
    annal_proofs::ROUTES,
    annal_viewer::ROUTES,
    ROUTES,
];

annal_shared::routes! {
    Route::new("ActivityFeed", "GET /api/v1/activity", Read) => activity_feed::list,
    Route::new("ActivityLog", "GET /api/activity-log", Read) => activity_log::list,
    Route::new("ActivityLogAppend", "POST /api/activity-log", Append) => activity_log::create,
    Route::new("ActivityLogEntry", "GET /api/activity-log/{id}", Read) => activity_log::get,
    Route::new("UserActivity", "GET /api/v1/audit/activity", Audit) => user_activity::list,
    Route::new("UserActivityExport", "GET /api/v1/audit/activity/export.csv", Audit) => user_activity::export,
    Route::new("ActivityLogs", "GET /api/v1/activity-logs", Audit) => activity_logs::list,
    Route::new("WorkspaceEvents", "GET /api/v1/workspace/audit-events", Audit) => workspace_events::list,
    Route::new("WorkOsEvent", "POST /audit_logs/events", Append) => workos_events::create,
    Route::new("WorkOsStartExport", "POST /audit_logs/exports", Audit) => workos_exports::start,
    Route::new("WorkOsExport", "GET /audit_logs/exports/{id}", Audit) => workos_exports::get,
}
