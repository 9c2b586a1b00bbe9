//! An export as the state table keeps it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::model::api::ExportFormat;
use crate::model::entry::TimeKey;
use crate::model::erasure::{Person, Selector};
use crate::model::{Tenant, Timestamp};
use crate::service::alarms::{self, Metric};
use crate::service::config::Config;
use crate::service::queues::Message;
use crate::service::{App, Result, runner};
use crate::store::{Document, DocumentKey};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Job {
    pub id: Uuid,
    pub tenant: Tenant,
    pub format: ExportFormat,
    pub filter: BTreeMap<String, String>,
    /// The zone of a workbook's local times.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub timezone: Option<String>,
    /// For an access report.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub person: Option<Reported>,
    /// For an access report: the entries that only mention the person.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mentions: Option<u64>,
    pub filename: String,
    /// The time and id of the entry that records the request. The export holds nothing that was recorded after it.
    pub request: TimeKey,
    pub rows: u64,
    /// How many uploads have been begun and had progress saved.
    pub uploads: u32,
    pub touched_at: Timestamp,
    pub state: State,
    /// Set once an erasure has withdrawn the export: the time from which no worker can still be writing it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub withdrawn_from: Option<Timestamp>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    Queued,
    Running {
        /// Until then the job belongs to one worker.
        leased_until: Timestamp,
        /// Turns that have ended without progress since the last that made some.
        fruitless_turns: u32,
    },
    Done {
        bytes: u64,
        sha256: String,
    },
    Failed {
        reason: String,
    },
}

/// The person of an access report. A job has it only while it is open, since it holds their names.
#[derive(Clone, Serialize, Deserialize)]
pub struct Reported {
    pub(super) person: Person,
    /// The last row that the present pass over history has read.
    pub(super) after: Option<TimeKey>,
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

/// The queue message that sets a worker to a job.
#[derive(Debug, Serialize, Deserialize)]
pub struct ExportMessage {
    pub tenant: Tenant,
    pub id: Uuid,
}

impl State {
    pub(crate) fn is_open(&self) -> bool {
        matches!(self, Self::Queued | Self::Running { .. })
    }

    /// Also logs and counts the failure of the export `id`.
    pub(crate) fn failed(id: Uuid, reason: &str) -> Self {
        tracing::error!(export = %id, reason, "an export failed");
        alarms::count(Metric::FailedExports, 1);
        Self::Failed { reason: reason.into() }
    }
}

impl Job {
    pub fn is_open(&self) -> bool {
        self.state.is_open()
    }

    pub fn fail(&mut self, reason: &str) {
        self.end(State::failed(self.id, reason));
    }

    pub(super) fn end(&mut self, state: State) {
        (self.state, self.person) = (state, None);
    }
}

impl Message for ExportMessage {
    fn queue_url<'a>(&self, config: &'a Config) -> &'a str {
        &config.export_queue_url
    }
}

pub(crate) async fn load(app: &App, tenant: &Tenant, id: Uuid) -> Result<Option<Document<Job>>> {
    Ok(app.store.load_document(&DocumentKey::export(tenant, id)).await?)
}

/// Within a turn, so that a request sees the counts so far, and that a worker is at it.
pub(super) async fn save_counts(app: &App, job: &mut Document<Job>) -> Result<()> {
    job.value.touched_at = app.now();
    runner::save(app, job).await
}
