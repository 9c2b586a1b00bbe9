//! A deployment's settings, which the template passes as environment variables.

use crate::redact::Redactor;
use crate::tenant::Tenant;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// Names the tables, and the origin of checkpoints.
    pub stack: String,
    pub shards: u32,
    pub reads_per_minute: u32,
    pub redactor: Redactor,
    pub default_tenant: Tenant,
    /// Where clients reach the API, if not at the host that they called.
    pub public_url: Option<String>,
    /// Who may embed the viewer, as sources of a Content-Security-Policy.
    pub frame_ancestors: String,
    pub oidc: Option<Oidc>,
    pub export_bucket: String,
    pub export_queue_url: String,
    pub export_days: u32,
    pub checkpoint_bucket: String,
    pub signing_key: SigningKey,
    pub seal_queue_url: String,
    /// Where the recorder puts events that can never become entries.
    pub dead_letter_queue_url: String,
    pub bus: String,
    /// Whether one process serves every request, so that no other holds a stale cache.
    pub is_sole_instance: bool,
}

#[derive(Clone, Debug)]
pub struct Oidc {
    pub issuer: String,
    pub audience: String,
    pub tenant_claim: String,
    pub role_claim: String,
    pub projects_claim: String,
}

#[derive(Clone, Debug)]
pub enum SigningKey {
    Kms(String),
    Local(Box<ed25519_dalek::SigningKey>),
}

#[derive(Debug, thiserror::Error)]
#[error("the variable {name} {complaint}")]
pub struct ConfigError {
    name: &'static str,
    complaint: String,
}

const MOST_SHARDS: u32 = 32;

impl Config {
    /// Reads the settings through `lookup`. An empty variable counts as unset.
    pub fn read(lookup: impl Fn(&str) -> Option<String>) -> Result<Self, ConfigError> {
        let get = |name: &str| lookup(name).filter(|value| !value.is_empty());
        let or = |name, default: &str| get(name).unwrap_or_else(|| default.into());
        let required = |name| get(name).ok_or(ConfigError { name, complaint: "is not set".into() });
        let number = |name, default: u32, most: u32| {
            let value = get(name).map_or(Some(default), |text| text.parse().ok());
            let error = ConfigError { name, complaint: format!("must be a number from 1 to {most}") };
            value.filter(|value| (1..=most).contains(value)).ok_or(error)
        };
        let oidc = match get("ANNAL_OIDC_ISSUER") {
            None => None,
            Some(issuer) => Some(Oidc {
                issuer,
                audience: required("ANNAL_OIDC_AUDIENCE")?,
                tenant_claim: or("ANNAL_OIDC_TENANT_CLAIM", "tenant"),
                role_claim: or("ANNAL_OIDC_ROLE_CLAIM", "role"),
                projects_claim: or("ANNAL_OIDC_PROJECTS_CLAIM", "projects"),
            }),
        };
        Ok(Self {
            stack: required("ANNAL_STACK")?,
            shards: number("ANNAL_SHARDS", 1, MOST_SHARDS)?,
            reads_per_minute: number("ANNAL_READS_PER_MINUTE", 60, 6000)?,
            redactor: Redactor::with_names(or("ANNAL_REDACT_NAMES", "").split(',')),
            default_tenant: Tenant::new(&or("ANNAL_DEFAULT_TENANT", "default")).map_err(|problem| ConfigError {
                name: "ANNAL_DEFAULT_TENANT",
                complaint: format!("is wrong: {problem}"),
            })?,
            public_url: get("ANNAL_PUBLIC_URL").map(|url| url.trim_end_matches('/').into()),
            frame_ancestors: or("ANNAL_FRAME_ANCESTORS", "'none'"),
            oidc,
            export_bucket: or("ANNAL_EXPORT_BUCKET", ""),
            export_queue_url: or("ANNAL_EXPORT_QUEUE_URL", ""),
            export_days: number("ANNAL_EXPORT_DAYS", 7, 365)?,
            checkpoint_bucket: or("ANNAL_CHECKPOINT_BUCKET", ""),
            signing_key: SigningKey::Kms(or("ANNAL_SIGNING_KEY_ID", "")),
            seal_queue_url: or("ANNAL_SEAL_QUEUE_URL", ""),
            dead_letter_queue_url: or("ANNAL_DEAD_LETTER_QUEUE_URL", ""),
            bus: or("ANNAL_BUS", ""),
            is_sole_instance: false,
        })
    }
}
