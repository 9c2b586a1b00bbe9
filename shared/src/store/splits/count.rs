//! Counts the entries of a split that a query asks for, from its columns.

use std::io;
use std::sync::{Arc, Mutex, PoisonError};

use fixedbitset::FixedBitSet;
use tantivy::DocId;
use tantivy::columnar::{BytesColumn, ColumnValues};

use super::SplitError;
use super::condition::Clause;
use super::evaluate::Evaluator;
use super::layout::Exact;
use super::pieces::unless_missed;
use super::reader::SplitReader;
use super::segment::malformed;
use super::select::Selection;
use crate::model::entry::Outcome;
use crate::model::stats::{Counts, Histogram, Subset, Tally};

impl SplitReader<'_> {
    /// Adds the split's matches to `tally`: all of them, or after an error none.
    pub(crate) async fn count(&mut self, selection: &Selection, tally: &Arc<Mutex<Tally>>) -> Result<(), SplitError> {
        let (selection, file, tally) = (selection.clone(), self.file().clone(), tally.clone());
        let found = self.run({
            let selection = selection.clone();
            move |segment, pieces| selection.matches(segment, pieces, &file)
        });
        let found = found.await?;
        // Most splits have no match for a rare search, and then their columns need not be read.
        if found.is_clear() {
            return Ok(());
        }
        let (has_histogram, fields) = tally.lock().unwrap_or_else(PoisonError::into_inner).shape();
        self.run(move |segment, pieces| {
            let evaluator = Evaluator { segment, deadline: selection.deadline };
            let results =
                [Outcome::Failure, Outcome::Denied].map(|result| Clause::exact(Exact::Result, result.as_str()));
            let mut seconds = None;
            if has_histogram {
                results.iter().try_for_each(|result| evaluator.note_reads(result))?;
                seconds = unless_missed(segment.seconds())?;
            }
            let subsets = fields.iter().flat_map(|(_, subsets)| *subsets);
            subsets.map(|subset| Clause::of(subset.search())).try_for_each(|clause| evaluator.note_reads(&clause))?;
            let columns = fields.iter().filter_map(|(field, _)| unless_missed(segment.top_values(*field)).transpose());
            let columns: Vec<_> = columns.collect::<io::Result<_>>()?;
            if pieces.has_missed() {
                return Ok(());
            }

            let timed = match seconds {
                Some(seconds) => {
                    let [failed, denied] = results.each_ref().map(|result| evaluator.matches(result, &found));
                    Some(Timed { seconds, found: &found, failed: failed?, denied: denied? })
                }
                None => None,
            };
            let lists =
                fields.iter().zip(&columns).map(|((_, subsets), column)| List::of(&evaluator, subsets, column, &found));
            let lists: Vec<_> = lists.collect::<io::Result<_>>()?;

            let mut tally = tally.lock().unwrap_or_else(PoisonError::into_inner);
            tally.total += found.count_ones(..) as u64;
            if let (Some(timed), Some(histogram)) = (timed, &mut tally.histogram) {
                timed.add_to(histogram);
            }
            for (top, List { all, subsets }) in tally.top.values_mut().zip(lists) {
                all.iter().for_each(|(value, count)| top.add(value, *count));
                for (subset, counts) in subsets {
                    counts.iter().for_each(|(value, count)| top.add_to_subset(subset, value, *count));
                }
            }
            Ok(())
        })
        .await
    }
}

struct Timed<'a> {
    seconds: Arc<dyn ColumnValues<i64>>,
    found: &'a FixedBitSet,
    failed: FixedBitSet,
    denied: FixedBitSet,
}

impl Timed<'_> {
    /// Documents are in the order of time, so each bucket is a run of them.
    fn add_to(&self, histogram: &mut Histogram) {
        let (Some(mut start), Some(last)) = (self.found.minimum(), self.found.maximum()) else { return };
        histogram.include(self.second(start));
        histogram.include(self.second(last));
        while start <= last {
            let second = self.second(start);
            let end = self.first_from(histogram.end_of_run(second), start + 1, last + 1);
            let count = |docs: &FixedBitSet| docs.count_ones(start..end) as u64;
            let counts = Counts { all: count(self.found), failure: count(&self.failed), denied: count(&self.denied) };
            if counts.all > 0 {
                histogram.add(second, counts);
            }
            start = end;
        }
    }

    fn second(&self, doc: usize) -> i64 {
        self.seconds.get_val(doc as DocId)
    }

    /// The first document from `low` on that occurred at `second` or later, and `high` at most.
    fn first_from(&self, second: i64, mut low: usize, mut high: usize) -> usize {
        while low < high {
            let middle = low.midpoint(high);
            if self.second(middle) < second { low = middle + 1 } else { high = middle }
        }
        low
    }
}

type ValueCounts = Vec<(String, u64)>;

/// What a split adds to one field's list of frequent values.
struct List {
    all: ValueCounts,
    subsets: Vec<(Subset, ValueCounts)>,
}

impl List {
    fn of(evaluator: &Evaluator, subsets: &[Subset], column: &BytesColumn, found: &FixedBitSet) -> io::Result<Self> {
        let within = |subset: &Subset| {
            let docs = evaluator.matches(&Clause::of(subset.search()), found)?;
            Ok((*subset, frequencies(column, &docs)?))
        };
        let subsets = subsets.iter().map(within).collect::<io::Result<_>>()?;
        Ok(Self { all: frequencies(column, found)?, subsets })
    }
}

/// The values that the `found` documents have in `column`, and how often.
fn frequencies(column: &BytesColumn, found: &FixedBitSet) -> io::Result<ValueCounts> {
    if found.is_clear() {
        return Ok(Vec::new());
    }
    let mut counts = vec![0; column.num_terms()];
    for number in found.ones().filter_map(|doc| column.ords().first(doc as DocId)) {
        *counts.get_mut(number as usize).ok_or_else(malformed)? += 1;
    }
    let mut values = column.dictionary().stream()?;
    let mut frequencies = Vec::new();
    for count in counts {
        let (value, _) = values.next().ok_or_else(malformed)?;
        if count > 0 {
            frequencies.push((String::from_utf8_lossy(value).into_owned(), count));
        }
    }
    Ok(frequencies)
}
