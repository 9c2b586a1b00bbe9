//! The lists: history, the live feed, facets and statistics.

use annal_shared::edge::Answer::Json;
use annal_shared::edge::Values::{List, Named, OneOf, Text, UpTo};
use annal_shared::edge::{CURSOR, Call, FILTER, LIMIT, Parameter, Problem, Reply, Result, Route};
use annal_shared::model::api::{FeedPage, HistoryPage, Identity, Page, from_name};
use annal_shared::model::cursor::CursorCodec;
use annal_shared::model::entry::TimeKey;
use annal_shared::model::stats::StatsOptions;
use annal_shared::model::{Filter, Tenant};
use annal_shared::service::facets::{self, FacetQuery};
use annal_shared::service::read::feed::{self, Start};
use annal_shared::service::read::{Query, history, stats};
use annal_shared::service::{Access, App, Caller, standing};
use annal_shared::store::parse_sort_key;

const MAX_REWIND: u64 = 1000;
const FACETS: &[&str] = &["actors", "projects", "actions", "target_types"];
const LAST_ERASURE: (&str, &str) = ("Annal-Last-Erasure", "When the tenant's latest erasure ended, if there was one");

annal_shared::routes! {
    Route::new("History", "GET /v1/entries", Access::Read)
        .gives(Json("HistoryPage_Entry"), "Search history")
        .takes(const { &[
            FILTER, LIMIT, CURSOR,
            Parameter::query("order", OneOf(&["desc", "asc"]), "By `occurred_at`"),
            Parameter::query("include", OneOf(&["total"]), "Count the matches"),
        ] }) => list_history,
    Route::new("Feed", "GET /v1/feed", Access::Read)
        .gives(Json("FeedPage_Entry"), "Poll the feed, which skips no entry")
        .takes(const { &[
            FILTER, LIMIT, CURSOR,
            Parameter::query("start", OneOf(&["latest", "earliest"]), "Where to begin without a cursor"),
            Parameter::query("rewind", UpTo(MAX_REWIND), "Begin this many entries before the latest"),
            Parameter::query("include", OneOf(&["last_erasure"]), "Also answer the header `Annal-Last-Erasure`"),
        ] })
        .headers(&[LAST_ERASURE]) => poll_feed,
    Route::new("Facets", "GET /v1/facets/{kind}", Access::Read)
        .gives(Json("Page_Facet"), "List the values seen")
        .takes(const { &[
            Parameter { place: "path", ..Parameter::query("kind", OneOf(FACETS), "Which values").required() },
            Parameter::query("q", Text, "Text in the id, label or email"),
            LIMIT, CURSOR,
        ] }) => list_facets,
    Route::new("Stats", "GET /v1/stats", Access::Read)
        .gives(Json("Stats"), "Count entries over time")
        .takes(const { &[
            FILTER,
            Parameter::query("interval", Named("Interval"), "By default, the shortest that gives at most 200 buckets"),
            Parameter::query("timezone", Text, "An IANA name, for the buckets' edges; by default UTC"),
            Parameter::query("top", List("TopField"), "List their commonest values"),
            Parameter::query("include", OneOf(&["subsets"]), "Also count a value's refusals, failures and so on"),
        ] }) => count,
    Route::new("Identity", "GET /v1/me", Access::Read)
        .gives(Json("Identity"), "Show who the credential stands for")
        .headers(&[
            ("Annal-Expires-In", "The seconds until the credential expires, if it does"),
            ("Annal-Manages-Streams", "Present when the caller may manage streams"),
            ("Annal-Reads-Per-Minute", "The caller's rate limit, if there is one"),
            LAST_ERASURE,
        ]) => identity,
}

/// For a reader that keeps entries, and must drop them after an erasure.
async fn with_last_erasure(app: &App, tenant: &Tenant, reply: Reply) -> Result<Reply> {
    Ok(match standing::last_erasure(app, tenant).await? {
        Some(time) => reply.header("annal-last-erasure", time),
        None => reply,
    })
}

async fn identity(app: &App, caller: Caller, _: &Call) -> Result<Reply> {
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

async fn list_history(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    let (scope, mut params) = (&caller.scope(), call.params()?);
    let limit = params.limit()?;
    let cursor = params.take("cursor");
    let order = params.choice("order", &["desc", "asc"])?.unwrap_or("desc");
    let wants_total = params.choice("include", &["total"])?.is_some();
    let filter = params.into_filter()?;

    let cursors = CursorCodec::new(order, scope.tenant(), &filter);
    let after = cursors.decode_optional(cursor.as_deref(), TimeKey::parse)?;
    let query = Query { ascending: order == "asc", after, ..Query::new(app, scope, &filter) };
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

async fn count(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    let (scope, mut params) = (&caller.scope(), call.params()?);
    let [interval, timezone, top] = ["interval", "timezone", "top"].map(|name| params.take(name));
    let mut options = StatsOptions::parse(interval.as_deref(), timezone.as_deref(), top.as_deref())?;
    options.has_subsets = params.choice("include", &["subsets"])?.is_some();
    let filter = options.zone.filter(params.pairs().to_vec())?;
    Ok(Reply::json(200, &Box::pin(stats::stats(app, scope, &filter, &options)).await?))
}

async fn poll_feed(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    let (scope, mut params) = (&caller.scope(), call.params()?);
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

async fn list_facets(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    let (scope, mut params) = (&caller.scope(), call.params()?);
    let name = &call.variable;
    let kind = from_name(name)
        .ok_or_else(|| Problem::not_found("facet; there are actors, projects, actions and target_types"))?;
    let limit = params.limit()?;
    let cursor = params.take("cursor");
    let q = params.take("q").unwrap_or_default();

    let cursors = CursorCodec::new(name, scope.tenant(), &Filter::parse([("q", &q)])?);
    let after = cursors.decode_optional(cursor.as_deref(), parse_sort_key)?;
    let page = facets::list(app, scope, &FacetQuery { kind, q: &q, after, limit }).await?;
    Ok(Reply::json(200, &Page { items: page.values, next_cursor: page.next.map(|next| cursors.encode(next)) }))
}
