//! The document that says which splits make a tenant's index. One conditional write changes it as a whole.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::layout;
use crate::model::{Tenant, Timestamp};
use crate::proof::Block;
use crate::proof::tree::Edge;
use crate::store::ledger_table::LedgerTable;
use crate::store::state_table::{Document, DocumentKey};
use crate::store::{Result, Store};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SplitList {
    layout: String,
    /// In the order of the ledger. They never overlap, and there can be gaps.
    pub splits: Vec<Split>,
    pub claims: Vec<Claim>,
    pub retired: Vec<Retired>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Split {
    pub id: Uuid,
    pub positions: Range<u64>,
    /// The start of the ledger's root after these positions, which shows when the ledger was restored.
    pub root: String,
    /// `None` if all its entries had expired.
    pub file: Option<SplitFile>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SplitFile {
    pub entries: u32,
    /// Where the header lies. It ends the file.
    pub(super) header: Range<usize>,
    /// Of `occurred_at`.
    pub earliest: Timestamp,
    pub latest: Timestamp,
    /// [`Timestamp::MAX`] stands for never.
    pub first_expiry: Timestamp,
}

/// An indexer is making the split `id`. It is noted before the upload, so that no object is ever unaccounted for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Claim {
    pub id: Uuid,
    pub positions: Range<u64>,
    pub until: Timestamp,
}

/// A replaced split, which a search that began earlier may still read.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Retired {
    pub id: Uuid,
    pub until: Timestamp,
}

impl Default for SplitList {
    fn default() -> Self {
        Self { layout: layout::version(), splits: Vec::new(), claims: Vec::new(), retired: Vec::new() }
    }
}

impl Split {
    /// What [`Self::root`] holds of `tree`.
    pub(crate) fn root_of(tree: &Edge) -> String {
        hex::encode(&tree.root().0[..8])
    }

    /// Whether the ledger, whose last block is `head`, still starts with the leaves that it had after this split.
    pub(crate) async fn is_of_ledger(&self, ledger: LedgerTable<'_>, head: &Block) -> Result<bool> {
        let end = self.positions.end;
        if end > head.end() {
            return Ok(false);
        }
        let tree = if end >= head.start() { head.edge_at(end) } else { ledger.block_holding(end).await?.edge_at(end) };
        Ok(Self::root_of(&tree) == self.root)
    }
}

impl SplitFile {
    pub(crate) fn bytes(&self) -> usize {
        self.header.end
    }
}

impl SplitList {
    /// Whether the object `id` must stay.
    pub(crate) fn needs(&self, id: Uuid) -> bool {
        self.splits.iter().any(|split| split.id == id)
            || self.claims.iter().any(|claim| claim.id == id)
            || self.retired.iter().any(|retired| retired.id == id)
    }

    /// The positions before `end` that no split has.
    pub(crate) fn gaps(&self, end: u64) -> Vec<Range<u64>> {
        uncovered(self.splits.iter().map(|split| &split.positions), end)
    }

    /// As [`Self::gaps`], without those that an indexer is filling.
    pub(crate) fn unclaimed_gaps(&self, end: u64) -> Vec<Range<u64>> {
        let claimed = self.claims.iter().map(|claim| &claim.positions);
        uncovered(self.splits.iter().map(|split| &split.positions).chain(claimed), end)
    }

    fn is_usable(&self) -> bool {
        let is_in_order = self.splits.is_sorted_by(|one, next| one.positions.end <= next.positions.start);
        self.layout == layout::version() && is_in_order && self.splits.iter().all(|split| !split.positions.is_empty())
    }
}

fn uncovered<'a>(covered: impl Iterator<Item = &'a Range<u64>>, end: u64) -> Vec<Range<u64>> {
    let mut covered: Vec<_> = covered.cloned().chain(std::iter::once(end..end)).collect();
    covered.sort_by_key(|range| range.start);
    let (mut gaps, mut reached) = (Vec::new(), 0);
    for range in covered {
        gaps.push(reached..range.start.min(end));
        reached = reached.max(range.end);
    }
    gaps.retain(|gap| !gap.is_empty());
    gaps
}

impl Store {
    /// A list that another release wrote in another layout counts as empty, so the index is built again.
    pub(crate) async fn load_splits(&self, tenant: &Tenant) -> Result<Document<SplitList>> {
        let key = DocumentKey::splits(tenant);
        let Some(document) = self.load_document(&key).await? else {
            return Ok(Document::at(key, SplitList::default()));
        };
        Ok(document.map(|json| serde_json::from_value(json).ok().filter(SplitList::is_usable).unwrap_or_default()))
    }
}
