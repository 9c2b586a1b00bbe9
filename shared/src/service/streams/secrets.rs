//! Receivers' secrets. Each is encrypted for its stream and address, and decrypts for no other.

use base64::prelude::*;

use super::record::{EncryptedSecret, Record};
use crate::model::api::StreamSecret;
use crate::model::stream::{SecretChange, new_webhook_secret};
use crate::model::time::DAY;
use crate::service::app::App;
use crate::service::error::Result;
use crate::store::Context;

/// How long a webhook's old secret goes on signing, so that its receiver can be changed at leisure.
const OVERLAP_SECONDS: i64 = DAY;

fn context(stream: &Record) -> Context {
    let address = stream.settings.destination.fingerprint();
    [("tenant", stream.tenant.to_string()), ("stream", stream.id.to_string()), ("address", address)].into()
}

/// Applies `change` to a stream that has its new address. Returns the secret if Annal has made it.
pub(super) async fn change(app: &App, stream: &mut Record, change: &SecretChange) -> Result<Option<StreamSecret>> {
    let (secret, is_made_here) = match change {
        SecretChange::Keep => return Ok(None),
        SecretChange::Set(secret) => (secret.clone(), false),
        SecretChange::Generate | SecretChange::Rotate => (new_webhook_secret(rand::random()), true),
    };
    let encrypted = app.config.streams.key.encrypt(&app.clients, secret.expose().as_bytes(), &context(stream)).await?;
    stream.secrets.truncate(usize::from(*change == SecretChange::Rotate));
    for old in &mut stream.secrets {
        old.expires_at = Some(app.now().plus_seconds(OVERLAP_SECONDS));
    }
    stream.secrets.insert(0, EncryptedSecret { base64: BASE64_STANDARD.encode(encrypted), expires_at: None });
    Ok(is_made_here.then_some(secret))
}

/// Those that are in force and can be decrypted, the newest first.
pub(super) async fn decrypted(app: &App, stream: &Record) -> Result<Vec<StreamSecret>> {
    let mut secrets = Vec::new();
    for secret in stream.secrets.iter().filter(|secret| secret.expires_at.is_none_or(|time| app.now() < time)) {
        secrets.extend(decrypt(app, secret, context(stream)).await?);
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
