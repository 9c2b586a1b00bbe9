//! The Ed25519 key that signs checkpoints: in KMS, or in memory under `annal dev`.

use aws_sdk_kms::primitives::Blob;
use aws_sdk_kms::types::{MessageType, SigningAlgorithmSpec};
use ed25519_dalek::{Signer, VerifyingKey};

use super::aws::{Clients, call_failed};
use super::{Result, StoreError};

#[derive(Clone, Debug)]
pub enum SigningKey {
    /// The key's id or ARN.
    Kms(String),
    Local(Box<ed25519_dalek::SigningKey>),
}

impl SigningKey {
    pub(crate) async fn public_key(&self, clients: &Clients) -> Result<VerifyingKey> {
        let id = match self {
            Self::Local(key) => return Ok(key.verifying_key()),
            Self::Kms(id) => id,
        };
        let request = clients.kms().get_public_key().key_id(id);
        let answer = request.send().await.map_err(|error| call_failed("GetPublicKey", &error))?;
        // An Ed25519 key in DER is a fixed prefix and the 32 bytes.
        let key = answer.public_key().and_then(|der| VerifyingKey::from_bytes(der.as_ref().last_chunk()?).ok());
        key.ok_or_else(|| StoreError::damaged("the KMS key is not an Ed25519 key"))
    }

    pub(crate) async fn sign(&self, clients: &Clients, message: &[u8]) -> Result<Vec<u8>> {
        let id = match self {
            Self::Local(key) => return Ok(key.sign(message).to_vec()),
            Self::Kms(id) => id,
        };
        let request = clients
            .kms()
            .sign()
            .key_id(id)
            .message(Blob::new(message))
            .message_type(MessageType::Raw)
            .signing_algorithm(SigningAlgorithmSpec::Ed25519Sha512);
        let answer = request.send().await.map_err(|error| call_failed("Sign", &error))?;
        Ok(answer.signature.map(Blob::into_inner).unwrap_or_default())
    }
}
