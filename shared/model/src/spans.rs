//! The places in a text at which something was found.

use std::ops::Range;

/// In order. Those that overlap have become one.
#[derive(Default)]
pub(crate) struct Spans(Vec<Range<usize>>);

impl Spans {
    pub fn of(ranges: impl IntoIterator<Item = Range<usize>>) -> Self {
        let mut ranges = Vec::from_iter(ranges);
        ranges.sort_by_key(|range| range.start);
        ranges.dedup_by(|later, earlier| {
            let overlaps = later.start < earlier.end;
            if overlaps {
                earlier.end = earlier.end.max(later.end);
            }
            overlaps
        });
        Self(ranges)
    }

    pub fn and(self, other: Self) -> Self {
        Self::of(self.0.into_iter().chain(other.0))
    }

    /// Those that lie within none of `others`.
    pub fn without(mut self, others: &Self) -> Self {
        self.0.retain(|range| others.around(range).is_none());
        self
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn start(&self) -> Option<usize> {
        self.0.first().map(|range| range.start)
    }

    /// The span that holds all of `range`.
    pub fn around(&self, range: &Range<usize>) -> Option<&Range<usize>> {
        let starting_earlier = &self.0[..self.0.partition_point(|span| span.start <= range.start)];
        starting_earlier.last().filter(|span| range.end <= span.end)
    }

    /// `text` with `mark` in each place; `None` if there is none.
    pub fn replace(&self, text: &str, mark: &str) -> Option<String> {
        let (mut replaced, mut done_to) = (String::new(), 0);
        for range in &self.0 {
            replaced += &text[done_to..range.start];
            replaced += mark;
            done_to = range.end;
        }
        (!self.is_empty()).then(|| replaced + &text[done_to..])
    }
}
