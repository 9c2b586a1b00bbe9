//! What the tree records of an entry. It outlives the entry and tells nothing of its content.

use annal_model::{Stored, Timestamp};
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::tree::Hash;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Leaf {
    pub id: Uuid,
    pub expires_at: Option<Timestamp>,
    /// Of the entry's stored bytes.
    pub sha256: [u8; 32],
}

impl Leaf {
    pub fn new(id: Uuid, expires_at: Option<Timestamp>, text: &str) -> Self {
        Self { id, expires_at, sha256: Sha256::digest(text).into() }
    }

    pub fn of(stored: &Stored) -> Self {
        Self::new(stored.entry.id, stored.entry.expires_at, &stored.text)
    }

    pub fn is_expired(&self, now: Timestamp) -> bool {
        self.expires_at.is_some_and(|expiry| expiry <= now)
    }

    /// The leaf's hash in the tree of `tenant`.
    pub fn hash(&self, tenant: &str) -> Hash {
        let expiry = self.expires_at.map_or("-".into(), |expiry| expiry.to_string());
        let text = format!("annal/v1\n{tenant}\n{}\n{expiry}\n{}\n", self.id, hex::encode(self.sha256));
        tlog_tiles::record_hash(text.as_bytes())
    }
}
