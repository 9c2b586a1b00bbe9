//! The files of an evidence bundle, for the worker that writes one and the command that checks it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::tenant::Tenant;
use crate::time::Timestamp;

pub const FORMAT: u32 = 1;
pub const CHECKPOINT: &str = "checkpoint.txt";
pub const MANIFEST: &str = "manifest.json";

/// Describes the bundle. It is not signed, so it guards against accidents only.
#[derive(Debug, Serialize, Deserialize)]
pub struct Manifest {
    pub format: u32,
    pub tenant: Tenant,
    pub filter: BTreeMap<String, String>,
    pub requested_at: Timestamp,
    pub entries: u64,
    /// How many pairs of entry and proof files there are, numbered from 1.
    pub pieces: u32,
}

/// Line n of a proof file, for line n of the entry file with the same number.
#[derive(Debug, Serialize, Deserialize)]
pub struct Inclusion {
    pub position: u64,
    pub hashes: Vec<String>,
}

pub fn entries_name(piece: u32) -> String {
    format!("entries/{piece:06}.ndjson")
}

pub fn proofs_name(piece: u32) -> String {
    format!("proofs/{piece:06}.ndjson")
}
