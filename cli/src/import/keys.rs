//! Gives each row the key by which a second import finds it.

use std::collections::HashMap;

use annal_shared::model::json::Json;
use annal_shared::model::tenant::Tenant;
use anyhow::Result;
use sha2::{Digest, Sha256};

use super::row::Ready;

/// How often a file has had each content, in each tenant.
type Occurrences = HashMap<[u8; 16], u32>;

#[derive(Default)]
pub(super) struct Keys {
    occurrences: Occurrences,
    format_1_occurrences: Occurrences,
}

impl Keys {
    /// `former` is what the first release made of the same row.
    pub(super) fn give(&mut self, ready: &mut Ready, former: Option<Ready>) -> Result<()> {
        let key = key_of(ready, &mut self.occurrences);
        ready.draft.set_idempotency_key(key.clone())?;
        let Some(former) = former else { return Ok(()) };
        let former_key = key_of(&former, &mut self.format_1_occurrences);
        // Under a key that came with the row, the server must compare the content.
        if former.draft.key() == Some(&key) && former.draft.fingerprint() != ready.draft.fingerprint() {
            ready.draft.set_format_1_entry(&Json::from_value(&former.draft)?);
        }
        ready.draft.set_format_1_key(&key, former_key);
        Ok(())
    }
}

/// Without a key of its own, it is the row's content and how often the file has had that content, so that a
/// second run meets the same keys, and equal rows get different ones.
fn key_of(ready: &Ready, occurrences: &mut Occurrences) -> String {
    if let Some(key) = ready.draft.key() {
        return key.into();
    }
    let content = Sha256::new().chain_update(ready.draft.fingerprint()).chain_update(&ready.source_id);
    let content_in_tenant = content.clone().chain_update(ready.tenant.as_ref().map_or("", Tenant::as_str));
    let occurrence = occurrences.entry(short_hash(content_in_tenant)).or_default();
    *occurrence += 1;
    format!("import:{}:{occurrence}", hex::encode(short_hash(content)))
}

fn short_hash(hash: Sha256) -> [u8; 16] {
    hash.finalize().first_chunk().copied().unwrap_or_default()
}
