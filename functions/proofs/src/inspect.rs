//! The routes that show `annal verify` what the tables and indexes hold.

use annal_shared::edge::http::{Params, Reply};
use annal_shared::edge::{Problem, Result};
use annal_shared::model::api::{NewIndexCheck, TableRows, from_name};
use annal_shared::model::cursor::CursorCodec;
use annal_shared::model::filter::Filter;
use annal_shared::model::tenant::Tenant;
use annal_shared::service::index::{self, CheckCursor};
use annal_shared::service::{App, inspect};
use annal_shared::store::{ItemPage, parse_table_position};

pub(crate) async fn leaves(app: &App, tenant: &Tenant, mut params: Params) -> Result<Reply> {
    let from = params.number("from", 0..=u64::MAX)?.unwrap_or(0);
    params.finish()?;
    Ok(Reply::json(200, &inspect::leaves(app, tenant, from).await?))
}

pub(crate) async fn rows(app: &App, tenant: &Tenant, params: Params) -> Result<Reply> {
    let cursors = CursorCodec::new("rows", tenant, &Filter::default());
    let after = read_cursor(&cursors, params)?;
    reply(app, &cursors, inspect::rows(app, tenant, after.as_deref()).await?).await
}

pub(crate) async fn ledger_items(app: &App, tenant: &Tenant, mut params: Params) -> Result<Reply> {
    let name = params.choice("kind", &["blocks", "markers", "checkpoints"])?.unwrap_or_default();
    let kind = from_name(name).ok_or_else(|| Problem::missing("kind"))?;
    let cursors = CursorCodec::new(name, tenant, &Filter::default());
    let after = read_cursor(&cursors, params)?;
    reply(app, &cursors, inspect::ledger_items(app, tenant, kind, after.as_deref()).await?).await
}

pub(crate) async fn check_indexes(app: &App, tenant: &Tenant, body: &str) -> Result<Reply> {
    let request: NewIndexCheck = serde_json::from_str(body)
        .map_err(|error| Problem::new(400, "invalid_body", format!("the body is no list of partitions: {error}")))?;
    Ok(Reply::json(200, &inspect::check_indexes(app, tenant, request.partitions).await?))
}

pub(crate) async fn check_splits(app: &App, tenant: &Tenant, mut params: Params) -> Result<Reply> {
    let cursors = CursorCodec::new("splits", tenant, &Filter::default());
    let cursor = cursors.decode_optional(params.take("cursor").as_deref(), CheckCursor::parse)?;
    params.finish()?;
    let mut check = index::check(app, tenant, cursor.unwrap_or_default()).await?;
    check.next_cursor = check.next_cursor.map(|next| cursors.encode(next));
    Ok(Reply::json(200, &check))
}

/// The position in the parameter `cursor`, which must be the only one left.
fn read_cursor(cursors: &CursorCodec, mut params: Params) -> Result<Option<String>> {
    let after = cursors.decode_optional(params.take("cursor").as_deref(), parse_table_position)?;
    params.finish()?;
    Ok(after)
}

async fn reply(app: &App, cursors: &CursorCodec, page: ItemPage) -> Result<Reply> {
    let next_cursor = page.next.map(|next| cursors.encode(next));
    let shards = app.store.shards_in_use().await.map_err(annal_shared::service::Error::from)?;
    Ok(Reply::json(200, &TableRows { items: page.items, next_cursor, shards }))
}
