//! API keys and tokens: random secrets of which only a hash is stored.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::{Caller, Grant, expired, unauthenticated};
use crate::api::name_of;
use crate::entry::{Draft, Stamp};
use crate::json::Json;
use crate::redact::Redactor;
use crate::store::Store;
use crate::store::documents::Document;
use crate::store::entries::Stored;
use crate::tenant::Tenant;
use crate::time::{DAY, Timestamp};
use crate::{App, Problem, Result};

const KEY_PREFIX: &str = "annal_key_";
const TOKEN_PREFIX: &str = "annal_token_";
/// All keys share a partition, so that they can be listed.
const KEYS: &str = "key";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Credential {
    /// Public: entries name it as `recorded_by`.
    pub id: String,
    pub name: Option<String>,
    #[serde(flatten)]
    pub grant: Grant,
    pub created_at: Timestamp,
    pub expires_at: Option<Timestamp>,
    pub revoked_at: Option<Timestamp>,
    /// The hash of the key that made this token. Revoking that key ends the token too.
    made_by: Option<String>,
}

impl Credential {
    pub(super) fn new(id: String, grant: Grant, now: Timestamp) -> Self {
        Self { id, name: None, grant, created_at: now, expires_at: None, revoked_at: None, made_by: None }
    }
}

fn random_hex<const BYTES: usize>() -> String {
    hex::encode(rand::random::<[u8; BYTES]>())
}

/// 256 random bits need no slow hash.
fn hash(secret: &str) -> String {
    hex::encode(Sha256::digest(secret))
}

/// Who makes or revokes a key, for the entry that records it.
#[doc(hidden)]
pub struct Operator {
    /// The ARN of the AWS identity, if it is known.
    pub id: Option<String>,
    /// Where changes to keys that hold all tenants are recorded.
    pub default_tenant: Tenant,
}

impl Operator {
    /// The tenant whose log records changes to `key`.
    pub fn log_of<'a>(&'a self, key: &'a Credential) -> &'a Tenant {
        key.grant.tenant.as_ref().unwrap_or(&self.default_tenant)
    }

    /// The entry never expires, since it explains the `recorded_by` of others.
    fn entry(&self, verb: &str, key: &Credential, now: Timestamp) -> Result<Stored> {
        let Grant { role, tenant, subject, projects } = &key.grant;
        let reach = if tenant.is_some() { "this tenant" } else { "all tenants" };
        let target = [("type", "annal.key".into()), ("id", key.id.as_str().into()), ("label", key.name.clone().into())];
        let metadata = [
            ("role", name_of(role).into()),
            ("all_tenants", Json::Bool(tenant.is_none())),
            ("subject", subject.clone().into()),
            ("projects", Json::of(projects)?),
        ];
        let sent = Json::object([
            ("action", format!("annal.key.{verb}").into()),
            ("actor", Json::object([("id", self.id.clone().into())])),
            ("target", Json::object(target)),
            ("summary", format!("Key with the role {} for {reach} {verb}", name_of(role)).into()),
            ("metadata", Json::object(metadata)),
        ]);
        let stamp = Stamp { tenant: self.log_of(key), recorded_by: "annal:keys", now, retention_days: None };
        Ok(Stored::new(Draft::parse(sent, &Redactor::default())?.into_entry(stamp)?))
    }
}

fn new_key(grant: Grant, name: Option<String>, now: Timestamp) -> Result<(String, Document<Credential>)> {
    grant.check()?;
    let secret = format!("{KEY_PREFIX}{}", random_hex::<32>());
    let key = Credential { name, ..Credential::new(format!("key_{}", random_hex::<6>()), grant, now) };
    let document = Document::new(KEYS, hash(&secret), key);
    Ok((secret, document))
}

/// Returns the secret, which exists nowhere else, and what was stored. It leaves no entry, which suits
/// the key that a local system makes at each start.
pub async fn create_key(
    store: &Store,
    grant: Grant,
    name: Option<String>,
    now: Timestamp,
) -> Result<(String, Credential)> {
    let (secret, mut document) = new_key(grant, name, now)?;
    store.save(&mut document).await?;
    Ok((secret, document.value))
}

/// As [`create_key`], but the secret is given out only once the log holds an entry about it.
#[doc(hidden)]
pub async fn create_key_as(
    operator: &Operator,
    store: &Store,
    grant: Grant,
    name: Option<String>,
    now: Timestamp,
) -> Result<(String, Credential)> {
    let (secret, mut document) = new_key(grant, name, now)?;
    let record = operator.entry("created", &document.value, now)?;
    store.save_recorded(&mut document, &record).await?;
    Ok((secret, document.value))
}

pub async fn create_token(app: &App, maker: &Caller, grant: Grant, expires_at: Timestamp) -> Result<String> {
    grant.check()?;
    let secret = format!("{TOKEN_PREFIX}{}", random_hex::<32>());
    let token = Credential {
        expires_at: Some(expires_at),
        made_by: maker.key_hash.clone(),
        ..Credential::new(format!("tok_{}", random_hex::<6>()), grant, app.now())
    };
    let mut document = Document::new(format!("token#{}", hash(&secret)), "-", token);
    // For a day more, its holder is told that it has expired and not that it is unknown.
    document.delete_after = Some(expires_at.plus_seconds(DAY));
    app.store.save(&mut document).await?;
    Ok(secret)
}

async fn key_documents(store: &Store) -> Result<Vec<Document<Credential>>> {
    let mut keys: Vec<Document<Credential>> = Vec::new();
    loop {
        let (page, has_more) = store.list_documents(KEYS, keys.last().map(|key| key.place().1), 1000).await?;
        keys.extend(page);
        if !has_more {
            return Ok(keys);
        }
    }
}

/// All keys, revoked ones too, oldest first.
pub async fn list_keys(store: &Store) -> Result<Vec<Credential>> {
    let mut keys: Vec<_> = key_documents(store).await?.into_iter().map(|key| key.value).collect();
    keys.sort_by_key(|key| key.created_at);
    Ok(keys)
}

/// The record stays, so that `recorded_by` can still be traced to it. The revocation of a key that holds
/// all tenants is recorded in the tenant `default`.
pub async fn revoke_key(store: &Store, id: &str, now: Timestamp) -> Result<()> {
    let operator = Operator { id: None, default_tenant: Tenant::new("default")? };
    revoke_key_as(&operator, store, id, now).await.map(drop)
}

/// The key is revoked before its entry is stored, so a log that takes no writes cannot keep a key alive.
/// Calling this again stores an entry that is still missing.
#[doc(hidden)]
pub async fn revoke_key_as(operator: &Operator, store: &Store, id: &str, now: Timestamp) -> Result<Credential> {
    loop {
        let key = key_documents(store).await?.into_iter().find(|key| key.value.id == id);
        let mut key = key.ok_or_else(|| Problem::not_found("key; `annal keys list` shows the ids"))?;
        if key.value.revoked_at.is_some() {
            store.finish_recording(&mut key).await?;
            return Ok(key.value);
        }
        key.value.revoked_at = Some(now);
        let record = operator.entry("revoked", &key.value, now)?;
        if store.save_recorded(&mut key, &record).await? {
            return Ok(key.value);
        }
    }
}

/// The live credential with this secret, and its hash if it is a key.
pub(super) async fn find(app: &App, secret: &str) -> Result<(Credential, Option<String>)> {
    let (hash, now) = (hash(secret), app.now());
    let credential = match app.authenticator.known.get(&hash, now) {
        Some(credential) => credential,
        None => {
            let credential = load(&app.store, secret, &hash).await?;
            let credential = credential.ok_or_else(|| unauthenticated("the credential is not known"))?;
            app.authenticator.known.insert(hash.clone(), credential.clone(), now);
            credential
        }
    };
    if credential.revoked_at.is_some() {
        return Err(unauthenticated("the credential has been revoked"));
    }
    if credential.expires_at.is_some_and(|expiry| expiry <= now) {
        return Err(expired());
    }
    Ok((credential, secret.starts_with(KEY_PREFIX).then_some(hash)))
}

async fn load(store: &Store, secret: &str, hash: &str) -> Result<Option<Credential>> {
    if secret.starts_with(KEY_PREFIX) {
        return Ok(store.document(KEYS, hash).await?.map(|key| key.value));
    } else if !secret.starts_with(TOKEN_PREFIX) {
        return Ok(None);
    }
    let Some(Document { value: mut token, .. }) = store.document::<Credential>(&format!("token#{hash}"), "-").await?
    else {
        return Ok(None);
    };
    if let Some(maker) = &token.made_by {
        let maker = store.document::<Credential>(KEYS, maker).await?;
        token.revoked_at = maker.map_or(Some(token.created_at), |key| key.value.revoked_at);
    }
    Ok(Some(token))
}
