//! `/api/activity-log`: list, get and create, in camelCase.

use annal_shared::edge::{Call, Problem, Reply, Result};
use annal_shared::model::entry::Draft;
use annal_shared::model::json::ObjectReader;
use annal_shared::model::limits::{ID_BYTES, NAME_BYTES};
use annal_shared::model::{Entry, Json};
use annal_shared::service::append::append;
use annal_shared::service::read::{self, Query, history};
use annal_shared::service::{App, Caller, Error};

use crate::translate::{items, metadata, object, or_blank, take_filter};

const FILTERS: [(&str, &str); 6] = [
    ("action", "action"),
    ("actor", "actor"),
    ("resourceType", "target_type"),
    ("resourceId", "target_id"),
    ("since", "since"),
    ("until", "until"),
];

/// This API has no paging and by default returns everything; `total` shows where that was too much.
const MAX_ITEMS: u64 = 2000;

pub(crate) async fn list(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    let scope = caller.scope();
    let mut params = call.params()?;
    let filter = take_filter(&mut params, &FILTERS)?;
    let limit = params.number("limit", 1..=u64::MAX)?.unwrap_or(MAX_ITEMS).min(MAX_ITEMS);
    let query = Query::new(app, &scope, &filter);
    let page = history::page(app, query, limit as usize).await?;
    let count = page.entries.len() as u64;
    let total = match page.next {
        None => history::Total { count, is_exact: true },
        Some(_) => history::total(app, query).await?,
    };
    Ok(Reply::json(
        200,
        &Json::object([
            ("data", items(&page.entries, item)),
            ("count", Json::from_value(&count)?),
            ("total", Json::from_value(&total.count)?),
            ("totalIsExact", (!total.is_exact).then_some(Json::Bool(false)).into()),
        ]),
    ))
}

pub(crate) async fn get(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    let scope = caller.scope();
    let found = match call.variable.parse() {
        Ok(id) => read::entry(app, &scope, id).await,
        Err(_) => Err(Error::NotFound("entry")),
    };
    match found {
        Err(error @ Error::NotFound(_)) => Err(Problem::new(404, "NOT_FOUND", error.to_string())),
        found => Ok(Reply::json(200, &item(&found?.entry))),
    }
}

pub(crate) async fn create(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    let draft = Draft::from_text_with(&call.entries_body()?, |sent| {
        let entry = translate_new_entry(sent, call.text_header("Idempotency-Key")?)?;
        Ok::<_, Problem>(Draft::from_json(entry, &app.config.redactor)?)
    })?;
    let recorded = append(app, &caller, draft).await?;
    Ok(Reply::json(recorded.status(), &object([("data", item(&recorded.stored.entry))])))
}

fn translate_new_entry(sent: Json, key: Option<&str>) -> Result<Json> {
    let mut fields =
        ObjectReader::open("", sent, &["action", "actor", "resourceType", "resourceId", "summary", "metadata"])?;
    let mut required = |name, bytes| fields.id(name, bytes)?.map(Json::from).ok_or_else(|| Problem::missing(name));
    Ok(Json::object([
        ("action", required("action", NAME_BYTES)?),
        ("actor", Json::object([("id", required("actor", ID_BYTES)?)])),
        (
            "target",
            Json::object([("type", required("resourceType", NAME_BYTES)?), ("id", required("resourceId", ID_BYTES)?)]),
        ),
        ("summary", fields.take("summary").into()),
        ("metadata", fields.take("metadata").into()),
        ("key", key.into()),
    ]))
}

fn item(entry: &Entry) -> Json {
    object([
        ("id", entry.id.to_string().into()),
        ("action", entry.action.as_str().into()),
        ("actor", entry.actor_id().unwrap_or("system").into()),
        ("resourceType", or_blank(entry.target_type())),
        ("resourceId", or_blank(entry.target_id())),
        ("summary", or_blank(entry.summary_with_impersonator().as_deref())),
        ("metadata", metadata(entry)),
        ("timestamp", entry.occurred_at.to_string().into()),
    ])
}
