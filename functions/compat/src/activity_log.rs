//! `/api/activity-log`: list, get and create, in camelCase.

use annal_shared::auth::{Access, authorize};
use annal_shared::entry::{Draft, Entry};
use annal_shared::http::{Call, Reply};
use annal_shared::json::Json;
use annal_shared::limits::{ID_BYTES, NAME_BYTES};
use annal_shared::query::scan::Query;
use annal_shared::query::{self, history};
use annal_shared::{App, Problem, Result, record};

use crate::{metadata, or_blank, renamed, shape};

const FILTERS: [(&str, &str); 6] = [
    ("action", "action"),
    ("actor", "actor"),
    ("resourceType", "target_type"),
    ("resourceId", "target_id"),
    ("since", "since"),
    ("until", "until"),
];

/// This API has no paging and by default returns everything; `total` shows where that was too much.
const MOST_ITEMS: u64 = 2000;

pub(crate) async fn list(app: &App, call: &Call) -> Result<Reply> {
    let scope = authorize(app, call, Access::Read).await?.scope();
    let mut params = call.params()?;
    let filter = renamed(&mut params, &FILTERS)?;
    let limit = params.number("limit", 1..=u64::MAX)?.unwrap_or(MOST_ITEMS).min(MOST_ITEMS);
    let query = Query::new(&scope, &filter);
    let page = history::page(app, query, limit as usize).await?;
    let count = page.entries.len() as u64;
    let total = match page.next {
        None => history::Total { count, is_exact: true },
        Some(_) => history::total(app, query).await?,
    };
    Ok(Reply::json(
        200,
        &Json::object([
            ("data", Json::Array(page.entries.iter().map(|stored| item(&stored.entry)).collect())),
            ("count", Json::of(&count)?),
            ("total", Json::of(&total.count)?),
            ("totalIsExact", (!total.is_exact).then_some(Json::Bool(false)).into()),
        ]),
    ))
}

pub(crate) async fn get(app: &App, call: &Call) -> Result<Reply> {
    let scope = authorize(app, call, Access::Read).await?.scope();
    let found = async { query::entry(app, &scope, call.id("entry")?).await }.await;
    let stored =
        found.map_err(
            |problem| if problem.status == 404 { Problem::new(404, "NOT_FOUND", problem.detail) } else { problem },
        )?;
    Ok(Reply::json(200, &item(&stored.entry)))
}

pub(crate) async fn create(app: &App, call: &Call) -> Result<Reply> {
    let caller = authorize(app, call, Access::Append).await?;
    let mut fields = call.fields(&["action", "actor", "resourceType", "resourceId", "summary", "metadata"])?;
    let mut required = |name, bytes| fields.id(name, bytes)?.map(Json::from).ok_or_else(|| Problem::missing(name));
    let sent = Json::object([
        ("action", required("action", NAME_BYTES)?),
        ("actor", Json::object([("id", required("actor", ID_BYTES)?)])),
        (
            "target",
            Json::object([("type", required("resourceType", NAME_BYTES)?), ("id", required("resourceId", ID_BYTES)?)]),
        ),
        ("summary", fields.take("summary").into()),
        ("metadata", fields.take("metadata").into()),
        ("key", call.text_header("Idempotency-Key")?.into()),
    ]);
    let recorded =
        record::append(app, &caller.tenant, &caller.credential_id, Draft::parse(sent, &app.config.redactor)?).await?;
    Ok(Reply::json(recorded.status(), &shape([("data", item(&recorded.stored.entry))])))
}

fn item(entry: &Entry) -> Json {
    shape([
        ("id", entry.id.to_string().into()),
        ("action", entry.action.as_str().into()),
        ("actor", entry.actor_id().unwrap_or("system").into()),
        ("resourceType", or_blank(entry.target_type())),
        ("resourceId", or_blank(entry.target_id())),
        ("summary", or_blank(entry.summary.as_deref())),
        ("metadata", metadata(entry)),
        ("timestamp", entry.occurred_at.to_string().into()),
    ])
}
