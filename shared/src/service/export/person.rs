//! Gets to know the person of an access report, before its file is begun.

use std::time::Instant;

use super::history::{History, Latest};
use super::job::{Job, Reported, State};
use super::steps::{self, STEP_ROWS};
use crate::model::erasure::Study;
use crate::model::filter::Filter;
use crate::service::app::App;
use crate::service::error::Result;
use crate::service::read::{Query, Scope};

/// Reads all of history, whatever the export's filter, as often as that takes. Returns false if it has to go on in
/// another turn.
pub(super) async fn study(app: &App, job: &mut Job, scope: &Scope, deadline: Instant) -> Result<bool> {
    let Some(Reported { person, after }) = &mut job.person else { return Ok(true) };
    let everything = Filter::default();
    while !person.is_known() {
        let query = Query { ascending: true, after: *after, ..Query::new(scope, &everything) };
        let mut scan = History::new(app, query, Latest::default(), STEP_ROWS);
        loop {
            let step = steps::read(&mut scan, job.request.occurred_at, None).await?;
            let mut study = Study::of(person);
            for stored in &step.entries {
                if study.may_concern(&stored.text) {
                    study.read(&stored.entry);
                }
            }
            *after = step.last_row.filter(|_| !step.is_last);
            if step.is_last {
                person.end_pass()?;
            }
            if let State::Running { fruitless_turns, .. } = &mut job.state {
                *fruitless_turns = 0;
            }
            if Instant::now() >= deadline {
                return Ok(false);
            }
            if step.is_last {
                break;
            }
        }
    }
    Ok(true)
}
