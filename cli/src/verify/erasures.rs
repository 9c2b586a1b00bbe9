//! Judges the rows that differ from their leaves or are gone, by what signed erasures list.

use std::collections::HashMap;

use annal_client::Client;
use annal_shared::model::api::HistoryPage;
use annal_shared::model::{Entry, Timestamp};
use annal_shared::proof::Leaf;
use annal_shared::proof::checkpoint::VerifierKey;
use annal_shared::proof::listing::{self, Listing, completion_id};
use anyhow::Result;
use serde_json::value::RawValue;
use uuid::Uuid;

use super::faults::Faults;
use super::ledger::{Rebuilt, Sealed};
use super::rows::Row;

/// What the pass over the rows leaves to be judged, by position.
#[derive(Default)]
pub(super) struct Deviations {
    pub changed: HashMap<u64, Row>,
    pub missing: Vec<(u64, Uuid)>,
}

#[derive(Default)]
pub(super) struct Erased {
    pub amended: u64,
    pub removed: u64,
}

/// The listings that bear the eraser's signature, by the leaf that each should have.
pub(super) struct Listings<'a> {
    key: &'a VerifierKey,
    found: HashMap<Leaf, Listing>,
}

impl<'a> Listings<'a> {
    pub(super) fn new(key: &'a VerifierKey) -> Self {
        Self { key, found: HashMap::new() }
    }

    pub(super) fn note(&mut self, entry: &Entry, leaf: Leaf, faults: &mut Faults) {
        match Listing::open(entry, self.key) {
            Some(listing) => drop(self.found.insert(leaf, listing)),
            // Without a salt it is of format 1, in which producers could send any action.
            None if entry.action == listing::ACTION && entry.salt.is_some() => {
                faults.add("forged erasure", format!("entry {} is a listing that the eraser has not signed", entry.id));
            }
            None => {}
        }
    }

    /// An erasure that runs beside the check can store a listing where the pass over the rows has been already.
    pub(super) async fn add_recent(&mut self, client: &Client, since: Timestamp) -> Result<()> {
        let mut cursor = Some(String::new());
        while let Some(at) = cursor {
            let query = [("actor", listing::ERASER.into()), ("since", since.to_string()), ("cursor", at)];
            let page: HistoryPage<Box<RawValue>> = client.get("/v1/entries", &query).await?;
            for text in page.items.iter().map(|item| item.get()) {
                let entry: Entry = serde_json::from_str(text)?;
                let leaf = Leaf::new(entry.id, entry.expires_at, text);
                self.found.extend(Listing::open(&entry, self.key).map(|listing| (leaf, listing)));
            }
            cursor = page.next_cursor;
        }
        Ok(())
    }

    /// Names what no erasure explains, and what one should have changed. Only an erasure that had completed within the
    /// first `size_before_rows` leaves must show in the rows.
    pub(super) fn judge(
        self,
        ledger: &Rebuilt,
        size_before_rows: u64,
        deviations: Deviations,
        faults: &mut Faults,
    ) -> Erased {
        let fates = Fates::of(self.found, ledger, size_before_rows);
        let mut erased = Erased::default();
        for (position, id) in deviations.missing {
            if fates.removals[position as usize] == Removal::None {
                faults
                    .add("removed", format!("entry {id}, sealed at position {position}, is gone and has not expired"));
            } else {
                erased.removed += 1;
            }
        }
        let is_listed = |sealed: &Sealed| {
            fates.amendments.contains_key(&sealed.position) || fates.removals[sealed.position as usize] == Removal::Done
        };
        let needs_judging = |sealed: &Sealed| deviations.changed.contains_key(&sealed.position) || is_listed(sealed);
        for sealed in ledger.in_order(|sealed| sealed.has_row && needs_judging(sealed)) {
            let changed = deviations.changed.get(&sealed.position);
            match fates.fault_of(sealed, changed) {
                Some((kind, complaint)) => faults.add(kind, format!("entry {} {complaint}", sealed.leaf.id)),
                None => erased.amended += u64::from(changed.is_some()),
            }
        }
        erased
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Removal {
    None,
    Listed,
    Done,
}

struct Amendment {
    sha256: String,
    erasure: Uuid,
    is_done: bool,
}

/// What the listings in the ledger say of each position.
struct Fates {
    /// The earliest first.
    amendments: HashMap<u64, Vec<Amendment>>,
    removals: Vec<Removal>,
}

impl Fates {
    fn of(listings: HashMap<Leaf, Listing>, ledger: &Rebuilt, size_before_rows: u64) -> Self {
        let position_of = |leaf: Leaf| ledger.sealed.get(&leaf.id).filter(|it| it.leaf == leaf).map(|it| it.position);
        let mut sealed: Vec<_> = listings.into_iter().filter_map(|(leaf, it)| Some((position_of(leaf)?, it))).collect();
        sealed.sort_by_key(|(position, _)| *position);

        let mut fates = Self { amendments: HashMap::new(), removals: vec![Removal::None; ledger.size() as usize] };
        for (_, Listing { erasure, amended, removed, .. }) in sealed {
            let is_done = ledger.sealed.get(&completion_id(erasure)).is_some_and(|it| it.position < size_before_rows);
            for listing::Amendment { position, sha256, .. } in amended {
                fates.amendments.entry(position).or_default().push(Amendment { sha256, erasure, is_done });
            }
            for position in removed.into_iter().flatten() {
                if let Some(removal) = fates.removals.get_mut(position as usize) {
                    *removal = (*removal).max(if is_done { Removal::Done } else { Removal::Listed });
                }
            }
        }
        fates
    }

    /// For an entry that has a row. `changed` is that row, unless it matches the leaf.
    fn fault_of(
        &self,
        Sealed { leaf, position, .. }: &Sealed,
        changed: Option<&Row>,
    ) -> Option<(&'static str, String)> {
        if self.removals[*position as usize] == Removal::Done {
            return Some(("erasure undone", "is back, although an erasure has removed it".into()));
        }
        let amendments = self.amendments.get(position).map_or(&[][..], Vec::as_slice);
        // `None` is the original, which comes before every amendment.
        let mut version = None;
        if let Some(row) = changed {
            let sha256 = hex::encode(row.leaf.sha256);
            version = amendments.iter().rposition(|it| it.sha256 == sha256 && row.leaf.expires_at == leaf.expires_at);
            match amendments.last() {
                _ if version.is_some() => {}
                Some(last) => return Some(("changed", format!("is not as the erasure {} left it", last.erasure))),
                None if row.claims_erasure => {
                    return Some(("forged erasure", "says that it was amended, but no signed erasure names it".into()));
                }
                None => return Some(("changed", format!("is not what was sealed at position {position}"))),
            }
        }
        let last_done =
            amendments.iter().rposition(|amendment| amendment.is_done).filter(|done| Some(*done) > version)?;
        Some(("erasure undone", format!("is as it was before the erasure {}", amendments[last_done].erasure)))
    }
}
