//! The routes that show `annal verify` what the tables and indexes hold.

use annal_shared::edge::{Call, Problem, Reply, Result};
use annal_shared::model::Filter;
use annal_shared::model::api::{NewIndexCheck, TableItems, from_name};
use annal_shared::model::cursor::CursorCodec;
use annal_shared::service::index::{self, CheckCursor};
use annal_shared::service::{App, Caller, inspect};
use annal_shared::store::parse_sort_key;

pub(crate) const KINDS: &[&str] = &["blocks", "markers", "checkpoints"];

pub(crate) async fn leaves(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    let from = call.params()?.number("from", 0..=u64::MAX)?.unwrap_or(0);
    Ok(Reply::json(200, &inspect::leaves(app, &caller.tenant, from).await?))
}

pub(crate) async fn rows(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    let cursors = CursorCodec::new("rows", &caller.tenant, &Filter::default());
    let after = cursors.decode_optional(call.params()?.take("cursor").as_deref(), parse_sort_key)?;
    let page = inspect::rows(app, &caller.tenant, after.as_deref()).await?;
    Ok(Reply::json(200, &TableItems { next_cursor: page.next_cursor.map(|next| cursors.encode(next)), ..page }))
}

pub(crate) async fn ledger_items(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    let mut params = call.params()?;
    let name = params.choice("kind", KINDS)?.unwrap_or_default();
    let kind = from_name(name).ok_or_else(|| Problem::missing("kind"))?;
    let cursors = CursorCodec::new(name, &caller.tenant, &Filter::default());
    let after = cursors.decode_optional(params.take("cursor").as_deref(), parse_sort_key)?;
    let page = inspect::ledger_items(app, &caller.tenant, kind, after.as_deref()).await?;
    Ok(Reply::json(200, &TableItems { next_cursor: page.next_cursor.map(|next| cursors.encode(next)), ..page }))
}

pub(crate) async fn check_indexes(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    let request: NewIndexCheck = serde_json::from_str(call.body()?)
        .map_err(|error| Problem::new(400, "invalid_body", format!("the body is no list of partitions: {error}")))?;
    Ok(Reply::json(200, &inspect::check_indexes(app, &caller.tenant, request.partitions).await?))
}

pub(crate) async fn check_splits(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    let cursors = CursorCodec::new("splits", &caller.tenant, &Filter::default());
    let cursor = cursors.decode_optional(call.params()?.take("cursor").as_deref(), CheckCursor::parse)?;
    let mut check = index::check(app, &caller.tenant, cursor.unwrap_or_default()).await?;
    check.next_cursor = check.next_cursor.map(|next| cursors.encode(next));
    Ok(Reply::json(200, &check))
}
