//! `GET /v1/entries/{id}`.

use annal_shared::edge::http::{Call, Reply, Route, authorize};
use annal_shared::edge::{Problem, Result};
use annal_shared::service::access::Access;
use annal_shared::service::{App, read};

pub async fn handle(app: &App, call: Call) -> Result<Reply> {
    if call.route != Route::Entry {
        return Err(Problem::not_found("route"));
    }
    let caller = authorize(app, &call, Access::Read).await?;
    call.params()?.finish()?;
    let stored = read::entry(app, &caller.scope(), call.id("entry")?).await?;
    Ok(Reply::json_text(200, stored.text))
}
