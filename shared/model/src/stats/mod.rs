//! Counting entries: the total, a histogram, and the most frequent values.

mod calendar;
mod histogram;
mod subset;
mod top;

use std::collections::BTreeMap;

pub use histogram::{Counts, Histogram};
pub use subset::Subset;

use crate::api::{Interval, Stats, TopField, from_name};
use crate::entry::Outcome;
use crate::{Entry, Filter, InputError, InputErrorKind, Result, Zone};
use calendar::Calendar;
use top::Frequencies;

/// What `GET /v1/stats` is asked for, besides the filter.
pub struct StatsOptions {
    interval: Option<Interval>,
    pub zone: Zone,
    pub top: Vec<TopField>,
    /// Whether the frequent values also get the counts of their subsets, such as an action's refusals.
    pub has_subsets: bool,
}

impl StatsOptions {
    /// Reads the parameters of these names.
    pub fn parse(interval: Option<&str>, timezone: Option<&str>, top: Option<&str>) -> Result<Self> {
        let wrong = |name, complaint| InputError::about(InputErrorKind::InvalidParameter, name, complaint);
        let interval_named =
            |name| from_name(name).ok_or_else(|| wrong("interval", "must be minute, hour, day, week, month or year"));
        let field_named = |name: &str| {
            from_name(name.trim())
                .ok_or_else(|| wrong("top", "takes actor, action, target_type, project, result and ip, with commas"))
        };
        let zone = timezone.map(Zone::named).transpose();
        Ok(Self {
            interval: interval.map(interval_named).transpose()?,
            zone: zone
                .map_err(|error| InputError { kind: InputErrorKind::InvalidParameter, ..error })?
                .unwrap_or(Zone::UTC),
            top: top.into_iter().flat_map(|names| names.split(',')).map(field_named).collect::<Result<_>>()?,
            has_subsets: false,
        })
    }
}

/// The counts so far. The default keeps only the total.
#[derive(Clone, Default)]
pub struct Tally {
    pub total: u64,
    pub histogram: Option<Histogram>,
    pub top: BTreeMap<TopField, Frequencies>,
    has_subsets: bool,
}

impl Tally {
    /// The buckets reach from `since`, or else the first entry counted, to `until`, or else the last.
    pub fn new(options: &StatsOptions, filter: &Filter) -> Result<Self> {
        let mut histogram = Histogram::new(Calendar::new(options.zone.clone()), options.interval);
        for bound in filter.since.into_iter().chain(filter.until) {
            histogram.include(bound.second());
        }
        histogram.check_length()?;
        let top = options.top.iter().map(|field| (*field, Frequencies::new(*field))).collect();
        Ok(Self { total: 0, histogram: Some(histogram), top, has_subsets: options.has_subsets })
    }

    /// Whether it has a histogram, and the fields of its lists with their subsets.
    pub fn shape(&self) -> (bool, Vec<(TopField, &'static [Subset])>) {
        let lists = self.top.keys().map(|field| (*field, Subset::of(*field, self.has_subsets)));
        (self.histogram.is_some(), lists.collect())
    }

    pub fn add(&mut self, entry: &Entry) {
        self.total += 1;
        if let Some(histogram) = &mut self.histogram {
            let is = |result| u64::from(entry.result == result);
            let second = entry.occurred_at.second();
            histogram.include(second);
            histogram.add(second, Counts { all: 1, failure: is(Outcome::Failure), denied: is(Outcome::Denied) });
        }
        for (field, frequencies) in &mut self.top {
            if let Some(value) = field.value_of(entry) {
                frequencies.add(&value, 1);
                let subsets = Subset::of(*field, self.has_subsets);
                for subset in subsets.iter().filter(|subset| subset.search().matches(entry)) {
                    frequencies.add_to_subset(*subset, &value, 1);
                }
            }
        }
    }

    /// `is_complete` says whether every matching entry was counted.
    pub fn into_stats(self, is_complete: bool) -> Result<Stats> {
        let (interval, buckets) = self.histogram.map_or(Ok((Interval::Minute, Vec::new())), Histogram::finish)?;
        let is_exact = is_complete && !self.top.values().any(|frequencies| frequencies.has_forgotten);
        let top = self.top.into_iter().map(|(field, frequencies)| (field, frequencies.into_top())).collect();
        Ok(Stats { total: self.total, is_exact, interval, buckets, top })
    }
}
