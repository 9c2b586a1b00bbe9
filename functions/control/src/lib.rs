//! Tokens, settings, erasures, legal hold and streams.

mod erasures;
mod streams;

use annal_shared::edge::http::{Call, Reply, Route, authorize_for};
use annal_shared::edge::{Problem, Result};
use annal_shared::model::api::{Role, Settings, Token, from_name};
use annal_shared::model::json::{ObjectReader, id_text};
use annal_shared::model::limits::{ID_BYTES, NAME_BYTES, RETENTION_DAYS, TOKEN_SECONDS};
use annal_shared::model::time::HOUR;
use annal_shared::service::access::{Access, Need, keys};
use annal_shared::service::credential::{Caller, Grant};
use annal_shared::service::{App, settings};

pub async fn handle(app: &App, call: Call) -> Result<Reply> {
    let need = match call.route {
        // An admin reads everything in the tenant, and that includes how long it is kept.
        Route::Settings => Access::Audit.into(),
        Route::RequestErasure => Need::Erase,
        Route::Erasure | Route::CancelErasure | Route::Hold => Need::Oversee,
        route if route.path().starts_with("/v1/streams") => Need::ManageStreams,
        _ => Access::Manage.into(),
    };
    let caller = authorize_for(app, &call, need).await?;
    call.params()?.finish()?;
    match call.route {
        Route::CreateToken => create_token(app, &caller, &call).await,
        Route::Settings => Ok(Reply::json(200, &settings::current(app, &caller.tenant).await?)),
        Route::ChangeSettings => change_settings(app, &caller, &call).await,
        _ if need == Need::ManageStreams => Box::pin(streams::handle(app, &caller, &call)).await,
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

async fn create_token(app: &App, caller: &Caller, call: &Call) -> Result<Reply> {
    let mut body = call.json_body(&["role", "subject", "projects", "ttl_seconds", "streams"])?;
    let grant = read_grant(&mut body, caller)?;
    let lifetime_seconds = body.count("ttl_seconds", TOKEN_SECONDS)?.map_or(HOUR, i64::from);
    let expires_at = app.now().plus_seconds(lifetime_seconds);
    let opens_streams = body.flag("streams")?.unwrap_or(false);
    let token = keys::create_token(app, caller, grant, expires_at, opens_streams).await?;
    // In the fragment, the token reaches neither the server's logs nor a `Referer`.
    let viewer_url = format!("{}/activity#token={token}", call.base_url(app));
    Ok(Reply::json(201, &Token { token, expires_at, viewer_url }))
}

fn read_grant(body: &mut ObjectReader, caller: &Caller) -> Result<Grant> {
    let role_name = body.text("role")?.ok_or_else(|| Problem::missing("role"))?;
    let Some(role @ (Role::Member | Role::Admin)) = from_name(&role_name) else {
        return Err(Problem::invalid("role", "must be member or admin"));
    };
    let subject = body.id("subject", ID_BYTES)?.ok_or_else(|| Problem::missing("subject"))?;
    let projects = body.array("projects")?.unwrap_or_default();
    let projects = projects.iter().map(|project| id_text("projects", project, NAME_BYTES)).collect::<Result<_, _>>()?;
    Ok(Grant { role, tenant: Some(caller.tenant.clone()), subject: Some(subject), projects })
}
