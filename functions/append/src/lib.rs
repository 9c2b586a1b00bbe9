//! `POST /v1/entries` and `POST /v1/entries/batch`.

mod batch;
mod split;

use annal_shared::edge::http::{Call, Reply, Route, authorize};
use annal_shared::edge::{Problem, Result};
use annal_shared::model::entry::Draft;
use annal_shared::service::App;
use annal_shared::service::access::Access;
use annal_shared::service::append::append;
use annal_shared::service::credential::Caller;

const KEY_HEADER: &str = "Idempotency-Key";

pub async fn handle(app: &App, call: Call) -> Result<Reply> {
    let caller = authorize(app, &call, Access::Append).await?;
    call.params()?.finish()?;
    let header_key = call.text_header(KEY_HEADER)?;
    match call.route {
        Route::Append => append_one(app, &caller, &call.entries_body()?, header_key).await,
        Route::AppendBatch => batch::append(app, &caller, &call.entries_body()?, header_key).await,
        _ => Err(Problem::not_found("route")),
    }
}

async fn append_one(app: &App, caller: &Caller, body: &str, header_key: Option<&str>) -> Result<Reply> {
    let mut draft = Draft::from_text(body, &app.config.redactor)?;
    if let Some(key) = header_key {
        if draft.key().is_some_and(|own| own != key) {
            return Err(Problem::invalid("key", format!("differs from the {KEY_HEADER} header")));
        }
        draft.set_idempotency_key(key.into())?;
    }
    let recorded = append(app, caller, draft).await?;
    let location = format!("/v1/entries/{}", recorded.stored.entry.id);
    Ok(Reply::json_text(recorded.status(), recorded.stored.text).header("location", location))
}
