//! Gives each row the key by which a second import finds it.

use annal_shared::model::Tenant;
use annal_shared::model::repeat::ImportKey;
use anyhow::Result;
use rusqlite::Connection;
use sha2::{Digest, Sha256};

use super::row::Ready;

/// Counts how often a file has had each content, in each tenant. The counts spill into a temporary file, so a file
/// can have any number of rows.
pub(super) struct Keys(Connection);

impl Keys {
    pub(super) fn new() -> Result<Self> {
        let counts = Connection::open("")?;
        counts.execute_batch(
            "PRAGMA cache_size = -65536; PRAGMA journal_mode = OFF;
            CREATE TABLE seen (content BLOB PRIMARY KEY, count INTEGER) WITHOUT ROWID; BEGIN",
        )?;
        Ok(Self(counts))
    }

    /// Without a key of its own, it is the row's content and how often the file has had that content, so that a
    /// second run meets the same keys, and equal rows get different ones.
    pub(super) fn give(&self, ready: &mut Ready) -> Result<()> {
        if ready.draft.key().is_some() {
            return Ok(());
        }
        let content = Sha256::new().chain_update(ready.draft.fingerprint()).chain_update(&ready.source_id);
        let content_in_tenant = content.clone().chain_update(ready.tenant.as_ref().map_or("", Tenant::as_str));
        let count = "INSERT INTO seen VALUES (?1, 1) ON CONFLICT DO UPDATE SET count = count + 1 RETURNING count";
        let occurrence = self.0.prepare_cached(count)?.query_row([short_hash(content_in_tenant)], |row| row.get(0))?;
        Ok(ready.draft.set_derived_key(ImportKey::new(&hex::encode(short_hash(content)), occurrence).to_string())?)
    }
}

fn short_hash(hash: Sha256) -> [u8; 16] {
    hash.finalize().first_chunk().copied().unwrap_or_default()
}
