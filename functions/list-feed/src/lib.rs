//! The lists: history, the live feed, facets and statistics.

use annal_shared::edge::http::{Call, Params, Reply, Route, authorize};
use annal_shared::edge::{Problem, Result};
use annal_shared::model::api::{FeedPage, HistoryPage, Identity, Page, from_name};
use annal_shared::model::cursor::CursorCodec;
use annal_shared::model::entry::Position;
use annal_shared::model::filter::Filter;
use annal_shared::model::stats::StatsOptions;
use annal_shared::model::tenant::Tenant;
use annal_shared::service::access::Access;
use annal_shared::service::credential::Caller;
use annal_shared::service::facets::{self, FacetQuery};
use annal_shared::service::read::feed::{self, Start};
use annal_shared::service::read::{Query, Scope, history, stats};
use annal_shared::service::{App, standing};
use annal_shared::store::parse_table_position;

const MAX_REWIND: u64 = 1000;

pub async fn handle(app: &App, call: Call) -> Result<Reply> {
    let caller = authorize(app, &call, Access::Read).await?;
    let (scope, params) = (caller.scope(), call.params()?);
    match call.route {
        Route::History => list_history(app, &scope, params).await,
        Route::Feed => poll_feed(app, &scope, params).await,
        Route::Facets => list_facets(app, &scope, &call.variable, params).await,
        Route::Stats => count(app, &scope, params).await,
        Route::Identity => identity(app, caller, params).await,
        _ => Err(Problem::not_found("route")),
    }
}

/// For a reader that keeps entries, and must drop them after an erasure.
async fn with_last_erasure(app: &App, tenant: &Tenant, reply: Reply) -> Result<Reply> {
    Ok(match standing::last_erasure(app, tenant).await? {
        Some(time) => reply.header("annal-last-erasure", time),
        None => reply,
    })
}

async fn identity(app: &App, caller: Caller, params: Params) -> Result<Reply> {
    params.finish()?;
    let is_rate_limited = caller.is_rate_limited();
    let Caller { tenant, role, subject, projects, expires_at, manages_streams, .. } = caller;
    let identity = Identity { tenant: tenant.to_string(), role, subject, projects: Vec::from_iter(projects) };
    let mut reply = Reply::json(200, &identity);
    if let Some(expires_at) = expires_at {
        // Not a time, since a browser's clock can be wrong.
        reply = reply.header("annal-expires-in", expires_at.seconds_since(app.now()).max(0));
    }
    if manages_streams {
        reply = reply.header("annal-manages-streams", true);
    }
    if is_rate_limited {
        reply = reply.header("annal-reads-per-minute", app.config.reads_per_minute);
    }
    with_last_erasure(app, &tenant, reply).await
}

async fn list_history(app: &App, scope: &Scope, mut params: Params) -> Result<Reply> {
    let limit = params.limit()?;
    let cursor = params.take("cursor");
    let order = params.choice("order", &["desc", "asc"])?.unwrap_or("desc");
    let wants_total = params.choice("include", &["total"])?.is_some();
    let filter = params.into_filter()?;

    let cursors = CursorCodec::new(order, scope.tenant(), &filter);
    let after = cursors.decode_optional(cursor.as_deref(), Position::parse)?;
    let query = Query { ascending: order == "asc", after, ..Query::new(scope, &filter) };
    // Side by side, since each can take half the time that a request has.
    let total = async { if wants_total { history::total(app, query).await.map(Some) } else { Ok(None) } };
    let (page, total) = futures_util::try_join!(history::page(app, query, limit), total)?;
    let rest = HistoryPage::<()> {
        items: Vec::new(),
        next_cursor: page.next.map(|next| cursors.encode(next)),
        searched_to: page.next.map(|next| next.occurred_at),
        total: total.as_ref().map(|total| total.count),
        total_is_exact: total.map(|total| total.is_exact),
    };
    Ok(Reply::entries(&rest, &page.entries))
}

async fn count(app: &App, scope: &Scope, mut params: Params) -> Result<Reply> {
    let [interval, timezone, top] = ["interval", "timezone", "top"].map(|name| params.take(name));
    let mut options = StatsOptions::parse(interval.as_deref(), timezone.as_deref(), top.as_deref())?;
    options.has_subsets = params.choice("include", &["subsets"])?.is_some();
    let filter = options.zone.filter(params.pairs().to_vec())?;
    Ok(Reply::json(200, &Box::pin(stats::stats(app, scope, &filter, &options)).await?))
}

async fn poll_feed(app: &App, scope: &Scope, mut params: Params) -> Result<Reply> {
    let limit = params.limit()?;
    let cursor = params.take("cursor");
    let rewind = params.number("rewind", 0..=MAX_REWIND)?.unwrap_or(0);
    let wants_erasure = params.choice("include", &["last_erasure"])?.is_some();
    // A cursor wins, so a client can keep its first URL and only add the cursor.
    let start = match (&cursor, params.choice("start", &["latest", "earliest"])?) {
        (Some(cursor), _) => Start::Cursor(cursor),
        (None, Some("earliest")) => Start::Earliest,
        (None, _) => Start::Latest { rewind },
    };
    let FeedPage { items, cursor, has_more } = feed::poll(app, scope, &params.into_filter()?, start, limit).await?;
    let reply = Reply::entries(&FeedPage::<()> { items: Vec::new(), cursor, has_more }, &items);
    if wants_erasure { with_last_erasure(app, scope.tenant(), reply).await } else { Ok(reply) }
}

async fn list_facets(app: &App, scope: &Scope, name: &str, mut params: Params) -> Result<Reply> {
    let kind = from_name(name)
        .ok_or_else(|| Problem::not_found("facet; there are actors, projects, actions and target_types"))?;
    let limit = params.limit()?;
    let cursor = params.take("cursor");
    let q = params.take("q").unwrap_or_default();
    params.finish()?;

    let cursors = CursorCodec::new(name, scope.tenant(), &Filter::parse([("q", &q)])?);
    let after = cursors.decode_optional(cursor.as_deref(), parse_table_position)?;
    let page = facets::list(app, scope, &FacetQuery { kind, q: &q, after, limit }).await?;
    Ok(Reply::json(200, &Page { items: page.values, next_cursor: page.next.map(|next| cursors.encode(next)) }))
}
