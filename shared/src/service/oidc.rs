//! JSON Web Tokens from the stack's OpenID Connect issuer.

use std::collections::BTreeSet;
use std::time::Duration;

use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::jwk::{AlgorithmParameters, Jwk, PublicKeyUse};
use jsonwebtoken::{AlgorithmFamily, DecodingKey, Header, Validation};
use serde_json::Value;
use tokio::sync::{Mutex, OnceCell};

use super::config::Oidc;
use super::credential::{Credential, Grant};
use super::{Error, Result};
use crate::model::api::{Role, from_name, name_of};
use crate::model::{HOUR, MINUTE, Tenant, Timestamp};

/// A key that the issuer withdrew stops working within this time.
const FRESH_SECONDS: i64 = 10 * MINUTE;
/// While the issuer is down, known keys serve this long.
const USABLE_SECONDS: i64 = 6 * HOUR;
/// Tokens with made-up key ids must not make us flood the issuer.
const REFETCH_SECONDS: i64 = 5;
const HIGHEST_ROLE_FIRST: [Role; 4] = [Role::Service, Role::Admin, Role::Member, Role::Writer];
const LEEWAY_SECONDS: u64 = 5;
/// AWS WAF's common rules block a request that has none.
pub(super) const USER_AGENT: &str = concat!("annal/", env!("CARGO_PKG_VERSION"));

pub(super) struct Issuer {
    config: Oidc,
    keys: Mutex<Keys>,
    /// Built on first use, since that reads the system's certificates.
    http: OnceCell<reqwest::Client>,
}

struct Keys {
    keys: Vec<Jwk>,
    fetched_at: Timestamp,
    tried_at: Timestamp,
}

impl Issuer {
    pub(super) fn new(config: Oidc) -> Self {
        Self {
            config,
            keys: Mutex::new(Keys { keys: Vec::new(), fetched_at: Timestamp::MIN, tried_at: Timestamp::MIN }),
            http: OnceCell::new(),
        }
    }

    pub(super) async fn verify(&self, token: &str, now: Timestamp) -> Result<Credential> {
        let header = jsonwebtoken::decode_header(token)
            .map_err(|_| Error::unauthenticated("the JWT is malformed or unsigned"))?;
        if header.alg.family() == AlgorithmFamily::Hmac {
            return Err(Error::unauthenticated("the JWT must be signed with a public-key algorithm"));
        }
        let key = self.key(&header, now).await?;
        let mut validation = Validation::new(header.alg);
        validation.set_issuer(&[&self.config.issuer]);
        // `check_audience` also knows tokens without `aud`.
        validation.validate_aud = false;
        validation.set_required_spec_claims(&["exp", "iss", "sub"]);
        validation.validate_nbf = true;
        validation.leeway = LEEWAY_SECONDS;
        let claims = jsonwebtoken::decode::<Value>(token, &key, &validation).map_err(|error| match error.kind() {
            ErrorKind::ExpiredSignature => Error::TokenExpired,
            ErrorKind::InvalidIssuer => Error::unauthenticated("the JWT is from another issuer"),
            ErrorKind::ImmatureSignature => Error::unauthenticated("the JWT is not valid yet"),
            ErrorKind::MissingRequiredClaim(claim) => {
                Error::unauthenticated(format!("the JWT lacks the claim `{claim}`"))
            }
            _ => Error::unauthenticated("the JWT's signature or form is wrong"),
        })?;
        self.check_audience(&claims.claims)?;
        let grant = self.grant(&claims.claims)?;
        let id = format!("oidc:{}", grant.subject.as_deref().unwrap_or_default());
        // The cast saturates, so a claim far in the future cannot overflow.
        let expires_at =
            claims.claims["exp"].as_f64().map(|second| Timestamp::EPOCH.plus_seconds((second as u32).into()));
        Ok(Credential { expires_at, ..Credential::new(id, grant, now) })
    }

    /// Cognito's access tokens have `client_id` and no `aud`. As in API Gateway, `aud` decides where there is one.
    fn check_audience(&self, claims: &Value) -> Result<()> {
        let wanted = self.config.audience.as_str();
        let is_for_us = match claims.get("aud").or(claims.get("client_id")) {
            None => return Err(Error::unauthenticated("the JWT has neither of the claims `aud` and `client_id`")),
            Some(Value::Array(audiences)) => audiences.iter().any(|audience| audience == wanted),
            Some(audience) => audience == wanted,
        };
        if is_for_us { Ok(()) } else { Err(Error::unauthenticated("the JWT is for another audience")) }
    }

    fn grant(&self, claims: &Value) -> Result<Grant> {
        let wrong =
            |claim: &str, needs: &str| Error::unauthenticated(format!("the JWT's claim `{claim}` must hold {needs}"));
        let Oidc { tenant_claim, role_claim, projects_claim, .. } = &self.config;
        // A JWT always holds exactly one tenant; a missing claim must not come to mean all.
        let tenant = claim(claims, tenant_claim).and_then(text_or_integer).and_then(|name| Tenant::parse(&name).ok());
        let roles: Vec<Role> = list(claim(claims, role_claim)).iter().filter_map(|name| from_name(name)).collect();
        let role = HIGHEST_ROLE_FIRST.into_iter().find(|role| roles.contains(role));
        let grant = Grant {
            tenant: Some(tenant.ok_or_else(|| wrong(tenant_claim, "one tenant"))?),
            role: role.ok_or_else(|| wrong(role_claim, "writer, member, admin or service"))?,
            subject: Some(claims.get("sub").and_then(text_or_integer).ok_or_else(|| wrong("sub", "the subject"))?),
            projects: list(claim(claims, projects_claim)),
        };
        grant.validate().map_err(|error| Error::unauthenticated(format!("in the JWT, {error}")))?;
        Ok(grant)
    }

    async fn key(&self, header: &Header, now: Timestamp) -> Result<DecodingKey> {
        let mut known = self.keys.lock().await;
        let is_stale = now.seconds_since(known.fetched_at) >= FRESH_SECONDS;
        let is_unknown = matching(&known.keys, header).is_none();
        let may_fetch = now.seconds_since(known.tried_at) >= REFETCH_SECONDS;
        if (is_stale || is_unknown) && may_fetch {
            known.tried_at = now;
            match self.fetch().await {
                Ok(keys) => (known.keys, known.fetched_at) = (keys, now),
                Err(cause) => tracing::warn!(%cause, "the OIDC issuer's keys could not be fetched"),
            }
        }
        let is_usable = now.seconds_since(known.fetched_at) < USABLE_SECONDS;
        match matching(&known.keys, header).filter(|_| is_usable) {
            Some(key) => Ok(key),
            None if known.fetched_at < known.tried_at => {
                Err(Error::unavailable("the OIDC issuer's keys cannot be fetched"))
            }
            None => Err(Error::unauthenticated("the issuer has no key with the JWT's id and algorithm")),
        }
    }

    async fn fetch(&self) -> Result<Vec<Jwk>, Box<dyn std::error::Error + Send + Sync>> {
        let issuer = &self.config.issuer;
        let build_client = || async {
            let builder = reqwest::Client::builder().user_agent(USER_AGENT).timeout(Duration::from_secs(3));
            builder.https_only(issuer.starts_with("https:")).build()
        };
        let http = self.http.get_or_try_init(build_client).await?;
        let url = format!("{}/.well-known/openid-configuration", issuer.trim_end_matches('/'));
        let discovery: Value = http.get(url).send().await?.error_for_status()?.json().await?;
        let url = discovery["jwks_uri"].as_str().ok_or("the discovery document has no jwks_uri")?;
        let set: Value = http.get(url).send().await?.error_for_status()?.json().await?;
        // One key of a kind that we do not know must not spoil the others.
        let keys = set["keys"].as_array().ok_or("the key set has no keys")?.iter();
        Ok(keys.filter_map(|key| serde_json::from_value(key.clone()).ok()).collect())
    }
}

/// The key that a JWT with this header may be signed with.
fn matching(keys: &[Jwk], header: &Header) -> Option<DecodingKey> {
    let is_only_key = header.kid.is_none() && keys.len() == 1;
    let fits = |key: &&Jwk| {
        let is_named = key.common.key_id == header.kid || is_only_key;
        let is_shared_secret = matches!(key.algorithm, AlgorithmParameters::OctetKey(_));
        let is_for_signing = key.common.public_key_use.as_ref().is_none_or(|usage| *usage == PublicKeyUse::Signature);
        let has_algorithm = key.common.key_algorithm.as_ref().is_none_or(|named| name_of(named) == name_of(header.alg));
        is_named && !is_shared_secret && is_for_signing && has_algorithm
    };
    keys.iter().filter(fits).find_map(|key| DecodingKey::from_jwk(key).ok())
}

/// A claim by its whole name, which may be a URL, or else by a dotted path.
fn claim<'a>(claims: &'a Value, name: &str) -> Option<&'a Value> {
    claims.get(name).or_else(|| name.split('.').try_fold(claims, |value, part| value.get(part)))
}

fn text_or_integer(value: &Value) -> Option<String> {
    match value {
        Value::String(text) if !text.is_empty() => Some(text.clone()),
        Value::Number(number) if !number.is_f64() => Some(number.to_string()),
        _ => None,
    }
}

/// An array, or text separated by commas, since some issuers have only text claims.
fn list(value: Option<&Value>) -> BTreeSet<String> {
    match value {
        Some(Value::Array(items)) => items.iter().filter_map(text_or_integer).collect(),
        Some(value) => {
            text_or_integer(value).iter().flat_map(|text| text.split(',')).map(|name| name.trim().into()).collect()
        }
        None => BTreeSet::new(),
    }
}
