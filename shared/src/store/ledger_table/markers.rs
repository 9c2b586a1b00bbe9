//! Markers: one for each sealed entry, with its position. They keep an entry from being sealed twice.

use std::collections::HashMap;

use uuid::Uuid;

use super::LedgerTable;
use crate::model::{Tenant, Timestamp};
use crate::proof::Leaf;
use crate::store::Result;
use crate::store::dynamodb::item::{self, Item, SK, number_of, text_of};
use crate::store::entries_table::layout::{id_in_slot, slot};

pub(in crate::store) const POSITION: &str = "position";
/// The entry's expiry, in microseconds.
pub(in crate::store) const EXPIRES: &str = "expires";

/// An entry on its way into the ledger.
#[derive(Clone, Copy, Debug)]
pub struct Unsealed {
    pub leaf: Leaf,
    /// An id is sealed again only for an entry recorded after the sealed one expired.
    pub recorded_at: Timestamp,
}

pub(crate) struct Marker {
    pub id: Uuid,
    pub position: u64,
    pub expires_at: Option<Timestamp>,
}

pub(in crate::store) fn partition(tenant: &Tenant) -> String {
    format!("marker#{tenant}")
}

pub(super) fn id_of(marker: &Item) -> Option<Uuid> {
    id_in_slot(text_of(marker, SK)?)
}

impl LedgerTable<'_> {
    /// The positions of those among `leaves`, whose ids are distinct, that are sealed. The marker of
    /// an earlier entry with the same id, which has expired, does not count.
    pub(crate) async fn positions(&self, leaves: &[Leaf]) -> Result<HashMap<Uuid, u64>> {
        let expiries: HashMap<_, _> = leaves.iter().map(|leaf| (leaf.id, leaf.expires_at)).collect();
        let mut markers = self.markers(expiries.keys().copied()).await?;
        markers.retain(|marker| expiries.get(&marker.id) == Some(&marker.expires_at));
        Ok(markers.into_iter().map(|marker| (marker.id, marker.position)).collect())
    }

    /// The markers that exist among distinct `ids`.
    pub(crate) async fn markers(&self, ids: impl Iterator<Item = Uuid>) -> Result<Vec<Marker>> {
        let items = self.store.get_all(self.table_name(), ids.map(|id| self.marker_key(id)).collect()).await?;
        let read = |item: &Item| {
            let expires_at = number_of(item, EXPIRES).map(Timestamp::from_micros);
            Some(Marker { id: id_of(item)?, position: number_of(item, POSITION)?, expires_at })
        };
        Ok(items.iter().filter_map(read).collect())
    }

    /// The position of `leaf`, if it is sealed.
    pub(crate) async fn position(&self, leaf: Leaf) -> Result<Option<u64>> {
        Ok(self.positions(&[leaf]).await?.remove(&leaf.id))
    }

    pub(super) fn marker(&self, leaf: &Leaf, position: u64) -> Item {
        let mut attributes = vec![(POSITION, item::number(position))];
        if let Some(expiry) = leaf.expires_at {
            attributes.push((EXPIRES, item::number(expiry.micros())));
        }
        item::item(self.marker_key(leaf.id), attributes)
    }

    fn marker_key(&self, id: Uuid) -> Item {
        item::key(partition(self.tenant), slot(id))
    }
}
