//! `GET /api/v1/activity-logs`: admins' search by resource, with each entry's changes.

use annal_shared::edge::{Call, Reply, Result};
use annal_shared::model::cursor::CursorCodec;
use annal_shared::model::entry::TimeKey;
use annal_shared::model::{Entry, Json};
use annal_shared::service::read::{Query, history};
use annal_shared::service::{App, Caller};

use crate::translate::{items, metadata, object, take_filter, take_page_size};

const FILTERS: [(&str, &str); 7] = [
    ("resource", "target_type"),
    ("resource_type", "target_type"),
    ("resource_id", "target_id"),
    ("search", "q"),
    ("q", "q"),
    ("since", "since"),
    ("until", "until"),
];

pub(crate) async fn list(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    let scope = caller.scope();
    let mut params = call.params()?;
    let mut filter = take_filter(&mut params, &FILTERS)?;
    filter.target_type.take_if(|resource| resource.eq_ignore_ascii_case("all"));
    let (limit, cursor) = (take_page_size(&mut params, "limit", 50)?, params.take("cursor"));
    // This API's parameter names are not published. One that we do not know is refused, so that a
    // front end never shows an unfiltered list as a filtered one.
    params.finish()?;

    let cursors = CursorCodec::new("activity-logs", scope.tenant(), &filter);
    let after = cursors.decode_optional(cursor.as_deref(), TimeKey::parse)?;
    let page = history::page(app, Query { after, ..Query::new(app, &scope, &filter) }, limit).await?;
    Ok(Reply::json(
        200,
        &object([
            ("items", items(&page.entries, item)),
            ("next_cursor", page.next.map(|next| cursors.encode(next)).into()),
        ]),
    ))
}

fn item(entry: &Entry) -> Json {
    object([
        ("id", entry.id.to_string().into()),
        ("timestamp", entry.occurred_at.to_string().into()),
        ("actor_id", entry.actor_id().into()),
        ("actor_name", entry.actor_label().into()),
        ("actor_email", entry.actor_email().into()),
        ("action", entry.action.as_str().into()),
        ("resource_type", entry.target_type().into()),
        ("resource_id", entry.target_id().into()),
        ("resource_name", entry.target_label().into()),
        ("summary", entry.summary_with_impersonator().as_deref().into()),
        ("endpoint", entry.endpoint().into()),
        ("ip_address", entry.ip().into()),
        ("user_agent", entry.user_agent().into()),
        ("changes", entry.changes.as_deref().map_or(Json::Array(Vec::new()), Json::verbatim)),
        ("metadata", metadata(entry)),
    ])
}
