//! Where a stream delivers, and what makes each kind of address valid.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use url::{Position, Url};

use super::guard::Guard;
use crate::api::StreamKind;
use crate::{InputError, Result};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Destination {
    Webhook { url: String },
    Splunk { url: String, index: Option<String> },
    Datadog { site: String },
    S3(Bucket),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Bucket {
    #[serde(rename = "bucket")]
    pub name: String,
    /// Empty, or ends in a slash.
    pub prefix: String,
    pub role_arn: String,
}

const DATADOG_SITES: [&str; 9] = [
    "datadoghq.com",
    "us3.datadoghq.com",
    "us5.datadoghq.com",
    "datadoghq.eu",
    "uk1.datadoghq.com",
    "ap1.datadoghq.com",
    "ap2.datadoghq.com",
    "ddog-gov.com",
    "us2.ddog-gov.com",
];
const DATADOG_PATH: &str = "/api/v2/logs";
const SPLUNK_PATH: &str = "/services/collector/event";

/// These name access points and the like, which could stand for any bucket.
const ALIAS_ENDINGS: [&str; 5] = ["-s3alias", "--ol-s3", ".mrap", "--x-s3", "--table-s3"];

impl Destination {
    /// Whether the URL is all that follows from its `origin`.
    pub(super) fn is_bare(&self, origin: &str) -> bool {
        self.address().strip_prefix(origin).is_some_and(|rest| ["/", SPLUNK_PATH, DATADOG_PATH].contains(&rest))
    }

    pub(super) fn webhook(url: &str, guard: Guard) -> Result<Self> {
        Ok(Self::Webhook { url: guard.check_url(url).map_err(|refusal| InputError::invalid("url", refusal))?.into() })
    }

    pub(super) fn splunk(url: &str, index: Option<String>, guard: Guard) -> Result<Self> {
        Ok(Self::Splunk {
            url: with_default_path(guarded("url", url, guard)?, SPLUNK_PATH),
            index: checked_index(index)?,
        })
    }

    pub(super) fn datadog(site: &str, guard: Guard) -> Result<Self> {
        // People paste the address at which they use Datadog.
        let name = site.trim_start_matches("https://").trim_start_matches("app.").split('/').next().unwrap_or_default();
        if DATADOG_SITES.contains(&name) {
            return Ok(Self::Datadog { site: name.into() });
        }
        if !site.contains("://") {
            let complaint = format!("must be one of {}, or the URL of a proxy", DATADOG_SITES.join(", "));
            return Err(InputError::invalid("site", complaint));
        }
        Ok(Self::Datadog { site: with_default_path(guarded("site", site, guard)?, DATADOG_PATH) })
    }

    pub(super) fn s3(name: &str, prefix: &str, role_arn: &str) -> Result<Self> {
        let is_name = (3..=63).contains(&name.len()) && is_made_of(name, ".-") && name == name.to_lowercase();
        if !is_name || ALIAS_ENDINGS.iter().any(|ending| name.ends_with(ending)) {
            return Err(InputError::invalid("bucket", "must be the plain name of a bucket, such as acme-audit-logs"));
        }
        // The prefix goes into an IAM policy, in which `*`, `?` and `$` have a meaning.
        let folders: Vec<_> = prefix.split('/').filter(|folder| !folder.is_empty()).collect();
        if folders.iter().any(|folder| !is_made_of(folder, "-_.=") || [".", ".."].contains(folder)) {
            return Err(InputError::invalid(
                "prefix",
                "must be folders of letters, digits and `-_.=`, such as logs/annal",
            ));
        }
        if !is_role_arn(role_arn) {
            let complaint = "must be the ARN of a role, such as arn:aws:iam::123456789012:role/annal";
            return Err(InputError::invalid("role_arn", complaint));
        }
        let prefix = folders.iter().map(|folder| format!("{folder}/")).collect();
        Ok(Self::S3(Bucket { name: name.into(), prefix, role_arn: role_arn.into() }))
    }

    pub fn kind(&self) -> StreamKind {
        match self {
            Self::Webhook { .. } => StreamKind::Webhook,
            Self::Splunk { .. } => StreamKind::Splunk,
            Self::Datadog { .. } => StreamKind::Datadog,
            Self::S3(_) => StreamKind::S3,
        }
    }

    /// The URL that requests go to. A secret belongs to just this one.
    pub fn address(&self) -> String {
        match self {
            Self::Webhook { url } | Self::Splunk { url, .. } => url.clone(),
            Self::Datadog { site } if site.contains("://") => site.clone(),
            Self::Datadog { site } => format!("https://http-intake.logs.{site}{DATADOG_PATH}"),
            Self::S3(bucket) => format!("s3://{}/{}", bucket.name, bucket.prefix),
        }
    }

    /// The host or the bucket. It is all that the log says of an address, since many URLs hold a secret.
    pub fn host(&self) -> String {
        let url = Url::parse(&self.address());
        url.map(|url| url[Position::BeforeHost..Position::AfterPort].into()).unwrap_or_default()
    }

    /// Tells addresses apart without showing them. A password is left out, since it could be guessed from a hash.
    pub(super) fn fingerprint(&self) -> String {
        let without_login = |url: Url| format!("{}://{}", url.scheme(), &url[Position::BeforeHost..]);
        hex::encode(Sha256::digest(Url::parse(&self.address()).map_or(self.address(), without_login)))
    }

    /// The URL that the customer gave, if they gave one.
    pub(super) fn url_mut(&mut self) -> Option<&mut String> {
        match self {
            Self::Webhook { url } | Self::Splunk { url, .. } => Some(url),
            Self::Datadog { site } if site.contains("://") => Some(site),
            Self::Datadog { .. } | Self::S3(_) => None,
        }
    }
}

/// For a receiver that has a token or a key of its own.
fn guarded(field: &str, url: &str, guard: Guard) -> Result<Url> {
    let url = guard.check_url(url).map_err(|refusal| InputError::invalid(field, refusal))?;
    if !url.username().is_empty() || url.password().is_some() {
        return Err(InputError::invalid(field, "must not hold a user name or a password; a proxy's go into `headers`"));
    }
    Ok(url)
}

pub(super) fn checked_index(index: Option<String>) -> Result<Option<String>> {
    if index.as_deref().is_some_and(|index| !is_made_of(index, "_-")) {
        return Err(InputError::invalid("index", "may have only letters, digits, `_` and `-`"));
    }
    Ok(index)
}

fn with_default_path(mut url: Url, path: &str) -> String {
    if url.path() == "/" {
        url.set_path(path);
    }
    url.into()
}

fn is_made_of(text: &str, signs: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || signs.contains(c))
}

fn is_role_arn(text: &str) -> bool {
    let ["arn", partition, "iam", "", account, resource] = text.split(':').collect::<Vec<_>>()[..] else {
        return false;
    };
    let is_account = account.len() == 12 && account.bytes().all(|byte| byte.is_ascii_digit());
    let is_role = resource.strip_prefix("role/").is_some_and(|name| is_made_of(name, "+=,.@_-/"));
    partition.starts_with("aws") && is_made_of(partition, "-") && is_account && is_role
}

#[cfg(test)]
mod tests {
    use super::*;

    const ROLE: &str = "arn:aws:iam::123456789012:role/audit/annal";

    #[test]
    fn an_address_is_completed_or_refused_by_name() {
        let guard = Guard::default();
        for (destination, expected) in [
            (Destination::webhook("https://SIEM.example.com#a", guard), Ok("https://siem.example.com/")),
            (Destination::splunk("https://h:8088", None, guard), Ok("https://h:8088/services/collector/event")),
            (Destination::splunk("https://h/services/collector", None, guard), Ok("https://h/services/collector")),
            (Destination::splunk("https://h", Some("a\"b".into()), guard), Err("index")),
            (Destination::datadog("datadoghq.eu", guard), Ok("https://http-intake.logs.datadoghq.eu/api/v2/logs")),
            (
                Destination::datadog("https://app.datadoghq.com/logs", guard),
                Ok("https://http-intake.logs.datadoghq.com/api/v2/logs"),
            ),
            (Destination::datadog("https://proxy.example.com", guard), Ok("https://proxy.example.com/api/v2/logs")),
            (Destination::datadog("datadoghq.com.example.com", guard), Err("site")),
            (Destination::datadog("https://10.0.0.1", guard), Err("site")),
            (Destination::s3("logs", "", ROLE), Ok("s3://logs/")),
            (Destination::s3("logs", "/a//b", ROLE), Ok("s3://logs/a/b/")),
            (Destination::s3("logs", "../other", ROLE), Err("prefix")),
            (Destination::s3("logs", "a*", ROLE), Err("prefix")),
            (Destination::s3("s3://logs", "", ROLE), Err("bucket")),
            (Destination::s3("point-abc-s3alias", "", ROLE), Err("bucket")),
            (Destination::s3("logs", "", "arn:aws:iam::123456789012:user/dana"), Err("role_arn")),
        ] {
            let found = destination.map(|found| found.address()).map_err(|error| error.field.unwrap());
            assert_eq!(found, expected.map(String::from).map_err(String::from));
        }
    }
}
