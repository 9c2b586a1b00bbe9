//! `POST /v1/entries` and `POST /v1/entries/batch`.

mod batch;

use annal_shared::auth::{Access, authorize};
use annal_shared::entry::Draft;
use annal_shared::http::{Call, Reply, Route};
use annal_shared::{App, Problem, Result, record};

const KEY_HEADER: &str = "Idempotency-Key";

pub async fn handle(app: &App, call: Call) -> Result<Reply> {
    let caller = authorize(app, &call, Access::Append).await?;
    call.params()?.finish()?;
    let header_key = call.text_header(KEY_HEADER)?;
    match call.route {
        Route::Append => {
            let mut draft = Draft::parse_text(call.body()?, &app.config.redactor)?;
            if let Some(key) = header_key {
                if draft.key().is_some_and(|own| own != key) {
                    return Err(Problem::invalid("key", format!("differs from the {KEY_HEADER} header")));
                }
                draft.set_key(key.into())?;
            }
            let recorded = record::append(app, &caller.tenant, &caller.credential_id, draft).await?;
            let location = format!("/v1/entries/{}", recorded.stored.entry.id);
            Ok(Reply::json_text(recorded.status(), recorded.stored.text).header("location", location))
        }
        Route::AppendBatch => batch::append(app, &caller, call.body()?, header_key).await,
        _ => Err(Problem::not_found("route")),
    }
}
