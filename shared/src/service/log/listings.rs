//! Looks up the listings by which erasures vouch for amended entries.

use std::collections::{HashMap, HashSet};

use uuid::Uuid;

use crate::model::{Stored, Tenant};
use crate::proof::Leaf;
use crate::proof::listing::Listing;
use crate::service::signing::verifier_key;
use crate::service::{App, Result};

/// A listing that bears the eraser's signature, with the entry that holds it.
pub(crate) struct SignedListing {
    pub stored: Stored,
    pub listing: Listing,
}

/// What tells one form of an entry from another.
#[derive(Clone, Copy)]
pub(crate) struct Version {
    /// The leaf that this text would have.
    pub leaf: Leaf,
    pub erased_by: Option<Uuid>,
}

impl Version {
    pub(crate) fn of(stored: &Stored) -> Self {
        Self { leaf: Leaf::of(stored), erased_by: stored.entry.erased_by }
    }
}

#[derive(Default)]
pub(crate) struct Listings(HashMap<Uuid, SignedListing>);

impl Listings {
    /// Those that `entries` name. Where none is amended, nothing is read.
    pub(crate) async fn named_by(app: &App, tenant: &Tenant, entries: Vec<&Stored>) -> Result<Self> {
        let ids: HashSet<_> = entries.into_iter().filter_map(|stored| stored.entry.erased_by).collect();
        Self::load(app, tenant, &Vec::from_iter(ids)).await
    }

    /// Leaves out what is missing, or is no signed listing.
    pub(crate) async fn load(app: &App, tenant: &Tenant, ids: &[Uuid]) -> Result<Self> {
        let mut listings = Self::default();
        for row in app.store.get_table_rows(tenant, ids).await? {
            let key = verifier_key(app, tenant).await?;
            if let Some(stored) = row.raw.into_stored(tenant)
                && let Some(listing) = Listing::open(&stored.entry, &key)
            {
                listings.0.insert(stored.entry.id, SignedListing { stored, listing });
            }
        }
        Ok(listings)
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = &Stored> {
        self.0.values().map(|signed| &signed.stored)
    }

    pub(crate) fn take(mut self, id: Uuid) -> Option<SignedListing> {
        self.0.remove(&id)
    }

    /// The listing that `amended` names, if that lists just its text.
    pub(crate) fn vouching_for(&self, amended: Version) -> Option<&SignedListing> {
        let signed = self.0.get(&amended.erased_by?)?;
        signed.listing.amendment_to(&amended.leaf).map(|_| signed)
    }

    /// Whether `found` is what was sealed as `leaf`, or what an erasure has made of that.
    pub(crate) fn accept(&self, found: Version, leaf: &Leaf) -> bool {
        found.leaf == *leaf || (found.leaf.expires_at == leaf.expires_at && self.vouching_for(found).is_some())
    }
}
