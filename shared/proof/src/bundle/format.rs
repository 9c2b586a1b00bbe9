//! The files of an evidence bundle, for the worker that writes one and the command that checks it.

use std::collections::BTreeMap;

use annal_model::{Entry, Json, Tenant, Timestamp};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

pub const FORMAT: u32 = 1;
pub const CHECKPOINT: &str = "checkpoint.txt";
pub const MANIFEST: &str = "manifest.json";
/// The action of the entry that records the request for an export.
pub const REQUEST_ACTION: &str = "annal.export.requested";

/// Describes the bundle. Its counts are not signed, so they guard against accidents only.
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

/// All of `manifest.json`. The request's entry vouches for the filter and the time.
#[derive(Debug, Serialize, Deserialize)]
pub struct ManifestFile {
    #[serde(flatten)]
    pub manifest: Manifest,
    /// The stored text of the entry `annal.export.requested`. A bundle of format 1 has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub request: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub request_proof: Option<Inclusion>,
}

/// The filter as the entry of an export's request has it, which is after redaction.
pub fn recorded_filter(request: &Entry) -> BTreeMap<String, String> {
    let metadata = request.metadata.as_deref().map(Json::verbatim).unwrap_or_default();
    let filter = metadata.get("filter").map_or(&[][..], Json::members);
    filter.iter().filter_map(|(name, value)| Some((name.clone(), value.as_str()?.to_owned()))).collect()
}

/// Line n of a proof file, for line n of the entry file with the same number.
#[derive(Debug, Serialize, Deserialize)]
pub struct Inclusion {
    pub position: u64,
    pub hashes: Vec<String>,
}

/// A line of a proof file in full.
#[derive(Debug, Serialize, Deserialize)]
pub struct ProofLine {
    #[serde(flatten)]
    pub inclusion: Inclusion,
    /// For an amended entry: the hash in its leaf, in hex.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub original_sha256: Option<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct ListingFile {
    /// The stored text.
    pub entry: String,
    pub proof: Inclusion,
}

pub fn entries_name(piece: u32) -> String {
    format!("entries/{piece:06}.ndjson")
}

pub fn proofs_name(piece: u32) -> String {
    format!("proofs/{piece:06}.ndjson")
}

/// The file of the erasure's listing that has this id. It holds one [`ListingFile`].
pub fn listing_name(id: Uuid) -> String {
    format!("erasures/{id}.json")
}
