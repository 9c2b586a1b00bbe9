//! The lists: history, the live feed and facets.

use annal_shared::api::{FeedPage, HistoryPage, Identity, Page, from_name};
use annal_shared::auth::{Access, Scope, authorize};
use annal_shared::filter::Filter;
use annal_shared::http::{Call, Params, Reply, Route};
use annal_shared::query::cursor::Binding;
use annal_shared::query::feed::{self, Start};
use annal_shared::query::history;
use annal_shared::query::scan::{Position, Query};
use annal_shared::store::entries::Stored;
use annal_shared::{App, Problem, Result, facets};

pub async fn handle(app: &App, call: Call) -> Result<Reply> {
    let caller = authorize(app, &call, Access::Read).await?;
    let (scope, params) = (caller.scope(), call.params()?);
    match call.route {
        Route::History => list_history(app, &scope, params).await,
        Route::Feed => poll_feed(app, &scope, params).await,
        Route::Facets => list_facets(app, &scope, &call.variable, params).await,
        Route::Identity => {
            params.finish()?;
            let projects = caller.projects.into_iter().collect();
            Ok(Reply::json(
                200,
                &Identity { tenant: caller.tenant.to_string(), role: caller.role, subject: caller.subject, projects },
            ))
        }
        _ => Err(Problem::not_found("route")),
    }
}

async fn list_history(app: &App, scope: &Scope, mut params: Params) -> Result<Reply> {
    let limit = params.limit()?;
    let cursor = params.take("cursor");
    let order = params.choice("order", &["desc", "asc"])?.unwrap_or("desc");
    let wants_total = params.choice("include", &["total"])?.is_some();
    let filter = params.into_filter()?;

    let binding = Binding::new(order, scope.tenant(), &filter);
    let after = cursor.map(|cursor| binding.open(&cursor, Position::parse)).transpose()?;
    let query = Query { ascending: order == "asc", after, ..Query::new(scope, &filter) };
    let page = history::page(app, query, limit).await?;
    let total = if wants_total { Some(history::total(app, query).await?) } else { None };
    Ok(Reply::json(
        200,
        &HistoryPage {
            items: page.entries.into_iter().map(Stored::into_raw).collect(),
            next_cursor: page.next.map(|next| binding.seal(&next.sort_key())),
            searched_to: page.next.map(|next| next.occurred_at),
            total: total.as_ref().map(|total| total.count),
            total_is_exact: total.map(|total| total.is_exact),
        },
    ))
}

async fn poll_feed(app: &App, scope: &Scope, mut params: Params) -> Result<Reply> {
    let limit = params.limit()?;
    let cursor = params.take("cursor");
    let rewind = params.number("rewind", 0..=1000)?.unwrap_or(0);
    // A cursor wins, so a client can keep its first URL and only add the cursor.
    let start = match (&cursor, params.choice("start", &["latest", "earliest"])?) {
        (Some(cursor), _) => Start::Cursor(cursor),
        (None, Some("earliest")) => Start::Earliest,
        (None, _) => Start::Latest { rewind },
    };
    let FeedPage { items, cursor, has_more } = feed::poll(app, scope, &params.into_filter()?, start, limit).await?;
    Ok(Reply::json(200, &FeedPage { items: items.into_iter().map(Stored::into_raw).collect(), cursor, has_more }))
}

async fn list_facets(app: &App, scope: &Scope, name: &str, mut params: Params) -> Result<Reply> {
    let kind = from_name(name)
        .ok_or_else(|| Problem::not_found("facet; there are actors, projects, actions and target_types"))?;
    let (limit, cursor, q) = (params.limit()?, params.take("cursor"), params.take("q").unwrap_or_default());
    params.finish()?;
    let binding = Binding::new(name, scope.tenant(), &Filter::from_pairs([("q", &q)])?);
    let after = cursor.map(|cursor| binding.open_sort_key(&cursor)).transpose()?;
    let (items, next) = facets::list(app, scope, kind, &q, after, limit).await?;
    Ok(Reply::json(200, &Page { items, next_cursor: next.map(|place| binding.seal(&place)) }))
}
