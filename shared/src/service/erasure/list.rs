//! Goes through the ledger, and stores listings of the entries that are to be amended or removed.

use std::collections::BTreeSet;
use std::ops::Range;

use uuid::Uuid;

use super::entries::{self, listing_id};
use super::job::{Job, Work};
use super::judge::{Fate, Judge};
use super::steps::STEP_TIME;
use crate::clock::Deadline;
use crate::model::Tenant;
use crate::proof::Leaf;
use crate::proof::listing::{Amendment, Listing};
use crate::service::log::Sealed;
use crate::service::log::{Listings, SignedListing, Version};
use crate::service::proofs::{Prover, SignedPosition, signed_position};
use crate::service::signing::verifier_key;
use crate::service::{App, Error, Result, standing};
use crate::store::{ENTRIES_PER_READ, TableRow};

/// With this many amendments or ranges, a listing takes half of what an entry may.
const LISTED_ITEMS: usize = 250;
const LEAVES_PER_STEP: u64 = 10_000;
/// Of the largest entries, so many take 25 MiB.
pub(super) const ROWS_AT_A_TIME: usize = 4 * ENTRIES_PER_READ;

/// Reads on from the start of `positions`, stores a listing if there is anything to list, and returns how far it got.
pub(super) async fn next_listing(app: &App, job: &mut Job, work: &mut Work, positions: &Range<u64>) -> Result<u64> {
    let listing = Listing {
        erasure: job.listed_as(),
        read_to: positions.start,
        amended: Vec::new(),
        removed: Vec::new(),
        signature: String::new(),
    };
    let (id, judge) = (listing_id(job, work.listings), Judge::new(job, &work.subject));
    let mut lister =
        Lister { app, tenant: &job.tenant, judge, id, listing, damaged: 0, time: app.clock.deadline(STEP_TIME) };
    let end = positions.end.min(positions.start + LEAVES_PER_STEP);
    while lister.listing.read_to < end && !lister.is_full() {
        lister.read_up_to(end.min(lister.listing.read_to + ROWS_AT_A_TIME as u64)).await?;
        if lister.time.is_past() {
            break;
        }
    }
    let Lister { listing, damaged, .. } = lister;
    job.tally.damaged += damaged;
    if listing.positions().next().is_none() {
        return Ok(listing.read_to);
    }
    app.store.put_own_entry(&entries::listed(app, job, id, listing).await?, false).await?;

    // If an earlier attempt has stored a listing with this id, that one counts.
    let listing = load(app, job, work.listings).await?.listing;
    for position in listing.positions() {
        let start = if work.span.is_empty() { position } else { work.span.start.min(position) };
        work.span = start..work.span.end.max(position + 1);
        work.listed += 1;
    }
    work.listings += 1;
    Ok(listing.read_to)
}

pub(super) async fn load(app: &App, job: &Job, number: u32) -> Result<SignedListing> {
    let id = listing_id(job, number);
    let listing = Listings::load(app, &job.tenant, &[id]).await?.take(id);
    listing.ok_or_else(|| Error::damaged(format!("the erasure's listing {id} is missing or changed")))
}

/// Whether a checkpoint covers the listing. Nothing is taken on trust, since rows are destroyed on the strength of it.
pub(super) async fn is_signed(app: &App, job: &Job, number: u32) -> Result<bool> {
    let leaf = Leaf::of(&load(app, job, number).await?.stored);
    let Some(SignedPosition { position, checkpoint }) = signed_position(app, &job.tenant, leaf).await? else {
        return Ok(false);
    };
    let proof = Prover::new(app.store.ledger(&job.tenant)).checked_inclusion(&leaf, position, &checkpoint).await?;
    if proof.is_none() || verifier_key(app, &job.tenant).await?.open(&checkpoint.text).is_none() {
        return Err(Error::damaged("the checkpoint does not prove the erasure's listing; run `annal verify`"));
    }
    Ok(true)
}

/// Hashes only, since hundreds of parsed entries could take hundreds of megabytes.
struct Affected<'a> {
    position: u64,
    leaf: &'a Leaf,
    row: &'a TableRow,
    /// `None` if the row holds no entry with its keys.
    original: Option<Version>,
    change: Change,
}

enum Change {
    Amend { sha256: String },
    Remove,
    Impossible,
}

struct Lister<'a> {
    app: &'a App,
    tenant: &'a Tenant,
    judge: Judge<'a>,
    /// Of the listing's entry.
    id: Uuid,
    listing: Listing,
    damaged: u64,
    time: Deadline,
}

impl Lister<'_> {
    fn is_full(&self) -> bool {
        self.listing.amended.len() + self.listing.removed.len() >= LISTED_ITEMS
    }

    /// Stops early if the listing is full, or the time is up.
    async fn read_up_to(&mut self, mut end: u64) -> Result<()> {
        let start = self.listing.read_to;
        let (leaves, _) = self.app.log(self.tenant).leaves(start..end).await?;
        let rows = self.app.log(self.tenant).rows_at(&leaves).await?;
        let (mut affected, time) = (Vec::new(), self.app.clock.deadline(STEP_TIME));
        for &Sealed { position, ref leaf } in &leaves {
            affected.extend(rows.get(&leaf.id).and_then(|row| self.affected(position, leaf, row)));
            if time.is_past() {
                end = position + 1;
                break;
            }
        }
        let earlier_ids: BTreeSet<_> = affected.iter().filter_map(|affected| affected.original?.erased_by).collect();
        let earlier = Listings::load(self.app, self.tenant, &Vec::from_iter(earlier_ids)).await?;

        let (now, mut expired) = (standing::expiry_time(self.app, self.tenant).await?, Vec::new());
        self.listing.read_to = end;
        for Affected { position, leaf, row, original, change } in affected {
            if self.is_full() {
                self.listing.read_to = position;
                break;
            }
            let is_right = original.is_some_and(|original| earlier.accept(original, leaf));
            match change {
                // A row that is not this leaf's belongs to a later entry with the same key.
                _ if leaf.is_expired(now) => expired.extend(is_right.then_some((row, None))),
                Change::Remove if is_right || self.judge.removes_damaged_rows() => self.add_removal(position),
                Change::Amend { sha256 } if is_right => {
                    self.listing.amended.push(Amendment { position, id: leaf.id, sha256 });
                }
                _ => self.damaged += 1,
            }
        }
        self.app.log(self.tenant).rewrite(expired).await
    }

    fn affected<'r>(&self, position: u64, leaf: &'r Leaf, row: &'r TableRow) -> Option<Affected<'r>> {
        let finding = self.judge.judge(row, self.id)?;
        let change = match finding.fate {
            Fate::Kept => return None,
            Fate::Amended(left) => Change::Amend { sha256: hex::encode(Leaf::of(&left).sha256) },
            Fate::Removed => Change::Remove,
            Fate::Unreadable => Change::Impossible,
        };
        Some(Affected { position, leaf, row, original: finding.original.as_ref().map(Version::of), change })
    }

    fn add_removal(&mut self, position: u64) {
        match self.listing.removed.last_mut() {
            Some(range) if range.end == position => range.end += 1,
            _ => self.listing.removed.push(position..position + 1),
        }
    }
}
