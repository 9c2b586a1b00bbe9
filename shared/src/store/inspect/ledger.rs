//! What the ledger keeps besides its leaves: the blocks' edges, the markers, and the copy of the newest checkpoint.
//! All of it follows from the leaves, and proofs and cursors rest on it.

use serde::{Deserialize, Serialize};

use super::foreign_attributes;
use crate::model::api::{LedgerItem, TableItems};
use crate::model::{Tenant, Timestamp};
use crate::proof::checkpoint::Checkpoint;
use crate::store::dynamodb::item::{Item, SK, number_of, text_of};
use crate::store::entries_table::layout::id_in_slot;
use crate::store::ledger_table::blocks::{self, EDGE, LEAVES};
use crate::store::ledger_table::checkpoint::{self, NOTE, TREE_SIZE};
use crate::store::ledger_table::markers::{self, EXPIRES, POSITION};
use crate::store::{Result, Store};

const PAGE_ITEMS: usize = 5000;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ItemKind {
    Blocks,
    Markers,
    Checkpoints,
}

impl Store {
    /// A page of the tenant's items of one kind. `after` and the page's cursor are sort keys.
    pub(crate) async fn check_ledger(
        &self,
        tenant: &Tenant,
        kind: ItemKind,
        after: Option<&str>,
    ) -> Result<TableItems<LedgerItem>> {
        let partition = match kind {
            ItemKind::Blocks => blocks::partition(tenant.as_str()),
            ItemKind::Markers => markers::partition(tenant),
            ItemKind::Checkpoints => checkpoint::partition(tenant),
        };
        let found = self.items_after(&self.tables.ledger, &partition, after, PAGE_ITEMS).await?;
        let check = |item| match kind {
            ItemKind::Blocks => check_block(tenant, item),
            ItemKind::Markers => check_marker(&item),
            ItemKind::Checkpoints => check_checkpoint(&item),
        };
        let (next_cursor, shards) = (found.next_sort_key(), self.shards_in_use().await?);
        Ok(TableItems { next_cursor, shards, items: found.items.into_iter().map(check).collect() })
    }
}

fn outline(item: &Item, texts: &[&str], numbers: &[&str]) -> LedgerItem {
    let altered = Vec::from_iter(foreign_attributes(item, texts, numbers));
    LedgerItem { key: text_of(item, SK).unwrap_or_default().into(), altered, ..LedgerItem::default() }
}

/// The root stands for the block's edge, since no other edge gives it.
fn check_block(tenant: &Tenant, mut item: Item) -> LedgerItem {
    let block = blocks::from_item(tenant, &item).ok();
    item.retain(|name, _| name != EDGE && name != LEAVES);
    let report = outline(&item, &[], &[]);
    let block = block.filter(|block| report.key == blocks::sort_key(block.start()));
    LedgerItem { position: report.key.parse().ok(), root_before: block.map(|it| it.edge.root().to_string()), ..report }
}

fn check_marker(item: &Item) -> LedgerItem {
    let report = outline(item, &[], &[POSITION, EXPIRES]);
    let expires_at = number_of(item, EXPIRES).map(Timestamp::from_micros);
    LedgerItem { id: id_in_slot(&report.key), position: number_of(item, POSITION), expires_at, ..report }
}

fn check_checkpoint(item: &Item) -> LedgerItem {
    let mut report = LedgerItem { note: text_of(item, NOTE).map(String::from), ..outline(item, &[NOTE], &[TREE_SIZE]) };
    let size = report.note.as_deref().and_then(Checkpoint::parse).map(|checkpoint| checkpoint.size);
    report.altered.extend((number_of(item, TREE_SIZE) != size).then(|| TREE_SIZE.into()));
    report
}
