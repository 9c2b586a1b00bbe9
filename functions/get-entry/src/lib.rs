//! `GET /v1/entries/{id}`.

use annal_shared::edge::Answer::Json;
use annal_shared::edge::{Call, Reply, Result, Route};
use annal_shared::service::{Access, App, Caller, read};

annal_shared::routes! {
    Route::new("Entry", "GET /v1/entries/{id}", Access::Read).gives(Json("Entry"), "Read an entry") => get,
}

async fn get(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    let stored = read::entry(app, &caller.scope(), call.id("entry")?).await?;
    Ok(Reply::json_text(200, stored.text))
}
