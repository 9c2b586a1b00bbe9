//! Checks a tenant's log through the API: everything that is stored must follow from the signed leaves.

use annal_client::Client;
use annal_shared::model::api::{BUCKET_CHECKPOINT, LedgerItem, RowReport, TableItems};
use annal_shared::model::{Entry, Tenant, Timestamp};
use annal_shared::proof::checkpoint::{Checkpoint, VerifierKey};
use anyhow::{Context, Result, bail};
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;

use super::erasures::{Deviations, Erased, Listings};
use super::faults::{Faults, Verdict};
use super::indexes::Listed;
use super::ledger::{DRIFT_SECONDS, Rebuilt, Sealed, Signed, has_expired};
use super::rows::{self, Row};
use crate::progress;

pub(super) struct Audit {
    pub client: Client,
    pub key: VerifierKey,
    pub tenant: Tenant,
    /// Checkpoints from the user's files, which the log must still extend.
    pub saved: Vec<Checkpoint>,
    pub grace_seconds: i64,
}

/// Counts the rows that match their leaf or have none yet.
struct Tally {
    signed_size: u64,
    overdue_before: Timestamp,
    intact: u64,
    awaiting: u64,
}

impl Tally {
    fn add(&mut self, row: &Row, position: Option<u64>, faults: &mut Faults) {
        let in_time = self.overdue_before..=Timestamp::now().plus_seconds(DRIFT_SECONDS);
        let is_overdue = row.recorded_at.is_none_or(|time| !in_time.contains(&time));
        let id = row.leaf.id;
        match position {
            Some(position) if position < self.signed_size => self.intact += 1,
            Some(_) if is_overdue => {
                faults.add("unsigned", format!("entry {id} is sealed, but no checkpoint has covered it in time"));
            }
            None if is_overdue => {
                faults.add("unsealed", format!("entry {id} has not been sealed in time; `annal repair` seals it"));
            }
            _ => self.awaiting += 1,
        }
    }
}

impl Audit {
    /// The log may grow meanwhile. So checkpoints and blocks are read before the leaves, and rows and
    /// markers after them; those that no leaf explains then get a second look at the ledger.
    pub(super) async fn check(&self, faults: &mut Faults) -> Result<Verdict> {
        let started = Timestamp::now();
        let overdue_before = started.plus_seconds(-self.grace_seconds);
        let newest = self.newest_checkpoint(faults).await?;
        let signed_size = newest.as_ref().map_or(0, |checkpoint| checkpoint.size);
        let mut tally = Tally { signed_size, overdue_before, intact: 0, awaiting: 0 };

        let checkpoints = self.all_checkpoints(newest.as_ref(), faults).await?;
        let mut ledger = Rebuilt::new(self.tenant.clone(), checkpoints, self.held_since().await?);
        self.for_each_ledger_item("blocks", |block| ledger.note_block(block, faults)).await?;
        ledger.read_leaves(&self.client, faults).await?;
        ledger.check_length(faults);

        let (size_before_rows, mut listings) = (ledger.size(), Listings::new(&self.key));
        let (unexplained_rows, deviations) = self.check_rows(&mut ledger, &mut tally, &mut listings, faults).await?;
        let unexplained_markers = self.check_markers(&mut ledger, faults).await?;
        let gone = ledger.size() - ledger.sealed.values().filter(|sealed| sealed.has_row).count() as u64;
        if !deviations.missing.is_empty() || deviations.changed.values().any(|row| row.claims_erasure) {
            listings.add_recent(&self.client, started.plus_seconds(-DRIFT_SECONDS)).await?;
        }

        // Past a break in the ledger nothing is known, and every later row would be blamed for it.
        if !ledger.is_damaged {
            ledger.read_leaves(&self.client, faults).await?;
            for row in unexplained_rows {
                let sealed = ledger.sealed.get(&row.leaf.id).filter(|sealed| sealed.leaf == row.leaf);
                tally.add(&row, sealed.map(|sealed| sealed.position), faults);
            }
            for marker in unexplained_markers {
                ledger.judge_marker(&marker, faults);
            }
        }
        let Erased { amended, removed } = listings.judge(&ledger, size_before_rows, deviations, faults);
        let (Tally { intact, awaiting, .. }, expired) = (tally, gone - removed);
        if ledger.size() + awaiting == 0 && faults.count() == 0 {
            bail!("the tenant {} has no entries, so there is nothing to verify; check its spelling", self.tenant);
        }
        let mut summary = format!(
            "{intact} entries of {} are as signed; {expired} have expired; {awaiting} await sealing or signing.",
            self.tenant
        );
        if amended + removed > 0 {
            summary += &format!(" Signed erasures have amended {amended} more, and removed {removed}.");
        }
        Ok(Verdict { checkpoint: newest, summary })
    }

    async fn newest_checkpoint(&self, faults: &mut Faults) -> Result<Option<Checkpoint>> {
        let checkpoint = match self.client.checkpoint().await {
            Err(error) if error.code() == Some("no_checkpoint") => return Ok(None),
            Err(error) if error.code() == Some("damaged") => None,
            text => self.key.open_exactly(&text?),
        };
        if checkpoint.is_none() {
            faults.add("bad signature", "the newest checkpoint is not signed by the verifier key");
        }
        Ok(checkpoint)
    }

    /// Every checkpoint that the ledger must fit. The server keeps two and gives out the newer, but the
    /// notary stops signing if either is wrong.
    async fn all_checkpoints(&self, newest: Option<&Checkpoint>, faults: &mut Faults) -> Result<Vec<Signed>> {
        let mut all: Vec<_> =
            newest.iter().map(|&newest| Signed { name: "newest", checkpoint: newest.clone() }).collect();
        self.for_each_ledger_item("checkpoints", |copy| {
            let kept = self.check_kept_checkpoint(&copy, faults);
            all.extend(kept.filter(|kept| Some(&kept.checkpoint) != newest));
        })
        .await?;
        let signed_size = newest.map_or(0, |newest| newest.size);
        for saved in &self.saved {
            if saved.size > signed_size {
                faults.add(
                    "rolled back",
                    format!("the newest checkpoint signs {signed_size} entries, but the saved one {}", saved.size),
                );
            }
            all.push(Signed { name: "saved", checkpoint: saved.clone() });
        }
        Ok(all)
    }

    fn check_kept_checkpoint(&self, copy: &LedgerItem, faults: &mut Faults) -> Option<Signed> {
        let name = if copy.key == BUCKET_CHECKPOINT { "bucket's" } else { "ledger table's" };
        let Some(checkpoint) = self.key.open_exactly(copy.note.as_deref().unwrap_or_default()) else {
            faults.add("bad signature", format!("the {name} checkpoint is not signed by the verifier key"));
            return None;
        };
        if !copy.altered.is_empty() {
            faults.add("ledger damaged", format!("the {name} checkpoint has altered attributes"));
        }
        Some(Signed { name, checkpoint })
    }

    /// Returns the rows that no leaf explains yet, and what only an erasure could explain.
    async fn check_rows(
        &self,
        ledger: &mut Rebuilt,
        tally: &mut Tally,
        listings: &mut Listings<'_>,
        faults: &mut Faults,
    ) -> Result<(Vec<Row>, Deviations)> {
        let (mut unexplained, mut deviations, mut listed) = (Vec::new(), Deviations::default(), Listed::default());
        let compare = |report: RowReport| {
            let note = |entry: &Entry, leaf, faults: &mut Faults| {
                listed.note(entry);
                listings.note(entry, leaf, faults);
            };
            let Some(row) = rows::inspect(&report, &self.tenant, note, faults) else { return };
            let Some(sealed) = ledger.sealed.get_mut(&row.leaf.id) else { return unexplained.push(row) };
            // A key is free again for an entry that is recorded after the sealed one expired.
            let is_successor =
                has_expired(&sealed.leaf, ledger.held_since) && row.recorded_at >= sealed.leaf.expires_at;
            if sealed.leaf == row.leaf {
                sealed.has_row = true;
                tally.add(&row, Some(sealed.position), faults);
            } else if is_successor {
                unexplained.push(row);
            } else {
                sealed.has_row = true;
                deviations.changed.insert(sealed.position, row);
            }
        };
        let shards = self.for_each_item("entries", "/v1/ledger/rows", &[], compare).await?;
        // Asked again, since held rows go at once when a hold ends.
        let held_since = self.held_since().await?;
        let missing = ledger.in_order(|sealed| !sealed.has_row && !has_expired(&sealed.leaf, held_since));
        deviations.missing = missing.iter().map(|sealed| (sealed.position, sealed.leaf.id)).collect();
        listed.check(&self.client, shards, faults).await?;
        Ok((unexplained, deviations))
    }

    async fn held_since(&self) -> Result<Option<Timestamp>> {
        Ok(self.client.hold().await?.since)
    }

    /// Returns the markers that point past the leaves that have been read.
    async fn check_markers(&self, ledger: &mut Rebuilt, faults: &mut Faults) -> Result<Vec<LedgerItem>> {
        let mut unexplained = Vec::new();
        self.for_each_ledger_item("markers", |marker| unexplained.extend(ledger.check_marker(marker, faults))).await?;
        for Sealed { leaf, position, .. } in ledger.in_order(|sealed| !sealed.has_marker) {
            faults.add(
                "marker removed",
                format!("entry {}, sealed at position {position}, has no marker; `annal repair` restores it", leaf.id),
            );
        }
        Ok(unexplained)
    }

    async fn for_each_ledger_item(&self, kind: &'static str, visit: impl FnMut(LedgerItem)) -> Result<()> {
        self.for_each_item(kind, "/v1/ledger/items", &[("kind", kind.into())], visit).await.map(drop)
    }

    /// Shows `visit` each item of a listing, and returns the number of shards that history reads.
    async fn for_each_item<T: DeserializeOwned>(
        &self,
        what: &'static str,
        path: &str,
        query: &[(&str, String)],
        mut visit: impl FnMut(T),
    ) -> Result<u32> {
        let (bar, mut cursor) = (progress("{spinner} checking {msg}: {human_pos}").with_message(what), String::new());
        loop {
            let page: Box<RawValue> = self.client.get(path, &[query, &[("cursor", cursor)]].concat()).await?;
            let page: TableItems<T> =
                serde_json::from_str(page.get()).context("the stack is older than this command; upgrade it")?;
            bar.inc(page.items.len() as u64);
            page.items.into_iter().for_each(&mut visit);
            let Some(next) = page.next_cursor else { return Ok(page.shards) };
            cursor = next;
        }
    }
}
