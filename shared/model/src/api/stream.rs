//! The bodies of the routes for streams.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::Timestamp;

/// A receiver's token or key, or the secret that signs webhooks. `Debug` does not show it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct StreamSecret(String);

impl StreamSecret {
    pub fn new(text: impl Into<String>) -> Self {
        Self(text.into())
    }

    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl std::fmt::Debug for StreamSecret {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("StreamSecret(..)")
    }
}

bodies! {
    #[derive(Copy, PartialEq, Eq)]
    #[serde(rename_all = "lowercase")]
    #[non_exhaustive]
    pub enum StreamKind {
        Webhook,
        Splunk,
        Datadog,
        S3,
    }

    #[derive(Copy, PartialEq, Eq)]
    #[serde(rename_all = "lowercase")]
    #[non_exhaustive]
    pub enum StreamFormat {
        Annal,
        Ocsf,
    }

    #[derive(Copy, PartialEq, Eq)]
    #[serde(rename_all = "lowercase")]
    #[non_exhaustive]
    pub enum StreamStatus {
        Active,
        Retrying,
        Paused,
    }

    #[derive(Copy, PartialEq, Eq)]
    #[serde(rename_all = "lowercase")]
    #[cfg_attr(not(feature = "server"), non_exhaustive)]
    pub enum StreamStart {
        Latest,
        Earliest,
    }

    /// A new stream, or what is to change of one. An empty text removes `name`, `index` or `prefix`.
    #[derive(Default)]
    #[serde(deny_unknown_fields)]
    #[non_exhaustive]
    pub struct StreamRequest {
        /// A new stream needs it, and it cannot change.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub kind: Option<StreamKind>,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub name: Option<String>,
        /// For `webhook` and `splunk`. It is kept encrypted. A webhook's can hold a user and a password.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub url: Option<String>,
        /// For `splunk`. A new `url` needs it again.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub token: Option<StreamSecret>,
        /// Further headers for each request, which are kept encrypted. It replaces all, and a new address needs it again.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub headers: Option<BTreeMap<String, StreamSecret>>,
        /// For `splunk`; by default the token's own.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub index: Option<String>,
        /// For `datadog`: a site such as `datadoghq.eu`, or the URL of a proxy.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub site: Option<String>,
        /// For `datadog`. A new `site` needs it again.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub api_key: Option<StreamSecret>,
        /// For `s3`, as are `prefix` and `role_arn`.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub bucket: Option<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub prefix: Option<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub role_arn: Option<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub format: Option<StreamFormat>,
        /// The feed's filters, by their parameter names. It replaces the whole filter.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub filter: Option<BTreeMap<String, String>>,
        /// Where a new stream begins, or an existing one begins again.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub start: Option<StreamStart>,
        /// `active` or `paused`.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub status: Option<StreamStatus>,
        /// For `webhook`: makes a new `secret`. The old one signs too for 24 hours.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        pub rotate_secret: bool,
    }

    #[cfg_attr(not(feature = "server"), non_exhaustive)]
    pub struct Stream {
        pub id: Uuid,
        pub kind: StreamKind,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub name: Option<String>,
        /// Only its scheme, host and port.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub url: Option<String>,
        /// The names of the further headers.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub header_names: Vec<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub index: Option<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub site: Option<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub bucket: Option<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub prefix: Option<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub role_arn: Option<String>,
        /// For `s3`: what the role's trust policy must require as `sts:ExternalId`.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub external_id: Option<String>,
        /// For `s3`: the AWS account that the role must trust.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub aws_account_id: Option<String>,
        /// For `webhook`, and only in the answer that made it.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub secret: Option<StreamSecret>,
        pub format: StreamFormat,
        pub filter: BTreeMap<String, String>,
        pub created_at: Timestamp,
        pub status: StreamStatus,
        /// How many entries of the feed it has not passed yet, whether or not they match the filter.
        pub behind: u64,
        pub delivered: u64,
        pub last_delivered_at: Option<Timestamp>,
        /// Why the last attempt failed. It is null again after a delivery.
        pub last_error: Option<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub next_attempt_at: Option<Timestamp>,
        pub skipped: SkippedEntries,
    }

    /// The entries that a stream has passed without delivering them.
    #[derive(Default, PartialEq)]
    #[non_exhaustive]
    pub struct SkippedEntries {
        /// They expired first. Whether they matched the filter is not known.
        pub expired: u64,
        /// An erasure removed them first, or they are damaged.
        pub missing: u64,
        /// The receiver would not take them.
        pub refused: u64,
        /// The latest ten of those.
        pub refused_ids: Vec<Uuid>,
    }

    /// How the receiver answered a test entry.
    #[cfg_attr(not(feature = "server"), non_exhaustive)]
    pub struct StreamTest {
        pub ok: bool,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub error: Option<String>,
        /// What is still to be checked at the receiver, though it has taken the entry.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub note: Option<String>,
    }
}
