//! `GET /v1/entries/{id}`.

use annal_shared::auth::{Access, authorize};
use annal_shared::http::{Call, Reply, Route};
use annal_shared::{App, Problem, Result, query};

pub async fn handle(app: &App, call: Call) -> Result<Reply> {
    if call.route != Route::Entry {
        return Err(Problem::not_found("route"));
    }
    let caller = authorize(app, &call, Access::Read).await?;
    call.params()?.finish()?;
    Ok(Reply::json_text(200, query::entry(app, &caller.scope(), call.id("entry")?).await?.text))
}
