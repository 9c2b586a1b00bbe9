//! Adds a block to the ledger, in one transaction with its entries' markers.

use aws_sdk_dynamodb::types::Put;

use super::markers::{EXPIRES, Unsealed};
use super::{LedgerTable, blocks};
use crate::proof::Block;
use crate::store::Result;
use crate::store::dynamodb::{BATCH_ITEMS, PutVerdict, Transaction, item};

/// A transaction holds the block and a marker for each of its leaves.
pub(crate) const BLOCK_LEAVES: usize = BATCH_ITEMS - 1;

pub(crate) enum AppendOutcome {
    /// With the new head.
    Written(Block),
    Cancelled {
        /// The entries that have no marker, in their order. The others are sealed already.
        still_unsealed: Vec<Unsealed>,
        /// Another sealer took the position or held an item, or the table was throttled.
        lost_race: bool,
    },
}

impl LedgerTable<'_> {
    /// Tries once to add the block after `head`. It holds up to [`BLOCK_LEAVES`] entries with distinct ids.
    pub(crate) async fn append_block(&self, head: &Block, entries: &[Unsealed]) -> Result<AppendOutcome> {
        let block = head.followed_by(self.tenant, entries.iter().map(|entry| entry.leaf).collect());
        let mut puts: Vec<_> =
            entries.iter().zip(block.start()..).map(|(entry, position)| self.marker_put(entry, position)).collect();
        puts.push(self.block_put(&block));

        let Transaction::Cancelled(verdicts) = self.store.put_all(puts).await? else {
            return Ok(AppendOutcome::Written(block));
        };
        let mut still_unsealed = Vec::new();
        for (index, entry) in entries.iter().enumerate() {
            let has_marker = verdicts.get(index) == Some(&PutVerdict::ConditionFailed);
            if !has_marker {
                still_unsealed.push(*entry);
            }
        }
        let met_markers = still_unsealed.len() < entries.len();
        let is_position_free = verdicts.get(entries.len()) == Some(&PutVerdict::Possible);
        let only_met_markers = met_markers && is_position_free && !verdicts.contains(&PutVerdict::Busy);
        Ok(AppendOutcome::Cancelled { still_unsealed, lost_race: !only_met_markers })
    }

    fn block_put(&self, block: &Block) -> Put {
        Put::builder()
            .table_name(self.table_name())
            .set_item(Some(blocks::to_item(block)))
            .condition_expression("attribute_not_exists(pk)")
            .build()
            .expect("the item is set")
    }

    fn marker_put(&self, entry: &Unsealed, position: u64) -> Put {
        // Held below the entry's own expiry, or a forged row could be sealed over itself without end.
        let before_expiry = entry.leaf.expires_at.map_or(i64::MAX, |expiry| expiry.micros() - 1);
        let recorded_at = entry.recorded_at.micros().min(before_expiry);
        Put::builder()
            .table_name(self.table_name())
            .set_item(Some(self.marker(&entry.leaf, position)))
            .condition_expression("attribute_not_exists(pk) OR #expires <= :recorded")
            .expression_attribute_names("#expires", EXPIRES)
            .expression_attribute_values(":recorded", item::number(recorded_at))
            .build()
            .expect("the item is set")
    }
}
