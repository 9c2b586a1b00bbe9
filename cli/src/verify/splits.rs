//! Has the server compare the search index with the entries, since a forged split could hide one from search.

use annal_client::Client;
use annal_shared::model::api::SplitCheck;
use anyhow::Result;

use super::faults::Faults;
use crate::progress;

/// Returns how many of the ledger's positions the splits cover.
pub(super) async fn check(client: &Client, faults: &mut Faults) -> Result<u64> {
    let bar = progress("{spinner} checking the search index: {human_pos} entries");
    let (mut cursor, mut entries) = (Some(String::new()), 0);
    while let Some(from) = cursor {
        let step: SplitCheck = client.get("/v1/ledger/split-check", &[("cursor", from)]).await?;
        for fault in step.faults {
            faults.add("wrong split", format!("{fault}; once it is deleted from the search bucket, it is built again"));
        }
        entries += step.entries;
        bar.set_position(entries);
        cursor = step.next_cursor;
    }
    Ok(entries)
}
