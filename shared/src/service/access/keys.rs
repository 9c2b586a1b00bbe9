//! API keys and tokens: random secrets of which only a hash is stored.

use sha2::{Digest, Sha256};

use crate::model::api::Role;
use crate::model::limits::NAME_BYTES;
use crate::model::{DAY, InputError, Timestamp, check_length};
use crate::service::Caller;
use crate::service::credential::{Credential, Grant};
pub use crate::service::own_entries::Operator;
use crate::service::update::{Save, update};
use crate::service::{App, Error, Result, own_entries};
use crate::store::{Document, DocumentKey, Store};

const KEY_PREFIX: &str = "annal_key_";
const TOKEN_PREFIX: &str = "annal_token_";
const SECRET_BYTES: usize = 32;
const ID_BYTES: usize = 6;

pub struct NewKey {
    /// It exists nowhere else.
    pub secret: String,
    pub credential: Credential,
}

/// Makes a key. Its secret is given out only once the log holds an entry about it.
pub async fn create_key(
    store: &Store,
    operator: &Operator,
    grant: Grant,
    name: Option<String>,
    now: Timestamp,
) -> Result<NewKey> {
    let key = NewKey::generate(grant, name, now)?;
    store
        .save_recorded(&mut key.document(), &own_entries::key_changed(operator, "created", &key.credential, now)?)
        .await?;
    Ok(key)
}

/// As [`create_key`], but it leaves no entry. That suits the key that a local system makes at each start.
pub async fn create_unrecorded_key(
    store: &Store,
    grant: Grant,
    name: Option<String>,
    now: Timestamp,
) -> Result<NewKey> {
    let key = NewKey::generate(grant, name, now)?;
    store.save_document(&mut key.document()).await?;
    Ok(key)
}

impl NewKey {
    fn generate(grant: Grant, name: Option<String>, now: Timestamp) -> Result<Self> {
        grant.validate()?;
        let id = format!("key_{}", random_hex::<ID_BYTES>());
        let secret = format!("{KEY_PREFIX}{}", random_hex::<SECRET_BYTES>());
        Ok(Self { secret, credential: Credential { name, ..Credential::new(id, grant, now) } })
    }

    fn document(&self) -> Document<Credential> {
        Document::at(DocumentKey::api_key(&hash(&self.secret)), self.credential.clone())
    }
}

/// What a token has besides its grant.
pub struct TokenTerms {
    pub expires_at: Timestamp,
    /// The person's name.
    pub label: Option<String>,
    pub opens_streams: bool,
}

/// Returns the token's secret.
pub async fn create_token(app: &App, maker: &Caller, grant: Grant, terms: TokenTerms) -> Result<String> {
    let TokenTerms { expires_at, label, opens_streams } = terms;
    grant.validate()?;
    check_length("label", label.as_deref().unwrap_or_default(), NAME_BYTES)?;
    if opens_streams && grant.role != Role::Admin {
        return Err(InputError::invalid("streams", "is only for the role admin, since a stream has every entry").into());
    }
    let secret = format!("{TOKEN_PREFIX}{}", random_hex::<SECRET_BYTES>());
    let token = Credential {
        name: label,
        expires_at: Some(expires_at),
        made_by: maker.key_hash.clone(),
        opens_streams,
        ..Credential::new(format!("tok_{}", random_hex::<ID_BYTES>()), grant, app.now())
    };
    let mut document = Document::at(DocumentKey::token(&hash(&secret)), token);
    // For a day more, its holder is told that it has expired and not that it is unknown.
    document.delete_after = Some(expires_at.plus_seconds(DAY));
    app.store.save_document(&mut document).await?;
    Ok(secret)
}

/// All keys, revoked ones too, oldest first.
pub async fn list_keys(store: &Store) -> Result<Vec<Credential>> {
    let mut keys: Vec<Credential> = store.load_api_keys().await?.into_iter().map(|key| key.value).collect();
    keys.sort_by_key(|key| key.created_at);
    Ok(keys)
}

/// The key's record stays, so that `recorded_by` can still be traced to it.
///
/// The key is revoked before its entry is stored, so a log that takes no writes cannot keep a key alive.
/// Calling this again stores an entry that is still missing.
pub async fn revoke_key(store: &Store, operator: &Operator, id: &str, now: Timestamp) -> Result<Credential> {
    let attempt = || async {
        let found = store.load_api_keys::<Credential>().await?.into_iter().find(|key| key.value.id == id);
        let mut key = found.ok_or(Error::NotFound("key; `annal keys list` shows the ids"))?;
        if key.value.revoked_at.is_some() {
            store.finish_recording(&mut key).await?;
            return Ok((key, Save::No, ()));
        }
        key.value.revoked_at = Some(now);
        let record = own_entries::key_changed(operator, "revoked", &key.value, now)?;
        Ok((key, Save::Recording(record.into()), ()))
    };
    Ok(update(store, attempt).await?.0.value)
}

/// The live credential with this secret.
pub(super) async fn find(app: &App, secret: &str) -> Result<Credential> {
    let hash = hash(secret);
    let now = app.now();
    let credential = match app.credentials.get(&hash, now) {
        Some(credential) => credential,
        None => {
            let credential = load(&app.store, secret, &hash).await?;
            let credential = credential.ok_or_else(|| Error::unauthenticated("the credential is not known"))?;
            app.credentials.insert(hash, credential.clone(), now);
            credential
        }
    };
    if credential.revoked_at.is_some() {
        return Err(Error::unauthenticated("the credential has been revoked"));
    }
    if credential.expires_at.is_some_and(|expiry| expiry <= now) {
        return Err(Error::TokenExpired);
    }
    Ok(credential)
}

pub(super) fn hash_if_api_key(secret: &str) -> Option<String> {
    secret.starts_with(KEY_PREFIX).then(|| hash(secret))
}

async fn load(store: &Store, secret: &str, hash: &str) -> Result<Option<Credential>> {
    if secret.starts_with(KEY_PREFIX) {
        load_key(store, hash).await
    } else if secret.starts_with(TOKEN_PREFIX) {
        load_token(store, hash).await
    } else {
        Ok(None)
    }
}

async fn load_key(store: &Store, hash: &str) -> Result<Option<Credential>> {
    Ok(store.load_document(&DocumentKey::api_key(hash)).await?.map(|key| key.value))
}

/// A token counts as revoked if the key that made it is revoked or gone.
async fn load_token(store: &Store, hash: &str) -> Result<Option<Credential>> {
    let Some(document) = store.load_document::<Credential>(&DocumentKey::token(hash)).await? else { return Ok(None) };
    let mut token = document.value;
    if let Some(maker_hash) = &token.made_by {
        token.revoked_at = match load_key(store, maker_hash).await? {
            Some(maker) => maker.revoked_at,
            None => Some(token.created_at),
        };
    }
    Ok(Some(token))
}

fn random_hex<const BYTES: usize>() -> String {
    hex::encode(rand::random::<[u8; BYTES]>())
}

/// 256 random bits need no slow hash.
fn hash(secret: &str) -> String {
    hex::encode(Sha256::digest(secret))
}
