//! The entries in which an erasure lists what it amends and removes.
//!
//! The notary signs whatever reaches the entries table. So a listing also bears a signature of its own, which only
//! the eraser can have made, or anybody who can write to that table could pass off a change as an erasure.

use std::fmt::Write;
use std::ops::Range;

use annal_model::Entry;
use base64::prelude::*;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::checkpoint::VerifierKey;
use super::leaf::Leaf;

pub const ACTION: &str = "annal.erasure.listed";
/// The actor of every listing.
pub const ERASER: &str = "annal:eraser";

/// A listing's `metadata`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Listing {
    pub erasure: Uuid,
    /// The erasure had read the ledger up to this position.
    pub read_to: u64,
    pub amended: Vec<Amendment>,
    /// Positions, in order.
    pub removed: Vec<Range<u64>>,
    /// In base64.
    pub signature: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Amendment {
    pub position: u64,
    pub id: Uuid,
    /// Of the amended entry's stored bytes, in hex.
    pub sha256: String,
}

impl Listing {
    /// The listing in `entry`, if that is one which `key` has signed.
    pub fn open(entry: &Entry, key: &VerifierKey) -> Option<Self> {
        let metadata = entry.metadata.as_deref().filter(|_| entry.action == ACTION)?;
        let listing: Self = serde_json::from_str(metadata.get()).ok()?;
        // A hash with a line break could take in the statement's next lines, and so hide them under the same signature.
        if listing.amended.iter().any(|amendment| amendment.sha256.contains('\n')) {
            return None;
        }
        let signature = BASE64_STANDARD.decode(&listing.signature).ok()?;
        key.verifies(listing.statement(entry.id, key).as_bytes(), &signature).then_some(listing)
    }

    /// What is signed for the listing in the entry `id`. Its first line has spaces, so no checkpoint can start with it.
    pub fn statement(&self, id: Uuid, key: &VerifierKey) -> String {
        let mut lines = String::new();
        for Amendment { position, id, sha256 } in &self.amended {
            let _ = writeln!(lines, "amended {position} {id} {sha256}");
        }
        for Range { start, end } in &self.removed {
            let _ = writeln!(lines, "removed {start} {end}");
        }
        // KMS signs at most 4 KiB.
        let hash = hex::encode(Sha256::digest(lines));
        format!("annal erasure v1\n{}\n{id}\n{}\n{}\n{hash}\n", key.name(), self.erasure, self.read_to)
    }

    /// The amendment that made the text which would have this leaf.
    pub fn amendment_to(&self, leaf: &Leaf) -> Option<&Amendment> {
        let sha256 = hex::encode(leaf.sha256);
        self.amended.iter().find(|amendment| amendment.id == leaf.id && amendment.sha256 == sha256)
    }

    /// The positions that it names, in order. It names either amended or removed ones.
    pub fn positions(&self) -> impl Iterator<Item = u64> {
        self.amended.iter().map(|amendment| amendment.position).chain(self.removed.iter().cloned().flatten())
    }
}

/// The id of the entry that says that `erasure` has changed all that it lists. Its leaf is enough to show that.
pub fn completion_id(erasure: Uuid) -> Uuid {
    entry_id(erasure, "completed")
}

/// The id of one of an erasure's entries, so that a step which is repeated adds no second one.
pub fn entry_id(erasure: Uuid, name: &str) -> Uuid {
    let hash: [u8; 32] = Sha256::digest(format!("annal/erasure\n{erasure}\n{name}")).into();
    Uuid::new_v8(std::array::from_fn(|index| hash[index]))
}
