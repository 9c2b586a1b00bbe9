//! The routes for erasures and legal hold.

use annal_shared::edge::http::{Call, Reply, Route};
use annal_shared::edge::{Problem, Result};
use annal_shared::model::erasure::{Request, read_reason};
use annal_shared::service::credential::Caller;
use annal_shared::service::{App, erasure, hold};

pub(crate) async fn handle(app: &App, caller: &Caller, call: &Call) -> Result<Reply> {
    Ok(match call.route {
        Route::RequestErasure => {
            let request = Request::read(call.json_body(&Request::FIELDS)?, &caller.tenant, app.now())?;
            let erasure = erasure::request(app, caller, request).await?;
            Reply::json(202, &erasure).header("location", format!("/v1/erasures/{}", erasure.id))
        }
        Route::Erasure => Reply::json(200, &erasure::status(app, &caller.tenant, call.id("erasure")?).await?),
        Route::CancelErasure => {
            Reply::json(200, &erasure::cancel(app, caller, call.id("erasure")?, reason_in(call)?).await?)
        }
        Route::Hold => Reply::json(200, &hold::status(app, &caller.tenant).await?),
        Route::StartHold => {
            let reason = reason_in(call)?.ok_or_else(|| Problem::missing("reason"))?;
            Reply::json(200, &hold::start(app, caller, reason).await?)
        }
        Route::EndHold => Reply::json(200, &hold::end(app, caller, reason_in(call)?).await?),
        _ => return Err(Problem::not_found("route")),
    })
}

/// The body may be empty, since many clients send none with a `DELETE`.
fn reason_in(call: &Call) -> Result<Option<String>> {
    if call.body()?.trim().is_empty() {
        return Ok(None);
    }
    Ok(read_reason(&mut call.json_body(&["reason"])?)?)
}
