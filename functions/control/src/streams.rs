//! The routes for streams.

use annal_shared::edge::http::{Call, Reply, Route};
use annal_shared::edge::{Problem, Result};
use annal_shared::model::api::Page;
use annal_shared::model::stream::{FIELDS, read_request};
use annal_shared::service::credential::Caller;
use annal_shared::service::{App, streams};

pub(crate) async fn handle(app: &App, caller: &Caller, call: &Call) -> Result<Reply> {
    let tenant = &caller.tenant;
    Ok(match call.route {
        Route::CreateStream => {
            let (request, key) = (read_request(call.json_body(&FIELDS)?)?, call.text_header("Idempotency-Key")?);
            let (stream, is_new) = streams::create(app, caller, &request, key).await?;
            Reply::json(if is_new { 201 } else { 200 }, &stream)
                .header("location", format!("/v1/streams/{}", stream.id))
        }
        Route::Streams => Reply::json(200, &Page { items: streams::list(app, tenant).await?, next_cursor: None }),
        Route::Stream => Reply::json(200, &streams::get(app, tenant, call.id("stream")?).await?),
        Route::ChangeStream => {
            let (id, request) = (call.id("stream")?, read_request(call.json_body(&FIELDS)?)?);
            Reply::json(200, &streams::change(app, caller, id, &request).await?)
        }
        Route::DeleteStream => {
            streams::delete(app, caller, call.id("stream")?).await?;
            Reply::json_text(204, "")
        }
        Route::TestStream => Reply::json(200, &streams::test(app, tenant, call.id("stream")?).await?),
        _ => return Err(Problem::not_found("route")),
    })
}
