//! What the ledger keeps besides its leaves: the blocks' edges, the markers, and the copies of the newest
//! checkpoint. All of it follows from the leaves, and proofs and cursors rest on it.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::description::{ALTERED, Attributes, Description, ItemPage, text_in};
use crate::model::tenant::Tenant;
use crate::proof::Leaf;
use crate::store::Store;
use crate::store::dynamodb::item::{Item, SK, text_of};
use crate::store::entries_table::layout::id_in_slot;
use crate::store::error::Result;
use crate::store::ledger_table::blocks::{self, EDGE, LEAVES};
use crate::store::ledger_table::checkpoint::{self, NOTE, TREE_SIZE};
use crate::store::ledger_table::markers::{self, EXPIRES, POSITION};

/// Stands for a block's edge: the root of the tree before the block, which no other edge gives.
const ROOT_BEFORE: &str = "root_before";
/// The sort key under which the bucket's checkpoint is listed.
const IN_BUCKET: &str = "bucket";
const PAGE_ITEMS: usize = 5000;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ItemKind {
    Blocks,
    Markers,
    Checkpoints,
}

impl Store {
    /// A page of the tenant's items of one kind, after the sort key `after`.
    pub(crate) async fn describe_ledger(
        &self,
        tenant: &Tenant,
        kind: ItemKind,
        after: Option<&str>,
    ) -> Result<ItemPage> {
        let partition = match kind {
            ItemKind::Blocks => blocks::partition(tenant.as_str()),
            ItemKind::Markers => markers::partition(tenant),
            ItemKind::Checkpoints => checkpoint::partition(tenant),
        };
        let found = self.items_after(&self.tables.ledger, &partition, after, PAGE_ITEMS).await?;
        let next = found.next_sort_key();
        let describe = |item| match kind {
            ItemKind::Blocks => describe_block(tenant, item),
            ItemKind::Markers => Description::of(item, &[], &[POSITION, EXPIRES]).finish(),
            ItemKind::Checkpoints => Description::of(item, &[NOTE], &[TREE_SIZE]).finish(),
        };
        Ok(ItemPage { items: found.items.into_iter().map(describe).collect(), next })
    }
}

impl ItemPage {
    /// Lists the bucket's checkpoint beside the table's copy.
    pub(crate) fn add_bucket_checkpoint(&mut self, note: String) {
        self.items.push([(SK.into(), IN_BUCKET.into()), (NOTE.into(), note)].into());
    }
}

/// A block that cannot be read, or does not stand under its start, has no [`ROOT_BEFORE`].
fn describe_block(tenant: &Tenant, mut item: Item) -> Attributes {
    let block = blocks::from_item(tenant, &item).ok();
    let block = block.filter(|block| text_of(&item, SK) == Some(&blocks::sort_key(block.start())));
    item.retain(|name, _| name != EDGE && name != LEAVES);
    let mut attributes = Description::of(item, &[], &[]).finish();
    if let Some(block) = block {
        attributes.insert(ROOT_BEFORE.into(), block.edge.root().to_string());
    }
    attributes
}

/// One block, as `GET /v1/ledger/items` describes it.
pub struct BlockReport {
    pub sort_key: String,
    /// The position that its key names, if it names one.
    pub start: Option<u64>,
    /// The root that its edge gives, in base64; `None` if the block is unreadable.
    pub root_before: Option<String>,
    /// The names of the attributes that are not as Annal wrote them.
    pub altered: Option<String>,
}

impl From<Attributes> for BlockReport {
    fn from(mut attributes: Attributes) -> Self {
        let sort_key = attributes.remove(SK).unwrap_or_default();
        Self {
            start: sort_key.parse().ok(),
            sort_key,
            root_before: attributes.remove(ROOT_BEFORE),
            altered: attributes.remove(ALTERED),
        }
    }
}

/// One marker, as `GET /v1/ledger/items` describes it.
pub struct MarkerReport(Attributes);

impl From<Attributes> for MarkerReport {
    fn from(attributes: Attributes) -> Self {
        Self(attributes)
    }
}

impl MarkerReport {
    /// The marker's sort key.
    pub fn slot(&self) -> &str {
        text_in(&self.0, SK)
    }

    /// The id that its key names, if it names one.
    pub fn id(&self) -> Option<Uuid> {
        id_in_slot(self.slot())
    }

    pub fn position(&self) -> Option<u64> {
        text_in(&self.0, POSITION).parse().ok()
    }

    /// Whether it is just what Annal writes for `leaf` at `position`.
    pub fn fits(&self, leaf: &Leaf, position: u64) -> bool {
        let expiry = leaf.expires_at.map(|expiry| expiry.micros().to_string());
        text_in(&self.0, POSITION) == position.to_string()
            && self.0.get(EXPIRES) == expiry.as_ref()
            && !self.0.contains_key(ALTERED)
    }
}

/// One copy of the newest checkpoint, as `GET /v1/ledger/items` describes it.
pub struct CheckpointReport(Attributes);

impl From<Attributes> for CheckpointReport {
    fn from(attributes: Attributes) -> Self {
        Self(attributes)
    }
}

impl CheckpointReport {
    /// False for the ledger table's copy.
    pub fn is_in_bucket(&self) -> bool {
        text_in(&self.0, SK) == IN_BUCKET
    }

    /// The signed note, unverified.
    pub fn note(&self) -> &str {
        text_in(&self.0, NOTE)
    }

    /// Whether all around the note is as Annal writes it for a tree of `size` leaves.
    pub fn fits(&self, size: u64) -> bool {
        self.is_in_bucket() || (text_in(&self.0, TREE_SIZE) == size.to_string() && !self.0.contains_key(ALTERED))
    }
}
