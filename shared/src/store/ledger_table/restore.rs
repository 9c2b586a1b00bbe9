//! Puts back markers that were lost or changed. Without its marker an entry has no proof, and would be
//! sealed and delivered a second time.

use std::collections::{HashMap, HashSet};

use uuid::Uuid;

use super::LedgerTable;
use super::markers::{self, POSITION};
use crate::proof::Leaf;
use crate::store::Result;
use crate::store::dynamodb::item::{self, AttributeValue, number_of};
use crate::store::dynamodb::{first_items, was_written};

const PAGE_LEAVES: u64 = 5000;
const PAGE_MARKERS: usize = 5000;

/// The marker that an id should have.
struct Expected {
    leaf: Leaf,
    position: u64,
    /// The position that the table has for it now, of whatever type.
    found: Option<AttributeValue>,
}

impl LedgerTable<'_> {
    /// Makes each sealed id's marker what the blocks say, and returns the ids whose marker was not.
    pub(crate) async fn restore_markers(&self, is_dry_run: bool) -> Result<HashSet<Uuid>> {
        let (mut wrong, size) = self.expected_markers().await?;
        let query = self.store.partition_query(self.table_name(), &markers::partition(self.tenant));
        let mut resume = None;
        loop {
            let found = first_items(query.clone(), resume, PAGE_MARKERS).await?;
            for marker in found.items {
                item::reject_later_format(&marker)?;
                let Some(id) = markers::id_of(&marker) else { continue };
                let Some(expected) = wrong.get_mut(&id) else { continue };
                let is_right = match number_of(&marker, POSITION) {
                    // The sealer has gone on meanwhile, and a key can be used again once its entry has expired.
                    Some(position) if position >= size => self.holds(position, id).await?,
                    _ => marker == self.marker(&expected.leaf, expected.position),
                };
                expected.found = marker.get(POSITION).cloned();
                if is_right {
                    wrong.remove(&id);
                }
            }
            resume = found.resume;
            if resume.is_none() {
                break;
            }
        }
        if !is_dry_run {
            for expected in wrong.values() {
                self.put_marker_back(expected).await?;
            }
        }
        Ok(wrong.into_keys().collect())
    }

    /// The latest leaf of each id, and the size of the ledger.
    async fn expected_markers(&self) -> Result<(HashMap<Uuid, Expected>, u64)> {
        let (mut expected, mut size) = (HashMap::new(), 0);
        loop {
            let page = self.blocks(size, size + PAGE_LEAVES).await?;
            for leaf in page.blocks.into_iter().flat_map(|block| block.leaves) {
                expected.insert(leaf.id, Expected { leaf, position: size, found: None });
                size += 1;
            }
            if !page.has_more {
                return Ok((expected, size));
            }
        }
    }

    async fn holds(&self, position: u64, id: Uuid) -> Result<bool> {
        if position >= self.head().await?.end() {
            return Ok(false);
        }
        Ok(self.leaf_at(position).await?.id == id)
    }

    /// Leaves the marker alone if a sealer has written it since it was read.
    async fn put_marker_back(&self, Expected { leaf, position, found }: &Expected) -> Result<()> {
        let put = self.store.client.put_item().table_name(self.table_name());
        let put = put.set_item(Some(self.marker(leaf, *position))).expression_attribute_names("#position", POSITION);
        let put = match found {
            None => put.condition_expression("attribute_not_exists(#position)"),
            Some(found) => {
                put.condition_expression("#position = :found").expression_attribute_values(":found", found.clone())
            }
        };
        was_written("PutItem", put.send().await)?;
        Ok(())
    }
}
