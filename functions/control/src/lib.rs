//! Tokens, settings, erasures, legal hold and streams.

mod erasures;
mod streams;
mod tokens;

use annal_shared::edge::http::{Call, Reply, Route, authorize};
use annal_shared::edge::{Problem, Result};
use annal_shared::model::api::Settings;
use annal_shared::model::limits::RETENTION_DAYS;
use annal_shared::service::access::Access;
use annal_shared::service::credential::Caller;
use annal_shared::service::{App, settings};

pub async fn handle(app: &App, call: Call) -> Result<Reply> {
    let access = match call.route {
        Route::WorkOsLink => return tokens::create_portal_link(app, &call).await,
        // An admin reads everything in the tenant, and that includes how long it is kept.
        Route::Settings => Access::Audit,
        Route::RequestErasure => Access::Erase,
        Route::Erasure | Route::CancelErasure | Route::Hold => Access::Oversee,
        route if route.path().starts_with("/v1/streams") => Access::ManageStreams,
        _ => Access::Manage,
    };
    let caller = authorize(app, &call, access).await?;
    call.params()?.finish()?;
    match call.route {
        Route::CreateToken => tokens::create(app, &caller, &call).await,
        Route::Settings => Ok(Reply::json(200, &settings::current(app, &caller.tenant).await?)),
        Route::ChangeSettings => change_settings(app, &caller, &call).await,
        _ if access == Access::ManageStreams => Box::pin(streams::handle(app, &caller, &call)).await,
        _ => erasures::handle(app, &caller, &call).await,
    }
}

async fn change_settings(app: &App, caller: &Caller, call: &Call) -> Result<Reply> {
    let mut body = call.json_body(&["retention_days"])?;
    // An empty object must not turn retention off unasked.
    if !body.has("retention_days") {
        return Err(Problem::missing("retention_days"));
    }
    let wanted = Settings { retention_days: body.count("retention_days", RETENTION_DAYS)? };
    settings::change(app, caller, wanted).await?;
    Ok(Reply::json(200, &wanted))
}
