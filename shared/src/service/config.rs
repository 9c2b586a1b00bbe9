//! A deployment's settings, which the template passes as environment variables.

use std::ops::RangeInclusive;

use crate::model::Tenant;
use crate::model::redact::Redactor;
use crate::model::stream::Guard;
use crate::store::{Encoding, EncryptionKey, SigningKey};

/// The variables that name the stack's buckets, queues and keys. The template gives a function those that it uses, and
/// its `main` lists them, so that it fails at its start without one. In any other function their settings are empty.
pub mod need {
    pub const ACCOUNT: &str = "ANNAL_AWS_ACCOUNT_ID";
    pub const BUS: &str = "ANNAL_BUS";
    pub const CHECKPOINT_BUCKET: &str = "ANNAL_CHECKPOINT_BUCKET";
    pub const DEAD_LETTER_QUEUE: &str = "ANNAL_DEAD_LETTER_QUEUE_URL";
    pub const ERASER_QUEUE: &str = "ANNAL_ERASER_QUEUE_URL";
    pub const EXPORT_BUCKET: &str = "ANNAL_EXPORT_BUCKET";
    pub const EXPORT_QUEUE: &str = "ANNAL_EXPORT_QUEUE_URL";
    pub const INDEX_QUEUE: &str = "ANNAL_INDEX_QUEUE_URL";
    pub const SEAL_QUEUE: &str = "ANNAL_SEAL_QUEUE_URL";
    pub const SEARCH_BUCKET: &str = "ANNAL_SEARCH_BUCKET";
    pub const SIGNING_KEY: &str = "ANNAL_SIGNING_KEY_ID";
    pub const SLOW_STREAM_QUEUE: &str = "ANNAL_SLOW_STREAM_QUEUE_URL";
    pub const STREAM_KEY: &str = "ANNAL_STREAM_KEY_ID";
    pub const STREAM_QUEUE: &str = "ANNAL_STREAM_QUEUE_URL";
}

#[derive(Clone, Debug)]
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
    /// Where the viewer sends a reader who has no token.
    pub sign_in_url: Option<String>,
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
    /// Of the rows of producers' entries.
    pub(crate) encoding: Encoding,
    pub search_bucket: String,
    pub(crate) index_queue_url: String,
    /// How many entries wake the indexer. The index's other sizes are multiples of it.
    pub split_entries: u64,
    pub(crate) eraser_queue_url: String,
    /// How long an erasure can be cancelled.
    pub(crate) erasure_wait_hours: u32,
    pub streams: Streams,
    /// Whether one process serves every request, so that no other holds a stale cache.
    pub is_sole_instance: bool,
}

#[derive(Clone, Debug)]
pub struct Streams {
    pub guard: Guard,
    pub key: EncryptionKey,
    pub(crate) queue_url: String,
    pub(crate) slow_queue_url: String,
    /// The AWS account that customers' roles must trust.
    pub(crate) account_id: String,
}

#[derive(Clone, Debug)]
pub struct Oidc {
    pub issuer: String,
    pub audience: String,
    pub tenant_claim: String,
    pub role_claim: String,
    pub projects_claim: String,
}

#[derive(Debug, thiserror::Error)]
#[error("the variable {name} {complaint}")]
pub struct ConfigError {
    name: &'static str,
    complaint: String,
}

pub const SPLIT_ENTRIES: u64 = 500;
const MAX_SHARDS: u32 = 32;

impl Config {
    /// Reads the settings through `lookup`. An empty variable counts as unset, and none of `needs` may be.
    pub fn read(lookup: impl Fn(&str) -> Option<String>, needs: &[&'static str]) -> Result<Self, ConfigError> {
        let variables = Variables(&lookup);
        needs.iter().try_for_each(|name| variables.required(name).map(drop))?;
        Ok(Self {
            stack: variables.required("ANNAL_STACK")?,
            shards: variables.number("ANNAL_SHARDS", 1..=MAX_SHARDS)?.unwrap_or(1),
            reads_per_minute: variables.number("ANNAL_READS_PER_MINUTE", 1..=6000)?.unwrap_or(60),
            redactor: Redactor::with_names(variables.or("ANNAL_REDACT_NAMES", "").split(','))
                .keeping(variables.or("ANNAL_KEEP_NAMES", "").split(',')),
            default_tenant: variables.tenant("ANNAL_DEFAULT_TENANT", "default")?,
            public_url: variables.get("ANNAL_PUBLIC_URL").map(|url| url.trim_end_matches('/').into()),
            frame_ancestors: variables.or("ANNAL_FRAME_ANCESTORS", "'none'"),
            sign_in_url: variables.web_address("ANNAL_SIGN_IN_URL")?,
            oidc: Oidc::read(&variables)?,
            export_bucket: variables.or(need::EXPORT_BUCKET, ""),
            export_queue_url: variables.or(need::EXPORT_QUEUE, ""),
            export_days: variables.number("ANNAL_EXPORT_DAYS", 1..=365)?.unwrap_or(7),
            checkpoint_bucket: variables.or(need::CHECKPOINT_BUCKET, ""),
            signing_key: SigningKey::Kms(variables.or(need::SIGNING_KEY, "")),
            seal_queue_url: variables.or(need::SEAL_QUEUE, ""),
            dead_letter_queue_url: variables.or(need::DEAD_LETTER_QUEUE, ""),
            bus: variables.or(need::BUS, ""),
            encoding: if variables.flag("ANNAL_COMPRESS_ENTRIES", true)? {
                Encoding::Compressed
            } else {
                Encoding::Text
            },
            search_bucket: variables.or(need::SEARCH_BUCKET, ""),
            index_queue_url: variables.or(need::INDEX_QUEUE, ""),
            split_entries: SPLIT_ENTRIES,
            eraser_queue_url: variables.or(need::ERASER_QUEUE, ""),
            erasure_wait_hours: variables.number("ANNAL_ERASURE_WAIT_HOURS", 0..=720)?.unwrap_or(24),
            streams: Streams::read(&variables)?,
            is_sole_instance: false,
        })
    }
}

impl Streams {
    fn read(variables: &Variables) -> Result<Self, ConfigError> {
        Ok(Self {
            guard: Guard { allows_private: variables.flag("ANNAL_ALLOW_PRIVATE_STREAMS", false)?, is_on_laptop: false },
            key: EncryptionKey::Kms(variables.or(need::STREAM_KEY, "")),
            queue_url: variables.or(need::STREAM_QUEUE, ""),
            slow_queue_url: variables.or(need::SLOW_STREAM_QUEUE, ""),
            account_id: variables.or(need::ACCOUNT, ""),
        })
    }
}

impl Oidc {
    fn read(variables: &Variables) -> Result<Option<Self>, ConfigError> {
        let Some(issuer) = variables.get("ANNAL_OIDC_ISSUER") else { return Ok(None) };
        Ok(Some(Self {
            issuer,
            audience: variables.required("ANNAL_OIDC_AUDIENCE")?,
            tenant_claim: variables.or("ANNAL_OIDC_TENANT_CLAIM", "tenant"),
            role_claim: variables.or("ANNAL_OIDC_ROLE_CLAIM", "role"),
            projects_claim: variables.or("ANNAL_OIDC_PROJECTS_CLAIM", "projects"),
        }))
    }
}

struct Variables<'a>(&'a dyn Fn(&str) -> Option<String>);

impl Variables<'_> {
    fn get(&self, name: &str) -> Option<String> {
        (self.0)(name).filter(|value| !value.is_empty())
    }

    fn or(&self, name: &str, default: &str) -> String {
        self.get(name).unwrap_or_else(|| default.into())
    }

    fn required(&self, name: &'static str) -> Result<String, ConfigError> {
        self.get(name).ok_or_else(|| ConfigError { name, complaint: "is not set".into() })
    }

    fn number(&self, name: &'static str, range: RangeInclusive<u32>) -> Result<Option<u32>, ConfigError> {
        let Some(text) = self.get(name) else { return Ok(None) };
        match text.parse() {
            Ok(number) if range.contains(&number) => Ok(Some(number)),
            _ => Err(ConfigError {
                name,
                complaint: format!("must be a number from {} to {}", range.start(), range.end()),
            }),
        }
    }

    fn flag(&self, name: &'static str, default: bool) -> Result<bool, ConfigError> {
        let Some(text) = self.get(name) else { return Ok(default) };
        text.parse().map_err(|_| ConfigError { name, complaint: "must be true or false".into() })
    }

    fn web_address(&self, name: &'static str) -> Result<Option<String>, ConfigError> {
        match self.get(name) {
            Some(url) if !url.starts_with("https://") && !url.starts_with("http://") => {
                Err(ConfigError { name, complaint: "must start with https:// or http://".into() })
            }
            url => Ok(url),
        }
    }

    fn tenant(&self, name: &'static str, default: &str) -> Result<Tenant, ConfigError> {
        Tenant::parse(&self.or(name, default))
            .map_err(|error| ConfigError { name, complaint: format!("is wrong: {error}") })
    }
}
