//! `GET /api/v1/workspace/audit-events/`: pages linked by `next` and `previous`.

use annal_shared::edge::{Call, Problem, Reply, Result};
use annal_shared::model::api::FacetKind;
use annal_shared::model::cursor::CursorCodec;
use annal_shared::model::entry::TimeKey;
use annal_shared::model::{Entry, Filter, Json};
use annal_shared::service::read::{Query, history};
use annal_shared::service::{App, Caller, Scope, facets};

use crate::translate::{items, metadata, object, or_blank, take_filter, take_page_size};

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

/// Where a linked page starts, and which way it goes from there.
#[derive(Clone, Copy)]
enum Link {
    OlderThan(TimeKey),
    NewerThan(TimeKey),
}

impl Link {
    fn parse(text: &str) -> Option<Self> {
        let position = TimeKey::parse(text.get(1..)?)?;
        Some(if text.starts_with('+') { Self::NewerThan(position) } else { Self::OlderThan(position) })
    }
}

impl std::fmt::Display for Link {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::OlderThan(position) => write!(f, "-{position}"),
            Self::NewerThan(position) => write!(f, "+{position}"),
        }
    }
}

pub(crate) async fn list(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    let scope = caller.scope();
    let mut params = call.params()?;
    let cursor = params.take("cursor");
    let params_for_links = params.clone();
    let filter = take_filter(&mut params, &FILTERS)?;
    check_event_type(app, &scope, &filter).await?;

    let cursors = CursorCodec::new("workspace-events", scope.tenant(), &filter);
    let newest_first = Query::new(app, &scope, &filter);
    let query = match cursors.decode_optional(cursor.as_deref(), Link::parse)? {
        None => newest_first,
        Some(Link::OlderThan(position)) => Query { after: Some(position), ..newest_first },
        Some(Link::NewerThan(position)) => Query { after: Some(position), ascending: true, ..newest_first },
    };
    let mut page = history::page(app, query, take_page_size(&mut params, "page_size", 50)?).await?;

    // The way back starts at this page's first entry. The first page has none.
    let way_back = query.after.map(|after| page.entries.first().map_or(after, |stored| TimeKey::of(&stored.entry)));
    let (older, newer) = if query.ascending { (way_back, page.next) } else { (page.next, way_back) };
    if query.ascending {
        page.entries.reverse();
    }
    let url_of = |link: Link| {
        let mut query = form_urlencoded::Serializer::new(String::new());
        query.extend_pairs(params_for_links.pairs()).append_pair("cursor", &cursors.encode(link));
        format!("{}{}/?{}", call.base_url(app), call.route.path(), query.finish())
    };
    let body = object([
        ("next", older.map(Link::OlderThan).map(url_of).into()),
        ("previous", newer.map(Link::NewerThan).map(url_of).into()),
        ("results", items(&page.entries, item)),
    ]);
    Ok(Reply::json(200, &body))
}

async fn check_event_type(app: &App, scope: &Scope, filter: &Filter) -> Result<()> {
    let Some(action) = filter.action.as_deref() else { return Ok(()) };
    if EVENT_TYPES.contains(&action) || facets::has_seen(app, scope.tenant(), FacetKind::Actions, action).await? {
        return Ok(());
    }
    // Facets follow sealing, so an action first seen a moment ago is only in history.
    let with_action = Filter::parse([("action", action)])?;
    if history::page(app, Query::new(app, scope, &with_action), 1).await?.entries.is_empty() {
        return Err(Problem::about("invalid_parameter", "event_type", "is not a known event type"));
    }
    Ok(())
}

fn item(entry: &Entry) -> Json {
    object([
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
