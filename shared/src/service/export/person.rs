//! Gets to know the person of an access report, before its file is begun.

use super::chunks::{self, CHUNK_ROWS};
use super::history::{History, Latest};
use super::job::{Job, Reported, State};
use crate::clock::Deadline;
use crate::model::Filter;
use crate::model::erasure::Study;
use crate::service::read::Query;
use crate::service::{App, Result, Scope};

/// Reads all of history, whatever the export's filter, as often as that takes. Returns false if it has to go on in
/// another turn.
pub(super) async fn study(app: &App, job: &mut Job, scope: &Scope, deadline: Deadline) -> Result<bool> {
    let Some(Reported { person, after }) = &mut job.person else { return Ok(true) };
    let everything = Filter::default();
    while !person.is_known() {
        let query = Query { ascending: true, after: *after, ..Query::new(app, scope, &everything) };
        let mut scan = History::new(app, query, Latest::default(), CHUNK_ROWS);
        loop {
            let chunk = chunks::read(&mut scan, job.request.occurred_at, None).await?;
            let mut study = Study::of(person);
            for stored in &chunk.entries {
                if study.may_concern(&stored.text) {
                    study.read(&stored.entry);
                }
            }
            *after = chunk.last_row.filter(|_| !chunk.is_last);
            if chunk.is_last {
                person.end_pass()?;
            }
            if let State::Running { fruitless_turns, .. } = &mut job.state {
                *fruitless_turns = 0;
            }
            if deadline.is_past() {
                return Ok(false);
            }
            if chunk.is_last {
                break;
            }
        }
    }
    Ok(true)
}
