//! The routes for streams.

use annal_shared::edge::{Call, Reply, Result};
use annal_shared::model::api::Page;
use annal_shared::model::stream::{FIELDS, read_request};
use annal_shared::service::{App, Caller, streams};

pub(crate) async fn create(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    let (request, key) = (read_request(call.json_body(&FIELDS)?)?, call.text_header("Idempotency-Key")?);
    let (stream, is_new) = streams::create(app, &caller, &request, key).await?;
    Ok(Reply::json(if is_new { 201 } else { 200 }, &stream).header("location", format!("/v1/streams/{}", stream.id)))
}

pub(crate) async fn list(app: &App, caller: Caller, _: &Call) -> Result<Reply> {
    Ok(Reply::json(200, &Page { items: streams::list(app, &caller.tenant).await?, next_cursor: None }))
}

pub(crate) async fn get(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    Ok(Reply::json(200, &streams::get(app, &caller.tenant, call.id("stream")?).await?))
}

pub(crate) async fn change(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    let (id, request) = (call.id("stream")?, read_request(call.json_body(&FIELDS)?)?);
    Ok(Reply::json(200, &streams::change(app, &caller, id, &request).await?))
}

pub(crate) async fn delete(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    streams::delete(app, &caller, call.id("stream")?).await?;
    Ok(Reply::json_text(204, ""))
}

pub(crate) async fn test(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    Ok(Reply::json(200, &streams::test(app, &caller.tenant, call.id("stream")?).await?))
}
