//! The key that encrypts receivers' secrets: in KMS, or in memory under `annal dev`.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use aws_sdk_kms::primitives::Blob;
use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};

use super::aws::{Clients, call_failed};
use super::{Result, StoreError};
use crate::model::to_text;

/// What a secret is for. It decrypts only with the same context. CloudTrail shows it, so it holds nothing private.
pub(crate) type Context = BTreeMap<&'static str, String>;

#[derive(Clone, Debug)]
pub enum EncryptionKey {
    /// The key's id or ARN.
    Kms(String),
    Local(Arc<LessSafeKey>),
}

impl EncryptionKey {
    pub fn local(bytes: [u8; 32]) -> Self {
        let key = UnboundKey::new(&CHACHA20_POLY1305, &bytes).expect("the key has the right length");
        Self::Local(Arc::new(LessSafeKey::new(key)))
    }

    pub(crate) async fn encrypt(&self, clients: &Clients, plain: &[u8], context: &Context) -> Result<Vec<u8>> {
        let id = match self {
            Self::Local(key) => return Ok(encrypt_locally(key, plain, context)),
            Self::Kms(id) => id,
        };
        let request = clients.kms().encrypt().key_id(id).plaintext(Blob::new(plain));
        let answer = request.set_encryption_context(Some(for_kms(context))).send().await;
        let encrypted = answer.map_err(|error| call_failed("Encrypt", &error))?.ciphertext_blob;
        encrypted.map(Blob::into_inner).ok_or_else(|| StoreError::unavailable("KMS has encrypted nothing"))
    }

    /// `None` if it was encrypted with another key or context.
    pub(crate) async fn decrypt(
        &self,
        clients: &Clients,
        encrypted: &[u8],
        context: &Context,
    ) -> Result<Option<Vec<u8>>> {
        let id = match self {
            Self::Local(key) => return Ok(decrypt_locally(key, encrypted, context)),
            Self::Kms(id) => id,
        };
        let request = clients.kms().decrypt().key_id(id).ciphertext_blob(Blob::new(encrypted));
        match request.set_encryption_context(Some(for_kms(context))).send().await {
            Ok(answer) => Ok(answer.plaintext.map(Blob::into_inner)),
            Err(error) => match error.as_service_error() {
                Some(cause) if cause.is_invalid_ciphertext_exception() || cause.is_incorrect_key_exception() => {
                    Ok(None)
                }
                _ => Err(call_failed("Decrypt", &error)),
            },
        }
    }
}

fn for_kms(context: &Context) -> HashMap<String, String> {
    context.iter().map(|(name, value)| (name.to_string(), value.clone())).collect()
}

/// The nonce, and then the encrypted bytes with their tag.
fn encrypt_locally(key: &LessSafeKey, plain: &[u8], context: &Context) -> Vec<u8> {
    let nonce: [u8; NONCE_LEN] = rand::random();
    let mut bytes = plain.to_vec();
    key.seal_in_place_append_tag(Nonce::assume_unique_for_key(nonce), Aad::from(to_text(context)), &mut bytes)
        .expect("a secret is far below the cipher's limit");
    [&nonce[..], &bytes].concat()
}

fn decrypt_locally(key: &LessSafeKey, encrypted: &[u8], context: &Context) -> Option<Vec<u8>> {
    let (nonce, bytes) = encrypted.split_first_chunk()?;
    let mut bytes = bytes.to_vec();
    let plain = key.open_in_place(Nonce::assume_unique_for_key(*nonce), Aad::from(to_text(context)), &mut bytes);
    plain.ok().map(|plain| plain.to_vec())
}
