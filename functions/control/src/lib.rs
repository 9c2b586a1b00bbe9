//! What only a service key may do: make tokens and change settings.

use annal_shared::api::{Role, Settings, Token, from_name};
use annal_shared::auth::{Access, Caller, Grant, authorize, credentials};
use annal_shared::entry::fields::id_text;
use annal_shared::http::{Call, Reply, Route};
use annal_shared::limits::{ID_BYTES, NAME_BYTES, RETENTION_DAYS, TOKEN_SECONDS};
use annal_shared::time::HOUR;
use annal_shared::{App, Problem, Result, settings};

pub async fn handle(app: &App, call: Call) -> Result<Reply> {
    // An admin reads everything in the tenant, and that includes how long it is kept.
    let access = if call.route == Route::Settings { Access::Audit } else { Access::Manage };
    let caller = authorize(app, &call, access).await?;
    call.params()?.finish()?;
    match call.route {
        Route::CreateToken => create_token(app, &caller, &call).await,
        Route::Settings => Ok(Reply::json(200, &settings::current(app, &caller.tenant).await?)),
        Route::ChangeSettings => {
            let mut fields = call.fields(&["retention_days"])?;
            // An empty object must not turn retention off unasked.
            if !fields.has("retention_days") {
                return Err(Problem::missing("retention_days"));
            }
            let wanted = Settings { retention_days: fields.count("retention_days", RETENTION_DAYS)? };
            settings::change(app, &caller, wanted).await?;
            Ok(Reply::json(200, &wanted))
        }
        _ => Err(Problem::not_found("route")),
    }
}

async fn create_token(app: &App, caller: &Caller, call: &Call) -> Result<Reply> {
    let mut fields = call.fields(&["role", "subject", "projects", "ttl_seconds"])?;
    let role = from_name(&fields.text("role")?.ok_or_else(|| Problem::missing("role"))?);
    let role = role.filter(|role| matches!(role, Role::Member | Role::Admin));
    let projects = fields.array("projects")?.unwrap_or_default();
    let grant = Grant {
        role: role.ok_or_else(|| Problem::invalid("role", "must be member or admin"))?,
        tenant: Some(caller.tenant.clone()),
        subject: Some(fields.id("subject", ID_BYTES)?.ok_or_else(|| Problem::missing("subject"))?),
        projects: projects.iter().map(|project| id_text("projects", project, NAME_BYTES)).collect::<Result<_>>()?,
    };
    let expires_at = app.now().plus_seconds(fields.count("ttl_seconds", TOKEN_SECONDS)?.map_or(HOUR, i64::from));
    let token = credentials::create_token(app, caller, grant, expires_at).await?;
    // In the fragment, the token reaches neither the server's logs nor a `Referer`.
    let viewer_url = format!("{}/activity#token={token}", call.base_url(app));
    Ok(Reply::json(201, &Token { token, expires_at, viewer_url }))
}
