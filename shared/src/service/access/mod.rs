//! Who is calling, and what they may do. Which entries a caller may see is in `read::visibility`.

pub mod keys;
mod rate_limit;

use super::app::App;
use super::credential::{Caller, Credential};
use super::error::{Error, Result};
use crate::model::Tenant;
use crate::model::api::Role;

/// What a route needs of its caller.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Access {
    Append,
    /// List, get and follow, within the caller's scope.
    Read,
    /// Export and verify, which reach the whole tenant.
    Audit,
    Manage,
    Erase,
    /// Follow and cancel erasures, and see whether there is a hold.
    Oversee,
    /// Of admins, only those whose token was made for it.
    ManageStreams,
}

impl Access {
    pub fn roles(self) -> &'static [Role] {
        match self {
            Self::Append => &[Role::Writer, Role::Service],
            Self::Read => &[Role::Member, Role::Admin, Role::Service],
            Self::Audit | Self::ManageStreams => &[Role::Admin, Role::Service],
            Self::Manage => &[Role::Service],
            Self::Erase => &[Role::Eraser],
            Self::Oversee => &[Role::Admin, Role::Service, Role::Eraser],
        }
    }
}

/// A live credential whose role allows the request. It becomes a [`Caller`] once its tenant is settled.
pub(crate) struct Authenticated {
    credential: Credential,
    key_hash: Option<String>,
}

/// Checks the credential, and then its role.
pub(crate) async fn authenticate(app: &App, secret: &str, access: Access) -> Result<Authenticated> {
    let looks_like_jwt = secret.contains('.');
    let authenticated = match &app.issuer {
        Some(issuer) if looks_like_jwt => {
            Authenticated { credential: issuer.verify(secret, app.now()).await?, key_hash: None }
        }
        _ => Authenticated { credential: keys::find(app, secret).await?, key_hash: keys::hash_if_api_key(secret) },
    };
    if access == Access::ManageStreams && !authenticated.credential.manages_streams() {
        return Err(Error::StreamsForbidden);
    }
    let (role, allowed) = (authenticated.credential.role(), access.roles());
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
        let (role, manages_streams) = (self.credential.role(), self.credential.manages_streams());
        let Credential { id, name, grant, expires_at, .. } = self.credential;
        let tenant = match (grant.tenant, named_tenant) {
            (Some(held), Some(named)) if held != named => return Err(Error::WrongTenant),
            (Some(tenant), _) | (None, Some(tenant)) => tenant,
            (None, None) => return Err(Error::TenantRequired),
        };
        let caller = Caller {
            tenant,
            role,
            subject: grant.subject.unwrap_or_else(|| id.clone()),
            label: name.filter(|_| self.key_hash.is_none()),
            projects: grant.projects,
            credential_id: id,
            expires_at,
            key_hash: self.key_hash,
            manages_streams,
        };
        if caller.is_rate_limited() {
            rate_limit::admit(app, &caller).await?;
        }
        Ok(caller)
    }
}
