//! `POST /v1/tokens`, and the same as WorkOS's SDKs ask for it.

use annal_shared::edge::{Call, Identified, Problem, Reply, Result, workos};
use annal_shared::model::api::{Role, Token, from_name};
use annal_shared::model::json::{ObjectReader, id_text};
use annal_shared::model::limits::{ID_BYTES, NAME_BYTES, TOKEN_SECONDS};
use annal_shared::model::{HOUR, Json};
use annal_shared::service::access::keys::{self, TokenTerms};
use annal_shared::service::credential::Grant;
use annal_shared::service::{App, Caller};

/// The subject of a link for which WorkOS's SDK names nobody.
const UNNAMED_ADMIN: &str = "workos-portal";

pub(crate) async fn create(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    let mut body = call.json_body(&["role", "subject", "label", "projects", "ttl_seconds", "streams"])?;
    let grant = read_grant(&mut body, &caller)?;
    let lifetime_seconds = body.count("ttl_seconds", TOKEN_SECONDS)?.map_or(HOUR, i64::from);
    let expires_at = app.now().plus_seconds(lifetime_seconds);
    let terms =
        TokenTerms { expires_at, label: body.text("label")?, opens_streams: body.flag("streams")?.unwrap_or(false) };
    let token = keys::create_token(app, &caller, grant, terms).await?;
    Ok(Reply::json(201, &Token { viewer_url: viewer_url(app, call, "", &token), token, expires_at }))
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

/// `POST /portal/generate_link`. The viewer leads nowhere else, so the two URLs have no effect.
pub(crate) async fn create_portal_link(app: &App, identified: Identified, call: &Call) -> Result<Reply> {
    let known = ["organization", "intent", "external_user_id", "it_contact_emails", "return_url", "success_url"];
    let mut body = call.json_body(&known)?;
    let caller = identified.in_tenant(app, call, workos::organization(&mut body, "organization")?).await?;
    let opens_streams = match body.text("intent")?.as_deref() {
        Some("audit_logs") => false,
        Some("log_streams") => true,
        _ => return Err(Problem::invalid("intent", "must be audit_logs or log_streams; Annal offers no others")),
    };
    if body.array("it_contact_emails")?.is_some_and(|emails| !emails.is_empty()) {
        return Err(Problem::invalid("it_contact_emails", "is not offered; the link works for whoever has it"));
    }
    let subject = body.id("external_user_id", ID_BYTES)?.unwrap_or(UNNAMED_ADMIN.into());
    let grant =
        Grant { role: Role::Admin, tenant: Some(caller.tenant.clone()), subject: Some(subject), projects: [].into() };
    let terms = TokenTerms { expires_at: app.now().plus_seconds(HOUR), label: None, opens_streams };
    let token = keys::create_token(app, &caller, grant, terms).await?;
    let query = if opens_streams { "?panel=streams" } else { "" };
    Ok(Reply::json(201, &Json::object([("link", viewer_url(app, call, query, &token).into())])))
}

/// In the fragment, the token reaches neither the server's logs nor a `Referer`.
fn viewer_url(app: &App, call: &Call, query: &str, token: &str) -> String {
    format!("{}/activity{query}#token={token}", call.base_url(app))
}
