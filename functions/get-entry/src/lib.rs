//! `GET /v1/entries/{id}`.

use annal_shared::edge::Result;
use annal_shared::edge::http::Answer::Json;
use annal_shared::edge::http::{Call, Reply, Route};
use annal_shared::routes;
use annal_shared::service::access::Access;
use annal_shared::service::credential::Caller;
use annal_shared::service::{App, read};

routes! {
    Route::new("Entry", "GET /v1/entries/{id}", Access::Read).gives(Json("Entry"), "Read an entry") => get,
}

async fn get(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    let stored = read::entry(app, &caller.scope(), call.id("entry")?).await?;
    Ok(Reply::json_text(200, stored.text))
}
