//! What the ledger keeps besides its leaves, for `annal verify`: the blocks' edges, the markers, and the
//! copies of the newest checkpoint. All of it follows from the leaves, and proofs and cursors rest on it.

use serde::{Deserialize, Serialize};

use super::Block;
use super::block::{self, BLOCKS, EDGE, LEAVES};
use super::signing::{self, CHECKPOINTS};
use super::table::MARKERS;
use crate::store::Store;
use crate::store::audit::{Attributes, Description, ItemPage};
use crate::store::item::{self, Item, SK, text_of};
use crate::tenant::Tenant;
use crate::{App, Result};

pub const POSITION: &str = "position";
pub const EXPIRES: &str = "expires";
pub const NOTE: &str = "note";
pub const TREE_SIZE: &str = "tree_size";
/// Stands for a block's edge: the root of the tree before the block, which no other edge gives.
pub const ROOT_BEFORE: &str = "root_before";
/// The sort key under which the bucket's checkpoint is listed.
pub const IN_BUCKET: &str = "bucket";

const PAGE_ITEMS: usize = 5000;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ItemKind {
    Blocks,
    Markers,
    Checkpoints,
}

/// The tenant's items of one kind, after the sort key `after`.
pub async fn items(app: &App, tenant: &Tenant, kind: ItemKind, after: Option<&str>) -> Result<ItemPage> {
    let prefix = match kind {
        ItemKind::Blocks => BLOCKS,
        ItemKind::Markers => MARKERS,
        ItemKind::Checkpoints => CHECKPOINTS,
    };
    let partition = format!("{prefix}{tenant}");
    let query = app.store.partition_query(&app.store.tables.ledger, &partition);
    let found = Store::first_items(query, after.map(|sk| item::key(&partition, sk)), PAGE_ITEMS).await?;
    let describe = |item| match kind {
        ItemKind::Blocks => describe_block(tenant, item),
        ItemKind::Markers => Description::of(item, &[], &[POSITION, EXPIRES]).finish(),
        ItemKind::Checkpoints => Description::of(item, &[NOTE], &[TREE_SIZE]).finish(),
    };
    let mut items: Vec<_> = found.items.into_iter().map(describe).collect();
    if kind == ItemKind::Checkpoints
        && after.is_none()
        && let Some(note) = signing::latest_in_bucket(app, tenant).await?
    {
        items.push([(SK.into(), IN_BUCKET.into()), (NOTE.into(), note)].into());
    }
    Ok(ItemPage { items, next: found.resume.as_ref().and_then(|key| text_of(key, SK)).map(String::from) })
}

/// A block that cannot be read, or does not stand under its start, has no [`ROOT_BEFORE`].
fn describe_block(tenant: &Tenant, mut item: Item) -> Attributes {
    let block = Block::from_item(tenant, &item).ok();
    let block = block.filter(|block| text_of(&item, SK) == Some(&block::sort_key(block.start())));
    item.retain(|name, _| name != EDGE && name != LEAVES);
    let mut attributes = Description::of(item, &[], &[]).finish();
    if let Some(block) = block {
        attributes.insert(ROOT_BEFORE.into(), block.edge.root().to_string());
    }
    attributes
}
