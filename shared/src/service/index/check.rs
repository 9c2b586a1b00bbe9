//! Compares a tenant's splits with the sealed entries, for `annal verify`, in steps that each fit a request.

use std::time::Duration;

use futures_util::TryStreamExt;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::clock::Deadline;
use crate::model::api::SplitCheck;
use crate::model::{HOUR, Tenant, Timestamp, to_text};
use crate::service::log::Found;
use crate::service::{App, Result, standing};
use crate::store::{Digester, Split, SplitCache, SplitError, SplitFile, SplitReader, StoreError, TermCursor};

const TIME_FOR_STEPS: Duration = Duration::from_secs(8);
/// In multiples of `split_entries`.
const ENTRIES_PER_STEP: u64 = 10;

/// How far a check has come. The caller can edit it, and only spoils its own result by that.
#[derive(Default, Serialize, Deserialize)]
pub struct CheckCursor {
    /// The splits that end by this position have been checked.
    done_to: u64,
    current: Option<Progress>,
}

#[derive(Serialize, Deserialize)]
struct Progress {
    split: Uuid,
    digester: Digester,
    /// `None` once the split has been summed up.
    terms: Option<TermCursor>,
    /// The next of its entries.
    position: u64,
    /// The split's sum so far, less the entries'.
    difference: u64,
}

impl CheckCursor {
    pub fn parse(text: &str) -> Option<Self> {
        serde_json::from_str(text).ok()
    }
}

/// The answer's `next_cursor` is the text that [`CheckCursor::parse`] reads.
pub async fn check(app: &App, tenant: &Tenant, mut cursor: CheckCursor) -> Result<SplitCheck> {
    let list = app.store.load_splits(tenant).await?.value;
    let deadline = app.clock.deadline(TIME_FOR_STEPS);
    let now = standing::expiry_time(app, tenant).await?;
    // Its own cache, so that it sees what the bucket holds now.
    let checker = Checker { app, tenant, now, cache: SplitCache::default(), deadline };
    let mut answer = SplitCheck::default();
    let done_to = cursor.done_to;
    for split in list.splits.iter().filter(|split| split.positions.end > done_to) {
        // A split that was merged meanwhile is checked again, as part of the new one.
        let goes_on = |progress: &Progress| progress.split == split.id && now < progress.digester.horizon;
        let mut progress = cursor.current.take().filter(goes_on).unwrap_or_else(|| checker.begin(split));
        let fault = match checker.advance(split, &mut progress).await? {
            Outcome::OutOfTime => {
                answer.next_cursor = Some(to_text(&CheckCursor { current: Some(progress), ..cursor }));
                break;
            }
            Outcome::Agrees => None,
            // An erasure takes splits off the list before it changes their entries.
            Outcome::Fault(_) if !app.store.load_splits(tenant).await?.value.splits.contains(split) => None,
            Outcome::Fault(fault) => Some(fault),
        };
        let (key, first, last) =
            (app.split_folder(tenant).key(split.id), split.positions.start, split.positions.end - 1);
        answer.faults.extend(fault.map(|fault| format!("{key}, for the positions {first} to {last}: {fault}")));
        answer.entries += split.positions.end - first.max(cursor.done_to);
        cursor.done_to = split.positions.end;
    }
    Ok(answer)
}

enum Outcome {
    Agrees,
    Fault(String),
    OutOfTime,
}

struct Checker<'a> {
    app: &'a App,
    tenant: &'a Tenant,
    /// By which entries expire.
    now: Timestamp,
    cache: SplitCache,
    deadline: Deadline,
}

impl Checker<'_> {
    fn begin(&self, split: &Split) -> Progress {
        let digester = Digester { seed: rand::random(), horizon: self.now.plus_seconds(HOUR) };
        let (terms, position) = (Some(TermCursor::default()), split.positions.start);
        Progress { split: split.id, digester, terms, position, difference: 0 }
    }

    async fn advance(&self, split: &Split, progress: &mut Progress) -> Result<Outcome> {
        if self.deadline.is_past() {
            return Ok(Outcome::OutOfTime);
        }
        if let Some(file) = split.file.as_ref().filter(|_| progress.terms.is_some()) {
            match self.add_split(file, progress).await {
                Ok(()) if progress.terms.is_some() => return Ok(Outcome::OutOfTime),
                Ok(()) => {}
                Err(SplitError::Store(StoreError::Damaged(reason))) => return Ok(Outcome::Fault(reason)),
                Err(SplitError::Store(error)) => return Err(error.into()),
                Err(SplitError::TooCostly) => return Ok(Outcome::Fault("a part of it is too large to check".into())),
            }
        }
        while split.positions.contains(&progress.position) {
            if self.deadline.is_past() {
                return Ok(Outcome::OutOfTime);
            }
            self.subtract_entries(split, progress).await?;
        }
        Ok(if progress.difference == 0 {
            Outcome::Agrees
        } else {
            Outcome::Fault("it differs from the entries".into())
        })
    }

    /// Takes at least one step.
    async fn add_split(&self, file: &SplitFile, progress: &mut Progress) -> Result<(), SplitError> {
        let (folder, id) = (self.app.split_folder(self.tenant), progress.split);
        // A reader for each step, since one keeps all that it has read.
        let open = || SplitReader::open(&folder, &self.cache, id, file);
        let documents = open().await?.document_hashes(progress.digester).await?;
        while let Some(at) = progress.terms {
            let (sum, next) = open().await?.sum_step(progress.digester, documents.clone(), at).await?;
            (progress.difference, progress.terms) = (progress.difference.wrapping_add(sum), next);
            if self.deadline.is_past() {
                break;
            }
        }
        Ok(())
    }

    async fn subtract_entries(&self, split: &Split, progress: &mut Progress) -> Result<()> {
        let end = split.positions.end.min(progress.position + ENTRIES_PER_STEP * self.app.config.split_entries);
        let (leaves, _) = self.app.log(self.tenant).leaves(progress.position..end).await?;
        let mut batches = self.app.log(self.tenant).read_all(&leaves);
        while let Some(batch) = batches.try_next().await? {
            progress.position += batch.len() as u64;
            let sums = batch
                .into_iter()
                .filter_map(Found::into_present)
                .map(|stored| progress.digester.of_entry(&stored.entry));
            progress.difference = sums.fold(progress.difference, u64::wrapping_sub);
            if self.deadline.is_past() {
                break;
            }
        }
        Ok(())
    }
}
