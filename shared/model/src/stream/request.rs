//! From the body of a request to a stream's settings.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::destination::{Destination, checked_index};
use super::guard::Guard;
use super::headers;
use crate::api::{StreamFormat, StreamKind, StreamRequest, StreamSecret, StreamStatus, from_name, name_of};
use crate::json::ObjectReader;
use crate::limits::{NAME_BYTES, SEARCH_BYTES};
use crate::{Filter, InputError, Result, check_length, to_text};

pub const FIELDS: [&str; 16] = [
    "kind",
    "name",
    "url",
    "token",
    "headers",
    "index",
    "site",
    "api_key",
    "bucket",
    "prefix",
    "role_arn",
    "format",
    "filter",
    "start",
    "status",
    "rotate_secret",
];

const URL_BYTES: usize = 2048;
/// KMS encrypts at most 4 KiB.
const SECRET_BYTES: usize = 2048;
/// The streamer saves a stream twice for each delivery, and DynamoDB bills that by size.
const FILTER_BYTES: usize = 2 * SEARCH_BYTES;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    pub name: Option<String>,
    pub destination: Destination,
    /// Set where `destination` has only the start of its URL, and the whole is kept encrypted.
    #[serde(skip_serializing_if = "Option::is_none")]
    hidden_url_sha256: Option<String>,
    /// The names of the customer's own headers.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub headers: Vec<String>,
    pub format: StreamFormat,
    pub filter: BTreeMap<String, String>,
}

#[derive(Debug, PartialEq)]
pub enum SecretChange {
    Keep,
    /// The receiver's token or key.
    Set(StreamSecret),
    /// A webhook gets a new secret, and the old one is void.
    Generate,
    /// The same, but the old one goes on signing for a time.
    Rotate,
}

/// Checks each field by itself. [`Settings::after`] checks them together.
pub fn read_request(mut body: ObjectReader) -> Result<StreamRequest> {
    let body = &mut body;
    let request = StreamRequest {
        kind: choice(body, "kind", "webhook, splunk, datadog or s3")?,
        name: text(body, "name", NAME_BYTES)?,
        url: text(body, "url", URL_BYTES)?,
        token: secret(body, "token")?,
        headers: if body.has("headers") {
            Some(headers::read(body.object("headers")?.unwrap_or_default())?)
        } else {
            None
        },
        index: text(body, "index", NAME_BYTES)?,
        site: text(body, "site", URL_BYTES)?,
        api_key: secret(body, "api_key")?,
        bucket: text(body, "bucket", NAME_BYTES)?,
        prefix: text(body, "prefix", NAME_BYTES)?,
        role_arn: text(body, "role_arn", URL_BYTES)?,
        format: choice(body, "format", "annal or ocsf")?,
        filter: if body.has("filter") { Some(Filter::read(body)?.to_map()) } else { None },
        start: choice(body, "start", "latest or earliest")?,
        status: choice(body, "status", "active or paused")?,
        rotate_secret: body.flag("rotate_secret")?.unwrap_or(false),
    };
    if request.status == Some(StreamStatus::Retrying) {
        return Err(InputError::invalid("status", "must be active or paused"));
    }
    check_length("filter", &to_text(&request.filter), FILTER_BYTES)?;
    Ok(request)
}

/// Where a new stream would deliver on AWS. It is for the fuzzer.
pub fn address_in(request: &StreamRequest) -> Result<String> {
    Settings::after(request, None, Guard::default()).map(|(settings, _)| settings.destination.address())
}

fn choice<T: DeserializeOwned>(body: &mut ObjectReader, name: &str, choices: &str) -> Result<Option<T>> {
    let Some(text) = body.text(name)? else { return Ok(None) };
    from_name(&text).map(Some).ok_or_else(|| InputError::invalid(name, format!("must be {choices}")))
}

/// Empty, and not `None`, where the request takes the value away. What is pasted often has spaces around it.
fn text(body: &mut ObjectReader, name: &str, max_bytes: usize) -> Result<Option<String>> {
    if !body.has(name) {
        return Ok(None);
    }
    let text = body.text(name)?.unwrap_or_default();
    check_length(name, &text, max_bytes)?;
    Ok(Some(text.trim().into()))
}

fn secret(body: &mut ObjectReader, name: &str) -> Result<Option<StreamSecret>> {
    let Some(text) = text(body, name, SECRET_BYTES)? else { return Ok(None) };
    // It goes into a header.
    if text.is_empty() || !text.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err(InputError::invalid(name, "must be ASCII letters, digits and signs, without spaces"));
    }
    Ok(Some(StreamSecret::new(text)))
}

impl Settings {
    /// What `request` makes of the `current` settings, or of none.
    pub fn after(request: &StreamRequest, current: Option<&Self>, guard: Guard) -> Result<(Self, SecretChange)> {
        let was = current.map(|current| &current.destination);
        let kind = was.map(Destination::kind).or(request.kind).ok_or_else(|| InputError::missing("kind"))?;
        if request.kind.is_some_and(|asked| asked != kind) {
            return Err(InputError::invalid("kind", "cannot change; create another stream"));
        }
        // What was read from a stream can be sent back, and its URL is then only the start of the true one.
        let is_as_shown = |url: &String| current.is_some_and(|current| current.shown_url().as_ref() == Some(url));
        let request = &StreamRequest {
            url: request.url.clone().filter(|url| !is_as_shown(url)),
            site: request.site.clone().filter(|site| !is_as_shown(site)),
            ..request.clone()
        };
        let keeps_url = request.url.is_none() && request.site.is_none();
        let mut settings = Self {
            name: optional(&request.name, current.and_then(|current| current.name.as_ref())),
            destination: destination(request, kind, was, guard)?,
            hidden_url_sha256: current.and_then(|current| current.hidden_url_sha256.clone()).filter(|_| keeps_url),
            headers: current.map(|current| current.headers.clone()).unwrap_or_default(),
            format: request.format.or(current.map(|current| current.format)).unwrap_or(StreamFormat::Annal),
            filter: request.filter.clone().or(current.map(|current| current.filter.clone())).unwrap_or_default(),
        };
        let is_new_address = current.is_none_or(|current| current.fingerprint() != settings.fingerprint());
        if let Some(given) = &request.headers {
            headers::check(given, kind)?;
            settings.headers = given.keys().cloned().collect();
        } else if is_new_address && !settings.headers.is_empty() {
            return Err(required_again("headers"));
        }
        Ok((settings, secret_change(request, kind, is_new_address)?))
    }

    pub fn has_hidden_url(&self) -> bool {
        self.hidden_url_sha256.is_some()
    }

    /// Of the whole address.
    pub fn fingerprint(&self) -> String {
        self.hidden_url_sha256.clone().unwrap_or_else(|| self.destination.fingerprint())
    }

    /// The scheme, host and port of the customer's URL. The rest is often the secret.
    pub fn shown_url(&self) -> Option<String> {
        let url = url::Url::parse(self.destination.clone().url_mut()?).ok()?;
        Some(url.origin().ascii_serialization())
    }

    /// Takes the customer's URL out, to be encrypted, if it is still here and says more than is shown.
    pub fn take_url(&mut self) -> Option<String> {
        let (shown, fingerprint) = (self.shown_url().filter(|_| self.hidden_url_sha256.is_none())?, self.fingerprint());
        if self.destination.is_bare(&shown) {
            return None;
        }
        self.hidden_url_sha256 = Some(fingerprint);
        Some(std::mem::replace(self.destination.url_mut()?, shown))
    }
}

fn destination(
    request: &StreamRequest,
    kind: StreamKind,
    was: Option<&Destination>,
    guard: Guard,
) -> Result<Destination> {
    refuse_other_kinds_fields(request, kind)?;
    let StreamRequest { url, index, site, bucket, prefix, role_arn, .. } = request;
    // Not checked again, so that a stream can still be paused after the operator has made the guard stricter.
    let is_untouched = [url, index, site, bucket, prefix, role_arn].iter().all(|field| field.is_none());
    if let Some(was) = was.filter(|_| is_untouched) {
        return Ok(was.clone());
    }
    match kind {
        StreamKind::Webhook => Destination::webhook(&required("url", url, None)?, guard),
        StreamKind::Datadog => Destination::datadog(&required("site", site, None)?, guard),
        StreamKind::Splunk => {
            let old = if let Some(Destination::Splunk { url, index }) = was { Some((url, index)) } else { None };
            let index = optional(index, old.and_then(|(_, index)| index.as_ref()));
            match old.filter(|_| url.is_none()) {
                Some((url, _)) => Ok(Destination::Splunk { url: url.clone(), index: checked_index(index)? }),
                None => Destination::splunk(&required("url", url, None)?, index, guard),
            }
        }
        StreamKind::S3 => {
            let old = if let Some(Destination::S3(old)) = was { Some(old) } else { None };
            Destination::s3(
                &required("bucket", bucket, old.map(|old| &old.name))?,
                &optional(prefix, old.map(|old| &old.prefix)).unwrap_or_default(),
                &required("role_arn", role_arn, old.map(|old| &old.role_arn))?,
            )
        }
    }
}

fn refuse_other_kinds_fields(request: &StreamRequest, kind: StreamKind) -> Result<()> {
    use StreamKind::{Datadog, S3, Splunk, Webhook};
    for (name, is_given, kinds) in [
        ("url", request.url.is_some(), &[Webhook, Splunk][..]),
        ("headers", request.headers.is_some(), &[Webhook, Splunk, Datadog]),
        ("rotate_secret", request.rotate_secret, &[Webhook]),
        ("token", request.token.is_some(), &[Splunk]),
        ("index", request.index.is_some(), &[Splunk]),
        ("site", request.site.is_some(), &[Datadog]),
        ("api_key", request.api_key.is_some(), &[Datadog]),
        ("bucket", request.bucket.is_some(), &[S3]),
        ("prefix", request.prefix.is_some(), &[S3]),
        ("role_arn", request.role_arn.is_some(), &[S3]),
    ] {
        if is_given && !kinds.contains(&kind) {
            return Err(InputError::invalid(name, format!("is not for a stream of the kind {}", name_of(kind))));
        }
    }
    Ok(())
}

fn optional(given: &Option<String>, current: Option<&String>) -> Option<String> {
    given.as_ref().or(current).filter(|text| !text.is_empty()).cloned()
}

fn required(name: &str, given: &Option<String>, current: Option<&String>) -> Result<String> {
    optional(given, current).ok_or_else(|| InputError::missing(name))
}

/// Otherwise whoever may change a stream could have its secret sent to them.
fn secret_change(request: &StreamRequest, kind: StreamKind, is_new_address: bool) -> Result<SecretChange> {
    let (name, given) = match kind {
        StreamKind::S3 => return Ok(SecretChange::Keep),
        StreamKind::Webhook if is_new_address => return Ok(SecretChange::Generate),
        StreamKind::Webhook if request.rotate_secret => return Ok(SecretChange::Rotate),
        StreamKind::Webhook => return Ok(SecretChange::Keep),
        StreamKind::Splunk => ("token", &request.token),
        StreamKind::Datadog => ("api_key", &request.api_key),
    };
    match given {
        Some(secret) => Ok(SecretChange::Set(secret.clone())),
        None if is_new_address => Err(required_again(name)),
        None => Ok(SecretChange::Keep),
    }
}

fn required_again(name: &str) -> InputError {
    let message = format!("`{name}` is required with a new address, since what is saved is never sent to another");
    InputError { message, ..InputError::missing(name) }
}

#[cfg(test)]
mod tests {
    use super::SecretChange::*;
    use super::*;
    use crate::json::json;

    fn after(body: &str, current: Option<&Settings>) -> Result<(Settings, SecretChange)> {
        let request = read_request(ObjectReader::open("", json(&format!("{{{body}}}")), &FIELDS)?)?;
        Settings::after(&request, current, Guard::default())
    }

    #[test]
    fn a_secret_never_follows_a_stream_to_a_new_address() {
        let webhook = r#""kind": "webhook", "url": "https://a.example/x""#;
        let splunk = r#""kind": "splunk", "url": "https://a.example", "token": "old", "index": "audit""#;
        let datadog = r#""kind": "datadog", "site": "datadoghq.com", "api_key": "old""#;
        for (created, change, expected) in [
            (webhook, r#""name": "SIEM", "url": " https://A.example/x ""#, Ok(Keep)),
            (webhook, r#""rotate_secret": true"#, Ok(Rotate)),
            (webhook, r#""rotate_secret": true, "url": "https://a.example/y""#, Ok(Generate)),
            (webhook, r#""url": "https://a.example""#, Ok(Keep)),
            (webhook, r#""url": "https://dana:pw@a.example/x""#, Ok(Keep)),
            (webhook, r#""headers": {"Webhook-Signature": "x"}"#, Err("headers")),
            (webhook, r#""headers": {"x": "a\r\nb: c"}"#, Err("headers")),
            (&format!(r#"{webhook}, "headers": {{"x": "y"}}"#), r#""url": "https://b.example""#, Err("headers")),
            (splunk, r#""headers": {"Authorization": "x"}"#, Err("headers")),
            (webhook, r#""url": null"#, Err("url")),
            (webhook, r#""kind": "splunk""#, Err("kind")),
            (webhook, r#""token": "new""#, Err("token")),
            (webhook, r#""status": "retrying""#, Err("status")),
            (splunk, r#""index": """#, Ok(Keep)),
            (splunk, r#""url": "https://a.example:8088""#, Err("token")),
            (splunk, r#""url": "https://b.example", "token": "new\n""#, Ok(Set(StreamSecret::new("new")))),
            (splunk, r#""token": "a\r\nb: c""#, Err("token")),
            (datadog, r#""site": "datadoghq.eu""#, Err("api_key")),
            (datadog, r#""format": "ocsf""#, Ok(Keep)),
        ] {
            let (mut current, _) = after(created, None).unwrap();
            current.take_url();
            let found = after(change, Some(&current)).map(|(_, secret)| secret).map_err(|error| error.field.unwrap());
            assert_eq!(found, expected.map_err(String::from), "{change}");
        }
    }
}
