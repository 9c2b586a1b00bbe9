//! Export jobs: starting one, and reporting on it. The worker does the rest.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use aws_sdk_s3::presigning::PresigningConfig;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::api::{Export, ExportFormat, ExportStatus};
use crate::auth::Caller;
use crate::aws::unavailable;
use crate::filter::Filter;
use crate::json::{Json, to_text};
use crate::query::scan::Position;
use crate::store::documents::Document;
use crate::tenant::Tenant;
use crate::time::{DAY, MINUTE, Timestamp};
use crate::{App, Problem, Result, lambda, record, settings};

/// Short, because a link dies with the role's credentials anyway. Asking again gives a new one.
const LINK_SECONDS: i64 = 10 * MINUTE;
/// A job that nobody has touched for this long has failed. It is more than two of the queue's
/// visibility timeouts, so a crashed worker's job is taken up again first.
const STALLED_SECONDS: i64 = 30 * MINUTE;
/// How long a job can still say that its file has expired.
const REMEMBERED_DAYS: i64 = 90;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Job {
    pub id: Uuid,
    pub tenant: Tenant,
    pub format: ExportFormat,
    pub filter: BTreeMap<String, String>,
    pub filename: String,
    /// The entry that records the request. The export holds nothing that was recorded after it.
    pub request: Position,
    pub rows: u64,
    /// How many uploads have been begun and had progress saved.
    pub uploads: u32,
    pub touched_at: Timestamp,
    pub state: State,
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

/// The queue message that sets a worker to a job.
#[derive(Debug, Serialize, Deserialize)]
pub struct Summons {
    pub tenant: Tenant,
    pub id: Uuid,
}

impl Job {
    pub fn object_key(&self) -> String {
        format!("exports/{}", self.id)
    }

    pub fn is_open(&self) -> bool {
        matches!(self.state, State::Queued | State::Running { .. })
    }

    pub async fn summon_worker(&self, app: &App, delay_seconds: i32) -> Result<()> {
        let summons = Summons { tenant: self.tenant.clone(), id: self.id };
        app.enqueue(&app.config.export_queue_url, to_text(&summons), delay_seconds).await
    }

    pub fn fail(&mut self, reason: &str) {
        tracing::error!(export = %self.id, reason, "an export failed");
        lambda::count(lambda::Metric::FailedExports, 1);
        self.state = State::Failed { reason: reason.into() };
    }
}

fn partition(tenant: &Tenant) -> String {
    format!("export#{tenant}")
}

pub async fn job(app: &App, tenant: &Tenant, id: Uuid) -> Result<Option<Document<Job>>> {
    app.store.document(&partition(tenant), &id.to_string()).await
}

/// Records the request, and queues the job.
pub async fn start(app: &App, caller: &Caller, format: ExportFormat, filter: &Filter) -> Result<Export> {
    let id = Uuid::now_v7();
    let pairs: BTreeMap<_, _> = filter.to_pairs().into_iter().map(|(name, value)| (name.to_owned(), value)).collect();
    let sent = Json::object([
        ("action", "annal.export.requested".into()),
        ("target", Json::object([("type", "annal.export".into()), ("id", id.to_string().into())])),
        ("summary", format!("Export as {} requested", crate::api::name_of(format)).into()),
        ("metadata", Json::object([("format", Json::of(&format)?), ("filter", Json::of(&pairs)?)])),
    ]);
    let record = record::own_entry(app, caller, sent, settings::cached(app, &caller.tenant).await?.retention_days)?;
    let now = record.entry.recorded_at;
    let job = Job {
        id,
        tenant: caller.tenant.clone(),
        format,
        filter: pairs,
        filename: filename(&caller.tenant, format, filter, now),
        request: Position::of(&record.entry),
        rows: 0,
        uploads: 0,
        touched_at: now,
        state: State::Queued,
    };
    let mut document = Document::new(partition(&caller.tenant), id.to_string(), job);
    document.delete_after = Some(now.plus_seconds((i64::from(app.config.export_days) + REMEMBERED_DAYS) * DAY));
    // The entry first, so that there is no export without one.
    app.store.put_entry(record.to_row(None, app.store.shards), None).await?;
    app.store.save(&mut document).await?;
    document.value.summon_worker(app, 0).await?;
    report(app, document.value).await
}

/// Only ASCII letters, digits, `_` and `-` of the id get into the name, so it is safe in a header
/// and on every file system.
fn filename(tenant: &Tenant, format: ExportFormat, filter: &Filter, now: Timestamp) -> String {
    let subject = [&filter.actor, &filter.target_id, &filter.project].into_iter().find_map(Option::as_deref);
    let words = subject.unwrap_or(tenant.as_str()).split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    let subject = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-");
    let subject = if subject.is_empty() { "export" } else { crate::text::first_bytes(&subject, 64) };
    let day = now.utc().date_naive();
    match format {
        ExportFormat::Csv => format!("activity-{subject}-{day}.csv"),
        ExportFormat::CsvChanges => format!("activity-changes-{subject}-{day}.csv"),
        ExportFormat::Ndjson => format!("activity-{subject}-{day}.ndjson"),
        ExportFormat::Evidence => format!("evidence-{subject}-{day}.zip"),
        ExportFormat::CsvActivity if subject.starts_with("user") => format!("activity-{subject}-{day}.csv"),
        ExportFormat::CsvActivity => format!("activity-user{subject}-{day}.csv"),
    }
}

pub async fn status(app: &App, tenant: &Tenant, id: Uuid) -> Result<Export> {
    loop {
        let mut document = job(app, tenant, id).await?.ok_or_else(|| Problem::not_found("export"))?;
        if document.value.is_open() && app.now().seconds_since(document.value.touched_at) > STALLED_SECONDS {
            // Saved, so that a worker that turns up after all cannot take the answer back.
            document.value.fail("no worker has made progress for 30 minutes; start the export again");
            if !app.store.save(&mut document).await? {
                continue;
            }
        }
        return report(app, document.value).await;
    }
}

async fn report(app: &App, job: Job) -> Result<Export> {
    let mut export = Export {
        id: job.id,
        status: ExportStatus::Failed,
        format: job.format,
        rows: job.rows,
        filename: None,
        bytes: None,
        sha256: None,
        url: None,
        url_expires_at: None,
        error: None,
        expired: false,
    };
    // S3 counts a file's age from the start of its upload, which is no earlier than the request.
    let file_expiry = job.request.occurred_at.plus_seconds(i64::from(app.config.export_days) * DAY);
    let link_seconds = file_expiry.seconds_since(app.now()).min(LINK_SECONDS);
    match &job.state {
        State::Queued => export.status = ExportStatus::Queued,
        State::Running { .. } => export.status = ExportStatus::Running,
        State::Failed { reason } => export.error = Some(reason.clone()),
        State::Done { .. } if link_seconds < 1 => {
            export.expired = true;
            export.error = Some(format!("the file expired at {file_expiry}; start the export again"));
        }
        State::Done { bytes, sha256 } => {
            export.status = ExportStatus::Done;
            export.url = Some(presign(app, &job, link_seconds).await?);
            export.url_expires_at = Some(app.now().plus_seconds(link_seconds));
            (export.bytes, export.sha256, export.filename) = (Some(*bytes), Some(sha256.clone()), Some(job.filename));
        }
    }
    Ok(export)
}

async fn presign(app: &App, job: &Job, seconds: i64) -> Result<String> {
    let validity = PresigningConfig::builder()
        .start_time(SystemTime::now())
        .expires_in(Duration::from_secs(seconds.unsigned_abs()));
    let request = app.s3().get_object().bucket(&app.config.export_bucket).key(job.object_key());
    let link = request.presigned(validity.build().expect("ten minutes is within the limit")).await;
    Ok(link.map_err(|error| unavailable("presigning", &error))?.uri().into())
}
