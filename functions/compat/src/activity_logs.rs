//! `GET /api/v1/activity-logs`: admins' search by resource, with each entry's changes.

use annal_shared::auth::{Access, authorize};
use annal_shared::entry::Entry;
use annal_shared::http::{Call, Reply};
use annal_shared::json::Json;
use annal_shared::query::cursor::Binding;
use annal_shared::query::history;
use annal_shared::query::scan::{Position, Query};
use annal_shared::{App, Result};

use crate::{capped, metadata, renamed, shape};

const FILTERS: [(&str, &str); 7] = [
    ("resource", "target_type"),
    ("resource_type", "target_type"),
    ("resource_id", "target_id"),
    ("search", "q"),
    ("q", "q"),
    ("since", "since"),
    ("until", "until"),
];

pub(crate) async fn list(app: &App, call: &Call) -> Result<Reply> {
    let scope = authorize(app, call, Access::Audit).await?.scope();
    let mut params = call.params()?;
    let mut filter = renamed(&mut params, &FILTERS)?;
    filter.target_type.take_if(|resource| resource.eq_ignore_ascii_case("all"));
    let (limit, cursor) = (capped(&mut params, "limit", 50)?, params.take("cursor"));
    // This API's parameter names are not published. One that we do not know is refused, so that a
    // front end never shows an unfiltered list as a filtered one.
    params.finish()?;

    let binding = Binding::new("activity-logs", scope.tenant(), &filter);
    let after = cursor.map(|cursor| binding.open(&cursor, Position::parse)).transpose()?;
    let page = history::page(app, Query { after, ..Query::new(&scope, &filter) }, limit).await?;
    Ok(Reply::json(
        200,
        &shape([
            ("items", Json::Array(page.entries.iter().map(|stored| item(&stored.entry)).collect())),
            ("next_cursor", page.next.map(|next| binding.seal(&next.sort_key())).into()),
        ]),
    ))
}

fn item(entry: &Entry) -> Json {
    shape([
        ("id", entry.id.to_string().into()),
        ("timestamp", entry.occurred_at.to_string().into()),
        ("actor_id", entry.actor_id().into()),
        ("actor_name", entry.actor_label().into()),
        ("actor_email", entry.actor_email().into()),
        ("action", entry.action.as_str().into()),
        ("resource_type", entry.target_type().into()),
        ("resource_id", entry.target_id().into()),
        ("resource_name", entry.target_label().into()),
        ("summary", entry.summary.as_deref().into()),
        ("endpoint", entry.endpoint().into()),
        ("ip_address", entry.ip().into()),
        ("user_agent", entry.user_agent().into()),
        ("changes", entry.changes.as_deref().map_or(Json::Array(Vec::new()), Json::verbatim)),
        ("metadata", metadata(entry)),
    ])
}
