//! Gets to know the person of an access report, before its file is begun.

use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::job::{Job, State};
use super::steps::{self, STEP_ROWS};
use crate::model::entry::Position;
use crate::model::erasure::{Person, Selector, Study};
use crate::model::filter::Filter;
use crate::service::app::App;
use crate::service::error::Result;
use crate::service::read::scan::Scan;
use crate::service::read::{Query, Scope};

/// A job has it only while it is open, since it holds the person's names.
#[derive(Clone, Serialize, Deserialize)]
pub struct Reported {
    pub(super) person: Person,
    /// The last row that the present pass over history has read.
    after: Option<Position>,
}

/// Shows nothing, so that it cannot reach a log.
impl std::fmt::Debug for Reported {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Reported").finish_non_exhaustive()
    }
}

impl Reported {
    pub(super) fn new(selector: Selector) -> Self {
        Self { person: Person::new(selector), after: None }
    }
}

/// Reads all of history, whatever the export's filter, as often as that takes. Returns false if it has to go on in
/// another turn.
pub(super) async fn study(app: &App, job: &mut Job, scope: &Scope, deadline: Instant) -> Result<bool> {
    let Some(Reported { person, after }) = &mut job.person else { return Ok(true) };
    let everything = Filter::default();
    while !person.is_known() {
        let query = Query { ascending: true, after: *after, ..Query::new(scope, &everything) };
        let mut scan = Scan::new(app, query, STEP_ROWS).reading_ahead();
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
