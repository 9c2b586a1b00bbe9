//! Starting an export, and reporting on it.

use std::time::Duration;

use uuid::Uuid;

use super::job::ExportMessage;
use super::job::{self, Job, Reported, State};
use crate::model::api::{Export, ExportFormat, ExportStatus};
use crate::model::entry::TimeKey;
use crate::model::erasure::Selector;
use crate::model::text::first_bytes;
use crate::model::{DAY, Filter, InputError, MINUTE, Tenant, Timestamp};
use crate::service::queues::Message;
use crate::service::update::{Save, update};
use crate::service::{App, Caller, Error, Result, own_entries, settings, standing};
use crate::store::{Document, DocumentKey};

/// Short, because a link dies with the role's credentials anyway. Asking again gives a new one.
const LINK_SECONDS: i64 = 10 * MINUTE;
/// A job that nobody has touched for this long has failed. It is more than two of the queue's
/// visibility timeouts, so a crashed worker's job is taken up again first.
const STALLED_SECONDS: i64 = 30 * MINUTE;
/// How long a job can still say that its file has expired.
const REMEMBERED_DAYS: i64 = 90;
/// A worker of format 2 would export everybody's entries.
const ACCESS_REPORT_FORMAT: u32 = 3;

/// Records the request, and queues the job. With a `person` it is an access report.
pub async fn start(
    app: &App,
    caller: &Caller,
    format: ExportFormat,
    filter: &Filter,
    timezone: Option<String>,
    person: Option<Selector>,
) -> Result<Export> {
    if person.is_some() && format == ExportFormat::Evidence {
        let complaint =
            "cannot be `evidence` for an access report, which hides parts of the entries that a proof covers";
        return Err(InputError::invalid("format", complaint).into());
    }
    let (id, person_id) = (Uuid::now_v7(), person.as_ref().map(|person| person.id.as_str()));
    let pairs = filter.to_map();
    let retention_days = settings::cached(app, &caller.tenant).await?.retention_days;
    let record = own_entries::export_requested(app, caller, id, format, &pairs, person_id, retention_days)?;
    let now = record.entry.recorded_at;
    let job = Job {
        id,
        tenant: caller.tenant.clone(),
        format,
        filter: pairs,
        timezone,
        filename: filename(&caller.tenant, format, filter, person_id, now),
        mentions: person_id.map(|_| 0),
        person: person.map(Reported::new),
        request: TimeKey::by_id(&record.entry),
        rows: 0,
        uploads: 0,
        touched_at: now,
        state: State::Queued,
        withdrawn_from: None,
    };
    let mut document = Document::at(DocumentKey::export(&caller.tenant, id), job);
    if document.value.person.is_some() {
        document.format = ACCESS_REPORT_FORMAT;
    }
    document.delete_after = Some(now.plus_seconds((i64::from(app.config.export_days) + REMEMBERED_DAYS) * DAY));
    // The entry first, so that there is no export without one.
    app.store.put_own_entry(&record, standing::cached(app, &caller.tenant).await?.is_held()).await?;
    app.store.save_document(&mut document).await?;
    ExportMessage { tenant: caller.tenant.clone(), id }.send(app).await?;
    report(app, document.value).await
}

/// Only ASCII letters, digits, `_` and `-` of the id get into the name, so it is safe in a header
/// and on every file system.
fn filename(tenant: &Tenant, format: ExportFormat, filter: &Filter, person: Option<&str>, now: Timestamp) -> String {
    let subject = person.or([&filter.actor, &filter.target_id, &filter.project].into_iter().find_map(Option::as_deref));
    let words = subject.unwrap_or(tenant.as_str()).split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    let subject = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-");
    let subject = if subject.is_empty() { "export" } else { first_bytes(&subject, 64) };
    let day = now.utc().date_naive();
    match format {
        ExportFormat::Csv => format!("activity-{subject}-{day}.csv"),
        ExportFormat::CsvChanges => format!("activity-changes-{subject}-{day}.csv"),
        ExportFormat::Ndjson => format!("activity-{subject}-{day}.ndjson"),
        ExportFormat::Ocsf => format!("activity-ocsf-{subject}-{day}.ndjson"),
        ExportFormat::Xlsx => format!("activity-{subject}-{day}.xlsx"),
        ExportFormat::Evidence => format!("evidence-{subject}-{day}.zip"),
        ExportFormat::CsvActivity if subject.starts_with("user") => format!("activity-{subject}-{day}.csv"),
        ExportFormat::CsvActivity => format!("activity-user{subject}-{day}.csv"),
    }
}

pub async fn status(app: &App, tenant: &Tenant, id: Uuid) -> Result<Export> {
    let attempt = || async {
        let mut job = job::load(app, tenant, id).await?.ok_or(Error::NotFound("export"))?;
        let has_stalled = job.value.is_open() && app.now().seconds_since(job.value.touched_at) > STALLED_SECONDS;
        if has_stalled {
            job.value.fail("no worker has made progress for 30 minutes; start the export again");
        }
        // Saved, so that a worker that turns up after all cannot take the answer back.
        Ok((job, Save::when(has_stalled), ()))
    };
    report(app, update(&app.store, attempt).await?.0.value).await
}

async fn report(app: &App, job: Job) -> Result<Export> {
    let mut export = Export {
        id: job.id,
        status: ExportStatus::Failed,
        format: job.format,
        rows: job.rows,
        mentions: job.mentions,
        filename: None,
        bytes: None,
        sha256: None,
        url: None,
        url_expires_at: None,
        error: None,
        expired: job.withdrawn_from.is_some(),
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
            let lifetime = Duration::from_secs(link_seconds.unsigned_abs());
            export.status = ExportStatus::Done;
            export.url = Some(app.export_files(job.id).presigned_url(lifetime).await?);
            export.url_expires_at = Some(app.now().plus_seconds(link_seconds));
            export.bytes = Some(*bytes);
            export.sha256 = Some(sha256.clone());
            export.filename = Some(job.filename);
        }
    }
    Ok(export)
}
