//! Receivers' secrets, URLs and headers. Each is encrypted for its stream and address, and decrypts for no other.

use base64::prelude::*;

use super::record::{EncryptedSecret, Record};
use crate::model::api::StreamSecret;
use crate::model::stream::{Headers, SecretChange, new_webhook_secret};
use crate::model::{DAY, InputError, to_text};
use crate::service::{App, Result};
use crate::store::{Context, Document};

/// How long a webhook's old secret goes on signing, so that its receiver can be changed at leisure.
const OVERLAP_SECONDS: i64 = DAY;
/// Each adds a signature to every request.
const SECRETS_IN_FORCE: usize = 10;
/// A streamer of format 2 would deliver to the bare host, and without the headers.
const FORMAT: u32 = 3;

/// `what` keeps an encrypted URL from being passed off as a token.
fn context(stream: &Record, what: Option<&str>) -> Context {
    let address = stream.settings.fingerprint();
    let of_stream = [("tenant", stream.tenant.to_string()), ("stream", stream.id.to_string()), ("address", address)];
    of_stream.into_iter().chain(what.map(|what| ("what", what.into()))).collect()
}

async fn encrypt(app: &App, plain: &str, context: Context) -> Result<EncryptedSecret> {
    let encrypted = app.config.streams.key.encrypt(&app.clients, plain.as_bytes(), &context).await?;
    Ok(EncryptedSecret { base64: BASE64_STANDARD.encode(encrypted), expires_at: None })
}

/// Applies `change` and any new `headers` to a stream that has its new address. Returns the secret if Annal has made it.
pub(super) async fn change(
    app: &App,
    document: &mut Document<Record>,
    change: &SecretChange,
    headers: Option<&Headers>,
) -> Result<Option<StreamSecret>> {
    hide_url(app, document).await?;
    if let Some(headers) = headers {
        let (plain, context) = (to_text(headers), context(&document.value, Some("headers")));
        document.value.headers = if headers.is_empty() { None } else { Some(encrypt(app, &plain, context).await?) };
        document.format = FORMAT;
    }
    let (secret, is_made_here) = match change {
        SecretChange::Keep => return Ok(None),
        SecretChange::Set(secret) => (secret.clone(), false),
        SecretChange::Generate | SecretChange::Rotate => (new_webhook_secret(rand::random()), true),
    };
    let (stream, now) = (&mut document.value, app.now());
    stream.secrets.retain(|old| *change == SecretChange::Rotate && old.expires_at.is_none_or(|time| now < time));
    if stream.secrets.len() >= SECRETS_IN_FORCE {
        let complaint =
            format!("would make more than {SECRETS_IN_FORCE} secrets sign at once; each old one ends after 24 hours");
        return Err(InputError::invalid("rotate_secret", complaint).into());
    }
    for old in &mut stream.secrets {
        old.expires_at.get_or_insert(now.plus_seconds(OVERLAP_SECONDS));
    }
    let encrypted = encrypt(app, secret.expose(), context(stream, None)).await?;
    stream.secrets.insert(0, encrypted);
    Ok(is_made_here.then_some(secret))
}

/// Encrypts a URL that is new, or that format 2 has stored. Returns whether there was one.
pub(super) async fn hide_url(app: &App, document: &mut Document<Record>) -> Result<bool> {
    let mut settings = document.value.settings.clone();
    let url = settings.take_url();
    if let Some(url) = &url {
        document.value.url = Some(encrypt(app, url, context(&document.value, Some("url"))).await?);
        (document.value.settings, document.format) = (settings, FORMAT);
    } else if !settings.has_hidden_url() {
        document.value.url = None;
    }
    Ok(url.is_some())
}

/// Where requests go, and the customer's headers for them. `None` if they cannot be decrypted.
pub(super) async fn address_and_headers(app: &App, stream: &Record) -> Result<Option<(String, Headers)>> {
    let shown = stream.settings.shown_url();
    let is_as_shown = |url: &String| url::Url::parse(url).ok().map(|url| url.origin().ascii_serialization()) == shown;
    let address = match &stream.url {
        Some(url) => {
            decrypt(app, url, context(stream, Some("url"))).await?.map(|url| url.expose().into()).filter(is_as_shown)
        }
        None => Some(stream.settings.destination.address()),
    };
    let headers = match &stream.headers {
        Some(headers) => decrypt(app, headers, context(stream, Some("headers")))
            .await?
            .and_then(|json| serde_json::from_str(json.expose()).ok()),
        None => Some(Headers::new()),
    };
    Ok(address.zip(headers))
}

/// Those that are in force and can be decrypted, the newest first.
pub(super) async fn decrypted(app: &App, stream: &Record) -> Result<Vec<StreamSecret>> {
    let mut secrets = Vec::new();
    for secret in stream.secrets.iter().filter(|secret| secret.expires_at.is_none_or(|time| app.now() < time)) {
        secrets.extend(decrypt(app, secret, context(stream, None)).await?);
    }
    Ok(secrets)
}

async fn decrypt(app: &App, secret: &EncryptedSecret, context: Context) -> Result<Option<StreamSecret>> {
    let (now, cache_key) = (app.now(), (secret.base64.clone(), context.clone()));
    if let Some(secret) = app.stream_secrets.get(&cache_key, now) {
        return Ok(Some(secret));
    }
    let Ok(encrypted) = BASE64_STANDARD.decode(&secret.base64) else { return Ok(None) };
    let Some(plain) = app.config.streams.key.decrypt(&app.clients, &encrypted, &context).await? else {
        return Ok(None);
    };
    let secret = StreamSecret::new(String::from_utf8_lossy(&plain));
    app.stream_secrets.insert(cache_key, secret.clone(), now);
    Ok(Some(secret))
}
