//! The routes for erasures and legal hold.

use annal_shared::edge::{Call, Problem, Reply, Result};
use annal_shared::model::erasure::{Request, read_reason};
use annal_shared::service::{App, Caller, erasure, hold};

pub(crate) async fn request(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    let request = Request::read(call.json_body(&Request::FIELDS)?, &caller.tenant, app.now())?;
    let erasure = erasure::request(app, &caller, request).await?;
    Ok(Reply::json(202, &erasure).header("location", format!("/v1/erasures/{}", erasure.id)))
}

pub(crate) async fn status(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    Ok(Reply::json(200, &erasure::status(app, &caller.tenant, call.id("erasure")?).await?))
}

pub(crate) async fn cancel(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    Ok(Reply::json(200, &erasure::cancel(app, &caller, call.id("erasure")?, reason_in(call)?).await?))
}

pub(crate) async fn hold_status(app: &App, caller: Caller, _: &Call) -> Result<Reply> {
    Ok(Reply::json(200, &hold::status(app, &caller.tenant).await?))
}

pub(crate) async fn start_hold(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    let reason = reason_in(call)?.ok_or_else(|| Problem::missing("reason"))?;
    Ok(Reply::json(200, &hold::start(app, &caller, reason).await?))
}

pub(crate) async fn end_hold(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    Ok(Reply::json(200, &hold::end(app, &caller, reason_in(call)?).await?))
}

/// The body may be empty, since many clients send none with a `DELETE`.
fn reason_in(call: &Call) -> Result<Option<String>> {
    if call.body()?.trim().is_empty() {
        return Ok(None);
    }
    Ok(read_reason(&mut call.json_body(&["reason"])?)?)
}
