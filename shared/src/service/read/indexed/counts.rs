//! Counts from the splits' columns, with no entry read but those that the splits lack.

use std::sync::{Arc, Mutex, PoisonError};

use super::view::{Preference, SplitRef, View};
use crate::model::stats::Tally;
use crate::service::read::scan::Query;
use crate::service::{App, Result};
use crate::store::SplitError;

/// `empty` with the matching entries added, and whether those were all.
pub(in crate::service::read) async fn count(
    app: &App,
    query: Query<'_>,
    preference: Preference,
    empty: &Tally,
) -> Result<Option<(Tally, bool)>> {
    let Some(mut view) = View::load(app, query).await? else { return Ok(None) };
    while view.should_answer(preference) {
        let tally = Arc::new(Mutex::new(empty.clone()));
        let lock = || tally.lock().unwrap_or_else(PoisonError::into_inner);
        let splits = view.splits();
        let (in_splits, has_read_rest) = futures_util::join!(
            view.on_each(&splits, view.selection.deadline, |split| count_split(&view, split, &tally)),
            view.for_each_unindexed(|entry| lock().add(entry)),
        );
        let has_read_rest = has_read_rest?;
        let is_complete = match in_splits {
            Ok(counted) => has_read_rest && counted.iter().all(Option::is_some),
            Err(unreadable) => {
                view.leave_out(unreadable).await;
                continue;
            }
        };
        let tally = std::mem::take(&mut *lock());
        // Reading rows may stop early too, but it is the better try where the splits gave nothing.
        let is_of_use = is_complete || (tally.total > 0 && !splits.is_empty());
        return Ok(is_of_use.then_some((tally, is_complete)));
    }
    Ok(None)
}

async fn count_split(view: &View<'_>, split: SplitRef<'_>, tally: &Arc<Mutex<Tally>>) -> Result<(), SplitError> {
    view.open(split).await?.count(&view.selection, tally).await
}
