//! Finds the first entries of a query among all splits, and reads as few of them as it can.

use std::collections::VecDeque;
use std::time::Duration;

use uuid::Uuid;

use super::view::{Preference, SplitRef, Unreadable, View};
use crate::model::entry::TimeKey;
use crate::model::{HOUR, Timestamp};
use crate::service::read::scan::Query;
use crate::service::{App, Result};
use crate::store::{Candidate, SplitError};

/// Splits are searched in waves, in the query's order. The first is small, since it fills most pages. These are
/// their entries, in multiples of `split_entries`.
const FIRST_WAVE: u64 = 1000;
const LATER_WAVES: u64 = 30_000;
/// Past the deadline, so that what was found by then is not lost.
const TIME_FOR_LOOKING_UP: Duration = Duration::from_secs(2);

pub(in crate::service::read) struct Proposal {
    /// In the query's order, with none left out between them.
    pub candidates: Vec<Candidate>,
    /// Where the search stopped, if its time ran out before it had enough.
    pub searched_to: Option<TimeKey>,
}

/// The first `count` matches.
pub(in crate::service::read) async fn propose(app: &App, query: Query<'_>, count: usize) -> Result<Option<Proposal>> {
    let Some(mut view) = View::load(app, query).await? else { return Ok(None) };
    while view.should_answer(Preference::of(query.filter)) {
        let mut search = Search::new(&view, count);
        let mut unindexed = Vec::new();
        let (searched, has_read_rest) =
            futures_util::join!(search.run(), view.for_each_unindexed(|entry| unindexed.push(Candidate::of(entry))));
        if !has_read_rest? {
            break;
        }
        search.add(unindexed);
        match searched {
            Ok(true) => return Ok(Some(Proposal { candidates: search.best, searched_to: None })),
            Ok(false) => return Ok(search.into_partial()),
            Err(unreadable) => view.leave_out(unreadable).await,
        }
    }
    Ok(None)
}

struct Search<'a> {
    view: &'a View<'a>,
    count: usize,
    ascending: bool,
    /// The first `count` candidates so far.
    best: Vec<Candidate>,
    /// The splits whose candidates are not in `best` yet, by [`Self::start_of`]. The first have been searched, and
    /// have the numbers of their matching documents.
    open: VecDeque<(SplitRef<'a>, Option<Vec<u32>>)>,
}

impl<'a> Search<'a> {
    fn new(view: &'a View<'a>, count: usize) -> Self {
        let mut search = Self { view, count, ascending: view.query.ascending, best: Vec::new(), open: VecDeque::new() };
        let mut splits = view.splits();
        splits.sort_by_key(|split| search.order(search.start_of(*split)));
        search.open = splits.into_iter().map(|split| (split, None)).collect();
        search
    }

    /// Returns false if it had to stop at the first of the open splits.
    async fn run(&mut self) -> Result<bool, Unreadable> {
        let (mut wave, mut may_go_on) = (FIRST_WAVE, true);
        while let Some((split, matches)) = self.open.front() {
            let last = self.best.get(self.count - 1).map(|last| self.order(last.time_key.occurred_at));
            if last.is_some_and(|last| last < self.order(self.start_of(*split))) {
                break;
            }
            if matches.is_none() && may_go_on {
                may_go_on = self.search_wave(wave * self.view.app.config.split_entries, last).await?;
                wave = LATER_WAVES;
            } else if matches.is_none() || !self.look_up_matches().await? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Searches the next splits that start no later than `last`, up to about `entries` in all. False if it
    /// could not search them all.
    async fn search_wave(&mut self, entries: u64, last: Option<i64>) -> Result<bool, Unreadable> {
        let (mut splits, mut taken) = (Vec::new(), 0);
        for (split, _) in &self.open {
            if taken >= entries || last.is_some_and(|last| last < self.order(self.start_of(*split))) {
                break;
            }
            taken += u64::from(split.file.entries);
            splits.push(*split);
        }
        let Self { view, ascending, count, .. } = *self;
        let search =
            |split| async move { view.open(split).await?.first_matches(&view.selection, ascending, count).await };
        let found = view.on_each(&splits, view.selection.deadline, search).await?;
        let has_searched_all = found.iter().all(Option::is_some);
        self.open.iter_mut().zip(found).for_each(|((_, matches), found)| *matches = found);
        Ok(has_searched_all)
    }

    /// Turns the documents of the next searched splits into candidates, until those could fill the page. False if the
    /// time ran out.
    async fn look_up_matches(&mut self) -> Result<bool, Unreadable> {
        let (mut splits, mut documents) = (Vec::new(), 0);
        for (split, matches) in &self.open {
            let Some(matches) = matches.as_ref().filter(|_| documents < self.count) else { break };
            documents += matches.len();
            splits.push(*split);
        }
        let deadline = self.view.selection.deadline.extended_by(TIME_FOR_LOOKING_UP);
        let found = self.view.on_each(&splits, deadline, |split| self.candidates_in(split)).await?;
        let Some(found) = found.into_iter().collect::<Option<Vec<_>>>() else { return Ok(false) };
        self.open.drain(..splits.len());
        self.add(found.concat());
        Ok(true)
    }

    async fn candidates_in(&self, split: SplitRef<'a>) -> Result<Vec<Candidate>, SplitError> {
        let matches = self.open.iter().find(|(open, _)| open.id == split.id).and_then(|(_, matches)| matches.clone());
        match matches.filter(|matches| !matches.is_empty()) {
            Some(matches) => self.view.open(split).await?.candidates(matches).await,
            None => Ok(Vec::new()),
        }
    }

    fn add(&mut self, candidates: Vec<Candidate>) {
        let range = self.view.selection.range;
        self.best.extend(candidates.into_iter().filter(|candidate| range.contains(candidate.time_key)));
        self.best.sort_unstable();
        self.best.dedup();
        if !self.ascending {
            self.best.reverse();
        }
        self.best.truncate(self.count);
    }

    /// What is certain although some splits were not searched; `None` if that is nothing.
    fn into_partial(mut self) -> Option<Proposal> {
        // A whole hour, since the time at which the split starts is that of an entry which the reader may not see.
        let hour = self.start_of(self.open.front()?.0).second().div_euclid(HOUR) + i64::from(!self.ascending);
        let bound = TimeKey { occurred_at: Timestamp::EPOCH.plus_seconds(hour * HOUR), id: Uuid::nil() };
        self.best.retain(|candidate| (candidate.time_key < bound) == self.ascending);
        let has_advanced = self.view.selection.range.contains(bound);
        // From the start of history, reaching the first split is no advance worth a page.
        let has_searched = !self.best.is_empty() || self.open.len() < self.view.splits().len();
        (has_advanced && has_searched).then_some(Proposal { candidates: self.best, searched_to: Some(bound) })
    }

    /// The time of a split's first entry in the query's order.
    fn start_of(&self, split: SplitRef<'_>) -> Timestamp {
        if self.ascending { split.file.earliest } else { split.file.latest }
    }

    /// Rises in the query's order.
    fn order(&self, time: Timestamp) -> i64 {
        if self.ascending { time.micros() } else { -time.micros() }
    }
}
