//! `GET /api/v1/workspace/audit-events/`: pages linked by `next` and `previous`.

use annal_shared::auth::{Access, Scope, authorize};
use annal_shared::entry::Entry;
use annal_shared::facets::{self, Kind};
use annal_shared::filter::Filter;
use annal_shared::http::{Call, Reply};
use annal_shared::json::Json;
use annal_shared::query::cursor::Binding;
use annal_shared::query::history;
use annal_shared::query::scan::{Position, Query};
use annal_shared::{App, Problem, Result};

use crate::{capped, metadata, or_blank, renamed, shape};

const EVENT_TYPES: [&str; 8] = [
    "member_added",
    "member_role_changed",
    "member_removed",
    "ownership_transferred",
    "project_created",
    "project_deleted",
    "workspace_settings_changed",
    "workspace_export_triggered",
];
const FILTERS: [(&str, &str); 4] =
    [("event_type", "action"), ("actor", "actor"), ("since", "since"), ("until", "until")];

pub(crate) async fn list(app: &App, call: &Call) -> Result<Reply> {
    let scope = authorize(app, call, Access::Audit).await?.scope();
    let mut params = call.params()?;
    let cursor = params.take("cursor");
    let kept = params.clone();
    let filter = renamed(&mut params, &FILTERS)?;
    check_event_type(app, &scope, &filter).await?;

    let binding = Binding::new("workspace-events", scope.tenant(), &filter);
    let parse = |text: &str| Some((text.starts_with('+'), Position::parse(text.get(1..)?)?));
    let (ascending, after) = cursor.map(|cursor| binding.open(&cursor, parse)).transpose()?.unzip();
    let query = Query { ascending: ascending.unwrap_or(false), after, ..Query::new(&scope, &filter) };
    let mut page = history::page(app, query, capped(&mut params, "page_size", 50)?).await?;

    let back = after.map(|after| page.entries.first().map_or(after, |stored| Position::of(&stored.entry)));
    let (older, newer) = if query.ascending { (back, page.next) } else { (page.next, back) };
    if query.ascending {
        page.entries.reverse();
    }
    let link = |direction: char, position: Position| {
        let mut query = form_urlencoded::Serializer::new(String::new());
        query
            .extend_pairs(kept.pairs())
            .append_pair("cursor", &binding.seal(&format!("{direction}{}", position.sort_key())));
        format!("{}{}/?{}", call.base_url(app), call.route.spec().1, query.finish())
    };
    Ok(Reply::json(
        200,
        &shape([
            ("next", older.map(|position| link('-', position)).into()),
            ("previous", newer.map(|position| link('+', position)).into()),
            ("results", Json::Array(page.entries.iter().map(|stored| item(&stored.entry)).collect())),
        ]),
    ))
}

async fn check_event_type(app: &App, scope: &Scope, filter: &Filter) -> Result<()> {
    let Some(action) = filter.action.as_deref().filter(|action| !EVENT_TYPES.contains(action)) else { return Ok(()) };
    // Facets follow sealing, so an action first seen a moment ago is only in history.
    let is_known = facets::has_seen(app, scope.tenant(), Kind::Actions, action).await?
        || !history::page(app, Query::new(scope, &Filter::from_pairs([("action", action)])?), 1)
            .await?
            .entries
            .is_empty();
    if is_known { Ok(()) } else { Err(Problem::about("invalid_parameter", "event_type", "is not a known event type")) }
}

fn item(entry: &Entry) -> Json {
    shape([
        ("id", entry.id.to_string().into()),
        ("event_type", entry.action.as_str().into()),
        ("actor_id", entry.actor_id().into()),
        ("actor_label", or_blank(entry.actor_label().or(entry.actor_email()).or(entry.actor_id()))),
        ("target_type", or_blank(entry.target_type())),
        ("target_id", entry.target_id().into()),
        ("target_label", or_blank(entry.target_label())),
        ("metadata", metadata(entry)),
        ("created_at", entry.occurred_at.to_string().into()),
    ])
}
