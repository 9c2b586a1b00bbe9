//! Chooses the next assignment for a tenant's index.

use std::ops::Range;

use crate::model::{DAY, Timestamp};
use crate::store::{Split, SplitList};

/// In multiples of `split_entries`: the most entries of a split that is built from the ledger, and of any.
const BUILT_FACTOR: u64 = 200;
const MERGED_FACTOR: u64 = 2000;
/// A merge has its sources, its result and the packed split on the disk at once.
const MERGED_BYTES: u64 = 400 << 20;
/// So many splits of about one size become one. Each entry is then written about five times.
const MERGED_AT_ONCE: usize = 6;
/// Keeps the files that a merge has open within bounds.
const MOST_MERGED: usize = 48;
/// A split is rewritten once an entry in it has been expired for this long, and so once a day at most.
const EXPIRED_SECONDS: i64 = DAY;

#[derive(Debug, PartialEq)]
pub(super) enum Assignment {
    Build(Range<u64>),
    /// Of splits that follow one another. Expired entries drop out, so one alone is merged too.
    Merge(Vec<Split>),
}

impl Assignment {
    pub(super) fn positions(&self) -> Range<u64> {
        match self {
            Self::Build(positions) => positions.clone(),
            Self::Merge(sources) => sources[0].positions.start..sources[sources.len() - 1].positions.end,
        }
    }
}

pub(super) struct Planner<'a> {
    pub list: &'a SplitList,
    pub ledger_size: u64,
    pub split_entries: u64,
    pub now: Timestamp,
}

impl Planner<'_> {
    pub(super) fn next_assignment(&self) -> Option<Assignment> {
        // One indexer merges while the others keep up with new entries, so that neither kind of work starves.
        let is_being_merged = self.list.splits.iter().any(|split| self.is_claimed(split));
        let merge = || self.merge().or_else(|| self.removal_of_expired());
        if is_being_merged { self.build().or_else(merge) } else { merge().or_else(|| self.build()) }
    }

    fn build(&self) -> Option<Assignment> {
        // The indexer is woken at multiples of `split_entries`, and its last split may end past the one before.
        let is_worth_a_split = |gap: &Range<u64>| {
            gap.end < self.ledger_size
                || (gap.end >= self.split_entries && gap.end - gap.start >= self.split_entries / 2)
        };
        let gap = self.list.unclaimed_gaps(self.ledger_size).into_iter().find(is_worth_a_split)?;
        Some(Assignment::Build(gap.start..gap.end.min(gap.start + BUILT_FACTOR * self.split_entries)))
    }

    /// The longest run that is worth merging, from the earliest split that has one.
    fn merge(&self) -> Option<Assignment> {
        let splits = &self.list.splits;
        (0..splits.len())
            .find_map(|start| Some(Assignment::Merge(splits[start..][..self.run_length(&splits[start..])?].to_vec())))
    }

    fn run_length(&self, splits: &[Split]) -> Option<usize> {
        let (mut total, mut largest, mut length) = (0, 0, None);
        for (count, split) in splits.iter().enumerate().take(MOST_MERGED) {
            if self.is_claimed(split) || (count > 0 && splits[count - 1].positions.end != split.positions.start) {
                break;
            }
            let weight = self.weight(split);
            if total + weight > MERGED_FACTOR * self.split_entries {
                // No more will ever fit, so a smaller gain has to do.
                return if count > 1 && 3 * largest <= 2 * total { Some(count) } else { length };
            }
            (total, largest) = (total + weight, largest.max(weight));
            if count + 1 >= MERGED_AT_ONCE && 3 * largest <= total {
                length = Some(count + 1);
            }
        }
        length
    }

    /// Its entries, or for large entries as many as would take its share of [`MERGED_BYTES`].
    fn weight(&self, split: &Split) -> u64 {
        split.file.as_ref().map_or(0, |file| {
            u64::from(file.entries).max(file.bytes() as u64 * MERGED_FACTOR * self.split_entries / MERGED_BYTES)
        })
    }

    fn removal_of_expired(&self) -> Option<Assignment> {
        let is_due = |split: &&Split| {
            !self.is_claimed(split)
                && split.file.as_ref().is_some_and(|file| self.now.seconds_since(file.first_expiry) >= EXPIRED_SECONDS)
        };
        self.list.splits.iter().find(is_due).map(|split| Assignment::Merge(vec![split.clone()]))
    }

    fn is_claimed(&self, split: &Split) -> bool {
        self.list.claims.iter().any(|claim| claim.positions.contains(&split.positions.start))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;
    use uuid::Uuid;

    use super::*;
    use crate::store::Claim;

    fn split(positions: Range<u64>) -> Split {
        let time = Timestamp::MAX;
        let file = json!({"entries": positions.end - positions.start, "header": 0..1,
                          "earliest": time, "latest": time, "first_expiry": time});
        Split { id: Uuid::nil(), positions, root: String::new(), file: serde_json::from_value(file).unwrap() }
    }

    fn next_assignment(list: &SplitList, ledger_size: u64) -> Option<Assignment> {
        Planner { list, ledger_size, split_entries: 500, now: Timestamp::EPOCH }.next_assignment()
    }

    #[test]
    fn gaps_are_filled_unless_they_are_claimed_or_a_short_end() {
        for (splits, claimed, ledger_size, expected) in [
            (vec![], None, 499, None),
            (vec![], None, 500, Some(0..500)),
            (vec![], None, 250_000, Some(0..100_000)),
            (vec![], Some(0..100_000), 250_000, Some(100_000..200_000)),
            (vec![split(0..620)], None, 869, None),
            (vec![split(0..620)], None, 1000, Some(620..1000)),
            (vec![split(0..620), split(630..900)], None, 900, Some(620..630)),
        ] {
            let mut list = SplitList::default();
            list.splits = splits;
            list.claims.extend(claimed.map(|positions| Claim { id: Uuid::nil(), positions, until: Timestamp::MAX }));
            assert_eq!(next_assignment(&list, ledger_size), expected.map(Assignment::Build));
        }
    }

    #[test]
    fn at_any_pace_splits_stay_few_and_entries_are_seldom_rewritten() {
        for paces in [&[500][..], &[100_000], &[500, 250, 9000, 700, 40_000, 500, 500, 500]] {
            let (mut list, mut size, mut written) = (SplitList::default(), 0, 0);
            for pace in
                paces.iter().cycle().take((10_000_000 * paces.len() as u64 / paces.iter().sum::<u64>()) as usize)
            {
                size += pace;
                while let Some(positions) = next_assignment(&list, size).map(|assignment| assignment.positions()) {
                    assert!(positions.end - positions.start <= 1_000_000);
                    written += positions.end - positions.start;
                    list.splits.retain(|split| !positions.contains(&split.positions.start));
                    list.splits.push(split(positions));
                    list.splits.sort_by_key(|split| split.positions.start);
                }
                assert!(list.splits.len() <= 40, "{paces:?}: {} splits of {size} entries", list.splits.len());
            }
            assert!(written <= 6 * size, "{paces:?}: {written} of {size}");
        }
    }
}
