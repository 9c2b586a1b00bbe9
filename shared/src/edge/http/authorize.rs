//! From a request's headers to its caller.

use percent_encoding::percent_decode_str;

use super::call::Call;
use crate::edge::{Problem, Result};
use crate::model::Tenant;
use crate::service::access::{Authenticated, authenticate};
use crate::service::{Access, App, Caller, Error};

const TENANT: &str = "Annal-Tenant";
const ENCODED_TENANT: &str = "Annal-Tenant-Encoded";
/// For an entry whose tenant nobody knows, such as a stranger's refused sign-in.
pub const TENANT_FALLBACK: &str = "Annal-Tenant-Fallback";

/// What a handler learns of who sent a request. It cannot run without one of these, which the dispatch makes.
pub trait Sender: Sized {
    fn of(app: &App, call: &Call) -> impl Future<Output = Result<Self>> + Send;
}

/// Checks the credential, the role, the tenant and the rate limit, in this order.
impl Sender for Caller {
    async fn of(app: &App, call: &Call) -> Result<Self> {
        let Identified(authenticated) = Identified::of(app, call).await?;
        let takes_default =
            call.route.access == Some(Access::Append) && call.header(TENANT_FALLBACK) == Some("default");
        let fallback = (takes_default && authenticated.holds_all_tenants()).then(|| app.config.default_tenant.clone());
        Ok(authenticated.into_caller(app, named_tenant(call)?.or(fallback)).await?)
    }
}

/// For a route that has its tenant in the body or the path. Only the credential and the role have been checked.
pub struct Identified(Authenticated);

impl Sender for Identified {
    async fn of(app: &App, call: &Call) -> Result<Self> {
        let Some((secret, access)) = bearer_secret(call).zip(call.route.access) else {
            return Err(Error::unauthenticated("send a credential as `Authorization: Bearer <credential>`").into());
        };
        Ok(Self(authenticate(app, secret, access).await?))
    }
}

/// For a public route, or a handler that gives the refusals a form of its own.
pub struct Anybody;

impl Sender for Anybody {
    async fn of(_: &App, _: &Call) -> Result<Self> {
        Ok(Self)
    }
}

impl Identified {
    /// Checks the tenant and the rate limit.
    pub async fn in_tenant(self, app: &App, call: &Call, tenant: Tenant) -> Result<Caller> {
        if named_tenant(call)?.is_some_and(|named| named != tenant) {
            return Err(Problem::invalid(TENANT, "names another tenant than the request does"));
        }
        Ok(self.0.into_caller(app, Some(tenant)).await?)
    }
}

fn bearer_secret(call: &Call) -> Option<&str> {
    let (scheme, secret) = call.header("authorization")?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then_some(secret.trim())
}

/// AWS does not say that API Gateway passes a header's bytes beyond ASCII unchanged, so a name can also
/// come percent-encoded. That takes a header of its own, since `%` is an ordinary character in the other.
fn named_tenant(call: &Call) -> Result<Option<Tenant>> {
    let plain = call.text_header(TENANT)?;
    let Some(encoded) = call.text_header(ENCODED_TENANT)? else {
        return Ok(plain.map(Tenant::parse).transpose()?);
    };
    let name = match percent_decode_str(encoded).decode_utf8() {
        Ok(name) if encoded.is_ascii() => name,
        _ => return Err(Problem::invalid(ENCODED_TENANT, "must be percent-encoded UTF-8")),
    };
    if plain.is_some_and(|plain| plain != name) {
        return Err(Problem::invalid(ENCODED_TENANT, "names another tenant than `Annal-Tenant`"));
    }
    Ok(Some(Tenant::parse(&name)?))
}
