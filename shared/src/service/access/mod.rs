//! Who is calling, and what they may do. Which entries a caller may see is in `read::visibility`.

pub mod keys;
mod rate_limit;

use super::app::App;
use super::credential::{Caller, Credential, KeyRole};
use super::error::{Error, Result};
use crate::model::api::Role;
use crate::model::tenant::Tenant;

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

/// As [`Access`], which cannot grow, and with what the routes for erasures and streams need.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Need {
    Access(Access),
    Erase,
    /// Follow and cancel erasures, and see whether there is a hold.
    Oversee,
    /// Of admins, only those whose token was made for it.
    ManageStreams,
}

impl From<Access> for Need {
    fn from(access: Access) -> Self {
        Self::Access(access)
    }
}

impl Need {
    pub fn roles(self) -> Vec<KeyRole> {
        match self {
            Self::Access(access) => access.roles().iter().copied().map(KeyRole::Other).collect(),
            Self::Erase => vec![KeyRole::Eraser],
            Self::ManageStreams => Self::Access(Access::Audit).roles(),
            Self::Oversee => [Self::Access(Access::Audit), Self::Erase].map(Self::roles).concat(),
        }
    }
}

/// A live credential whose role allows the request. It becomes a [`Caller`] once its tenant is settled.
pub(crate) struct Authenticated {
    credential: Credential,
    key_hash: Option<String>,
}

/// Checks the credential, and then its role.
pub(crate) async fn authenticate(app: &App, secret: &str, need: Need) -> Result<Authenticated> {
    let looks_like_jwt = secret.contains('.');
    let authenticated = match &app.issuer {
        Some(issuer) if looks_like_jwt => {
            Authenticated { credential: issuer.verify(secret, app.now()).await?, key_hash: None }
        }
        _ => Authenticated { credential: keys::find(app, secret).await?, key_hash: keys::hash_if_api_key(secret) },
    };
    if need == Need::ManageStreams && !authenticated.credential.manages_streams() {
        return Err(Error::StreamsForbidden);
    }
    let (role, allowed) = (authenticated.credential.role(), need.roles());
    if !allowed.contains(&role) {
        return Err(Error::Forbidden { role, allowed });
    }
    Ok(authenticated)
}

impl Authenticated {
    pub(crate) fn holds_all_tenants(&self) -> bool {
        self.credential.grant.tenant.is_none()
    }

    /// Checks the tenant that the request names, if any, and then the rate limit.
    pub(crate) async fn into_caller(self, app: &App, named_tenant: Option<Tenant>) -> Result<Caller> {
        let manages_streams = self.credential.manages_streams();
        let Credential { id, name, grant, expires_at, is_eraser, .. } = self.credential;
        let tenant = match (grant.tenant, named_tenant) {
            (Some(held), Some(named)) if held != named => return Err(Error::WrongTenant),
            (Some(tenant), _) | (None, Some(tenant)) => tenant,
            (None, None) => return Err(Error::TenantRequired),
        };
        let caller = Caller {
            tenant,
            role: grant.role,
            subject: grant.subject.unwrap_or_else(|| id.clone()),
            label: name.filter(|_| self.key_hash.is_none()),
            projects: grant.projects,
            credential_id: id,
            expires_at,
            key_hash: self.key_hash,
            is_eraser,
            manages_streams,
        };
        if caller.is_rate_limited() {
            rate_limit::admit(app, &caller).await?;
        }
        Ok(caller)
    }
}
