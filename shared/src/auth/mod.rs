//! Who is calling, and what they may do.

pub mod credentials;
mod oidc;
mod rate;
mod scope;

use std::collections::BTreeSet;

use percent_encoding::percent_decode_str;
use serde::{Deserialize, Serialize};

pub use scope::Scope;

use crate::api::{Role, name_of};
use crate::cache::Cache;
use crate::http::Call;
use crate::tenant::Tenant;
use crate::{App, Problem, Result, config, limits};
use credentials::Credential;

pub const TENANT_HEADER: &str = "annal-tenant";

/// A revocation takes effect within this time, half of what is promised.
const CACHE_SECONDS: i64 = 30;

/// What a route needs of its caller.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Access {
    Append,
    /// List, get and follow, within the caller's scope.
    Read,
    /// Export and verify, which reach the whole tenant.
    Audit,
    Manage,
}

impl Access {
    pub fn roles(self) -> &'static [Role] {
        match self {
            Self::Append => &[Role::Writer, Role::Service],
            Self::Read => &[Role::Member, Role::Admin, Role::Service],
            Self::Audit => &[Role::Admin, Role::Service],
            Self::Manage => &[Role::Service],
        }
    }
}

/// What a credential allows.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Grant {
    pub role: Role,
    /// `None` holds all tenants.
    pub tenant: Option<Tenant>,
    pub subject: Option<String>,
    pub projects: BTreeSet<String>,
}

impl Grant {
    pub fn check(&self) -> Result<()> {
        if self.projects.len() > limits::MEMBER_PROJECTS {
            return Err(Problem::invalid("projects", format!("may name at most {} projects", limits::MEMBER_PROJECTS)));
        }
        let check = crate::entry::fields::check_length;
        self.projects.iter().try_for_each(|project| check("projects", project, limits::NAME_BYTES))?;
        check("subject", self.subject.as_deref().unwrap_or_default(), limits::ID_BYTES)
    }
}

/// An authorised caller, acting in one tenant.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Caller {
    pub credential_id: String,
    pub role: Role,
    pub tenant: Tenant,
    /// The person, or failing that the credential.
    pub subject: String,
    pub projects: BTreeSet<String>,
    key_hash: Option<String>,
}

pub(crate) struct Authenticator {
    known: Cache<String, Credential>,
    oidc: Option<oidc::Issuer>,
}

impl Authenticator {
    pub(crate) fn new(oidc: Option<config::Oidc>) -> Self {
        Self { known: Cache::new(CACHE_SECONDS), oidc: oidc.map(oidc::Issuer::new) }
    }
}

pub(crate) fn unauthenticated(detail: impl Into<String>) -> Problem {
    Problem::new(401, "unauthenticated", detail)
}

fn expired() -> Problem {
    Problem::new(401, "token_expired", "the token has expired")
}

/// Checks the credential, the role, the tenant and the rate limit, in this order.
pub async fn authorize(app: &App, call: &Call, access: Access) -> Result<Caller> {
    let secret = call
        .header("authorization")
        .and_then(|value| value.split_once(' '))
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
        .map(|(_, secret)| secret.trim())
        .ok_or_else(|| unauthenticated("send a credential as `Authorization: Bearer <credential>`"))?;
    let (Credential { id, grant, .. }, key_hash) = match &app.authenticator.oidc {
        Some(issuer) if secret.contains('.') => (issuer.verify(secret, app.now()).await?, None),
        _ => credentials::find(app, secret).await?,
    };
    if !access.roles().contains(&grant.role) {
        let roles: Vec<_> = access.roles().iter().map(name_of).collect();
        let detail = format!("the role {} may not do this; it takes {}", name_of(grant.role), roles.join(" or "));
        return Err(Problem::new(403, "forbidden", detail));
    }
    let caller = Caller {
        tenant: tenant(grant.tenant, call)?,
        role: grant.role,
        subject: grant.subject.unwrap_or_else(|| id.clone()),
        projects: grant.projects,
        credential_id: id,
        key_hash,
    };
    if matches!(caller.role, Role::Member | Role::Admin) {
        rate::admit(app, &caller).await?;
    }
    Ok(caller)
}

fn tenant(held: Option<Tenant>, call: &Call) -> Result<Tenant> {
    match (held, named_tenant(call)?) {
        (Some(held), Some(named)) if held != named => {
            Err(Problem::about("wrong_tenant", "Annal-Tenant", "names a tenant that this credential does not hold")
                .with_status(403))
        }
        (Some(tenant), _) | (None, Some(tenant)) => Ok(tenant),
        (None, None) => Err(Problem::about(
            "tenant_required",
            "Annal-Tenant",
            "must name a tenant, since this key holds all of them",
        )),
    }
}

/// AWS does not say that API Gateway passes a header's bytes beyond ASCII unchanged, so a name can also
/// come percent-encoded. That takes a header of its own, since `%` is an ordinary character in the other.
fn named_tenant(call: &Call) -> Result<Option<Tenant>> {
    const ENCODED: &str = "Annal-Tenant-Encoded";
    let plain = call.text_header("Annal-Tenant")?;
    let Some(encoded) = call.text_header(ENCODED)? else { return plain.map(Tenant::new).transpose() };
    let name = percent_decode_str(encoded).decode_utf8().ok().filter(|_| encoded.is_ascii());
    let name = name.ok_or_else(|| Problem::invalid(ENCODED, "must be percent-encoded UTF-8"))?;
    if plain.is_some_and(|plain| plain != name) {
        return Err(Problem::invalid(ENCODED, "names another tenant than `Annal-Tenant`"));
    }
    Tenant::new(&name).map(Some)
}
