//! The entries of a split that a query asks for, and the first of them.

use std::io;
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use tantivy::DocId;
use tantivy::columnar::TermOrdHit;
use uuid::Uuid;

use super::SplitError;
use super::condition::Condition;
use super::evaluate::Evaluator;
use super::layout::Candidate;
use super::list::SplitFile;
use super::pieces::{Pieces, unless_missed};
use super::reader::SplitReader;
use super::segment::Segment;
use crate::clock::Deadline;
use crate::model::Timestamp;
use crate::model::entry::TimeKey;
use crate::store::entries_table::index::TimeRange;

/// What is asked of every split.
#[derive(Clone)]
pub(crate) struct Selection {
    pub condition: Arc<Condition>,
    pub range: TimeRange,
    /// Entries that have expired by then are left out.
    pub now: Timestamp,
    pub deadline: Deadline,
}

impl Selection {
    /// Whether the split has entries in the range.
    pub(crate) fn reaches(&self, file: &SplitFile) -> bool {
        let (first, last) = self.range.times();
        first <= file.latest && file.earliest <= last
    }

    /// Fails with a missed read until all that it needs has been fetched, and so has whatever was noted before.
    pub(super) fn matches(&self, segment: &Segment, pieces: &Pieces, file: &SplitFile) -> io::Result<FixedBitSet> {
        let evaluator = Evaluator { segment, deadline: self.deadline };
        evaluator.note_reads(&self.condition.0)?;
        let has_expired_entries = file.first_expiry <= self.now;
        let expiries = if has_expired_entries { unless_missed(segment.expiries())? } else { None };
        let (start, end) = self.documents_in_range(segment, file)?;
        if pieces.has_missed() {
            return Err(io::ErrorKind::WouldBlock.into());
        }

        let mut within = FixedBitSet::with_capacity(segment.entries as usize);
        within.insert_range(start.min(end)..end);
        let mut found = evaluator.matches(&self.condition.0, &within)?;
        if let Some(expiries) = expiries {
            let expired = found.ones().filter(|doc| expiries.get_val(*doc as DocId) <= self.now.micros());
            found.difference_with(&expired.collect());
        }
        Ok(found)
    }

    /// The first document in the range, and the first after it. They mean nothing if a read missed.
    fn documents_in_range(&self, segment: &Segment, file: &SplitFile) -> io::Result<(usize, usize)> {
        let entries = segment.entries as usize;
        // How many documents come before a bound, which is no entry's place.
        let before = |time_key: TimeKey, id: Uuid| -> io::Result<usize> {
            if time_key.occurred_at < file.earliest {
                return Ok(0);
            } else if time_key.occurred_at > file.latest {
                return Ok(entries);
            }
            let hit = unless_missed(segment.places.term_ord_or_next(Candidate { time_key, id }.to_place()))?;
            Ok(hit.map_or(0, |(TermOrdHit::Exact(doc) | TermOrdHit::Next(doc))| doc.min(entries as u64) as usize))
        };
        let TimeRange { since, until, later_than, earlier_than } = self.range;
        let (mut start, mut end) = (0, entries);
        let since = since.map(|occurred_at| (TimeKey { occurred_at, id: Uuid::nil() }, Uuid::nil()));
        for (time_key, id) in since.into_iter().chain(later_than.map(|time_key| (time_key, Uuid::max()))) {
            start = start.max(before(time_key, id)?);
        }
        let until = until.map(|occurred_at| (TimeKey { occurred_at, id: Uuid::max() }, Uuid::max()));
        for (time_key, id) in until.into_iter().chain(earlier_than.map(|time_key| (time_key, Uuid::nil()))) {
            end = end.min(before(time_key, id)?);
        }
        Ok((start, end))
    }
}

impl SplitReader<'_> {
    /// The numbers of the first `count` documents that match.
    pub(crate) async fn first_matches(
        &mut self,
        selection: &Selection,
        ascending: bool,
        count: usize,
    ) -> Result<Vec<u32>, SplitError> {
        let (selection, file) = (selection.clone(), self.file().clone());
        self.run(move |segment, pieces| {
            let found = selection.matches(segment, pieces, &file)?;
            let docs = found.ones().map(|doc| doc as DocId);
            Ok(if ascending { docs.take(count).collect() } else { docs.rev().take(count).collect() })
        })
        .await
    }

    pub(crate) async fn candidates(&mut self, docs: Vec<u32>) -> Result<Vec<Candidate>, SplitError> {
        self.run(move |segment, _| {
            docs.iter().filter_map(|doc| unless_missed(segment.candidate(*doc)).transpose()).collect()
        })
        .await
    }
}
