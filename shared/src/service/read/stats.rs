//! Counts the entries that a reader may see.

use super::indexed::{self, Preference};
use super::scan::Query;
use super::visibility::Scope;
use super::walk::{Collector, End, Walk};
use crate::model::api::{Stats, TopField};
use crate::model::stats::{StatsOptions, Tally};
use crate::model::{Filter, Stored};
use crate::service::{App, Error, Result};

/// A count reads this many rows at first.
const COUNTED_ROWS: usize = 1000;

pub async fn stats(app: &App, scope: &Scope, filter: &Filter, options: &StatsOptions) -> Result<Stats> {
    if options.top.contains(&TopField::Ip) && !scope.is_whole_tenant() {
        return Err(Error::AddressesHidden("top"));
    }
    let (tally, is_complete) =
        count(app, Query::new(app, scope, filter), Preference::Index, Tally::new(options, filter)?).await?;
    Ok(tally.into_stats(is_complete)?)
}

/// Adds the matching entries to `empty`, and says whether those were all.
pub(super) async fn count(app: &App, query: Query<'_>, preference: Preference, empty: Tally) -> Result<(Tally, bool)> {
    query.scope.check_filter(query.filter)?;
    let query = query.narrowed(app).await?;
    let mut walk = Walk::new(app, query, COUNTED_ROWS, empty.clone());
    // Most actors and targets have so few entries that one query reads them all.
    if query.is_narrow() && preference == Preference::Rows && walk.try_within(COUNTED_ROWS).await?.is_some() {
        return Ok((walk.collector, true));
    }
    if let Some(counted) = indexed::count(app, query, preference, &empty).await? {
        return Ok(counted);
    }
    let end = walk.finish().await?;
    Ok((walk.collector, matches!(end, End::OfHistory)))
}

impl Collector for Tally {
    fn take(&mut self, stored: Stored) -> bool {
        self.add(&stored.entry);
        true
    }
}
