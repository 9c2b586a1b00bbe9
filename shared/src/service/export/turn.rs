//! One turn: read history in chunks, write each chunk, and save the progress.

use std::time::Duration;

use tokio::sync::mpsc;

use super::chunks::{CHUNK_ROWS, Chunk, read_ahead};
use super::evidence::{Added, Bundle, write_lines};
use super::history::{History, Latest};
use super::job::{Job, State, save_counts};
use super::progress::Progress;
use super::upload::{PART_BYTES, Upload};
use super::xlsx::Workbook;
use super::{csv_rows, person};
use crate::clock::Deadline;
use crate::model::api::ExportFormat;
use crate::model::entry::TimeKey;
use crate::model::erasure::AccessReport;
use crate::model::{Filter, ocsf};
use crate::service::proofs::Prover;
use crate::service::read::Query;
use crate::service::read::scan::Scan;
use crate::service::{App, Error, Result, Scope};
use crate::store::Document;

/// Enough to keep reading while a part is uploaded.
const CHUNKS_AHEAD: usize = 2;
/// Starting over counts as progress, so it needs a bound of its own.
const MAX_UPLOADS: u32 = 5;
const REPORT_EVERY: Duration = Duration::from_secs(2);

/// How long a turn waits for the index, the sealer or the notary before it leaves that to a later one.
const MAX_WAIT: Duration = Duration::from_secs(4);
const LOOK_AGAIN_AFTER: Duration = Duration::from_millis(200);

pub(super) enum TurnEnd {
    /// The file is complete. With the job's final state.
    Finished(State),
    Unfinished,
}

/// Works until about `deadline`, and writes at least one chunk.
pub(super) async fn take(app: &App, job: &mut Document<Job>, deadline: Deadline) -> Result<TurnEnd> {
    let scope = Scope::whole_tenant(job.value.tenant.clone());
    let filter = Filter::parse(&job.value.filter)?;
    let saved = Progress::load(app, &job.value).await?;
    let query = Query {
        ascending: true,
        after: saved.as_ref().and_then(|saved| saved.after),
        ..Query::new(app, &scope, &filter)
    };
    let latest =
        wait_for(app, "the latest entries are not sealed yet", || Box::pin(Latest::read(app, &job.value, query)))
            .await?;
    let (progress, uploads) = match saved {
        Some(saved) => (saved, job.value.uploads),
        None if job.value.uploads >= MAX_UPLOADS => {
            return Err(Error::damaged("the upload had to start over too often; the worker's log has the cause"));
        }
        None => {
            if latest.is_cut_short || job.value.person.is_some() {
                wait_for_index(app, &job.value, &scope).await?;
            }
            if !person::study(app, &mut job.value, &scope, deadline).await? {
                return Ok(TurnEnd::Unfinished);
            }
            // What has been learned of a person must outlast this turn, since the file's progress rests on it.
            if job.value.person.is_some() {
                save_counts(app, job).await?;
            }
            (begin_file(app, &job.value).await?, job.value.uploads + 1)
        }
    };
    let reported = job.value.person.clone();
    let report = reported.as_ref().map(|reported| AccessReport::on(&reported.person));

    let history = History::new(app, query.narrowed(app).await?, latest, CHUNK_ROWS);
    let (sender, chunks) = mpsc::channel(CHUNKS_AHEAD);
    let reading = read_ahead(history, job.value.request.occurred_at, report, sender);
    let prover = Prover::new(app.store.ledger(scope.tenant()));
    let writer =
        Writer { app, job, saved_after: progress.after, progress, uploads, prover, deadline, rest_of_chunk: None };
    tokio::select! {
        biased;
        end = writer.write(chunks) => end,
        never = reading => match never {},
    }
}

/// For what is read from the index alone. Once that shows the entry that records this request, it has had time for
/// those that were acknowledged before.
async fn wait_for_index(app: &App, job: &Job, scope: &Scope) -> Result<()> {
    let requested_at = Some(job.request.occurred_at);
    let at_request = Filter { since: requested_at, until: requested_at, ..Filter::default() };
    let find_request = || async { Scan::new(app, Query::new(app, scope, &at_request), 1).next().await };
    wait_for(app, "the index does not show the latest entries yet", find_request).await.map(drop)
}

async fn begin_file(app: &App, job: &Job) -> Result<Progress> {
    let mut bundle = None;
    if job.format == ExportFormat::Evidence {
        bundle = Some(wait_for(app, "no checkpoint covers the latest entries yet", || Bundle::begin(app, job)).await?);
    }
    let mut upload = Upload::begin(app, job).await?;
    csv_rows::write_header(job.format, &mut upload.pending)?;
    let workbook = (job.format == ExportFormat::Xlsx).then(|| Workbook::begin(job, &mut upload));
    Ok(Progress {
        after: None,
        partly_written: None,
        rows: 0,
        mentions: 0,
        bundle,
        workbook,
        upload,
        is_written: false,
    })
}

async fn wait_for<T, F: Future<Output = Result<Option<T>>>>(
    app: &App,
    complaint: &str,
    look: impl Fn() -> F,
) -> Result<T> {
    let deadline = app.clock.deadline(MAX_WAIT);
    loop {
        match look().await? {
            Some(found) => return Ok(found),
            None if deadline.is_past() => return Err(Error::unavailable(complaint)),
            None => app.clock.sleep(LOOK_AGAIN_AFTER).await,
        }
    }
}

struct Writer<'a> {
    app: &'a App,
    job: &'a mut Document<Job>,
    progress: Progress,
    /// Where the progress stood when it was last saved.
    saved_after: Option<TimeKey>,
    /// The job's count of uploads, once this one has saved progress.
    uploads: u32,
    prover: Prover<'a>,
    deadline: Deadline,
    /// What was left of the last chunk because a part was full.
    rest_of_chunk: Option<Chunk>,
}

#[derive(PartialEq)]
enum Written {
    More,
    All,
    /// The file must start again.
    Outdated,
}

impl Writer<'_> {
    async fn write(mut self, mut chunks: mpsc::Receiver<Result<Chunk>>) -> Result<TurnEnd> {
        let mut next_report = self.app.clock.deadline(REPORT_EVERY);
        while !self.progress.is_written {
            let written = match self.write_next_chunk(&mut chunks).await {
                Ok(written) => written,
                Err(error) => {
                    // Otherwise a fault that comes sooner than the next part would stop the export for good.
                    if error.is_retryable() && self.progress.after != self.saved_after {
                        self.save_progress().await?;
                    }
                    return Err(error);
                }
            };
            if written == Written::Outdated {
                self.app.export_files(self.job.value.id).discard_progress().await;
                return Ok(TurnEnd::Unfinished);
            }

            let is_out_of_time = self.deadline.is_past();
            let ends_part = written == Written::All || self.progress.upload.has_full_part();
            if ends_part {
                self.progress.upload.send_part(self.app, &self.job.value).await?;
            }
            self.progress.is_written = written == Written::All;
            if ends_part || is_out_of_time {
                self.save_progress().await?;
            }
            self.note_counts();
            if is_out_of_time {
                return Ok(TurnEnd::Unfinished);
            }
            if next_report.is_past() {
                save_counts(self.app, self.job).await?;
                next_report = self.app.clock.deadline(REPORT_EVERY);
            }
        }
        self.note_counts();
        Ok(TurnEnd::Finished(self.progress.upload.complete(self.app, &self.job.value).await?))
    }

    fn note_counts(&mut self) {
        let job = &mut self.job.value;
        (job.rows, job.mentions) = (self.progress.rows, job.mentions.and(Some(self.progress.mentions)));
    }

    /// After a retryable error, the progress is as it was.
    async fn write_next_chunk(&mut self, chunks: &mut mpsc::Receiver<Result<Chunk>>) -> Result<Written> {
        let mut chunk = match self.rest_of_chunk.take() {
            Some(rest) => rest,
            None => chunks.recv().await.expect("the reader outlives the writer")?,
        };
        let job = &self.job.value;
        let Progress { after, partly_written, rows, mentions, bundle, workbook, upload, .. } = &mut self.progress;
        match (bundle, job.format) {
            (Some(bundle), _) => {
                match bundle.add(self.app, &job.tenant, &mut self.prover, &chunk.entries, upload, self.deadline).await?
                {
                    Added::First(count) => chunk.end_after(count),
                    Added::NeedsNewerCheckpoint => return Ok(Written::Outdated),
                }
                *rows += chunk.entries.len() as u64;
                if chunk.is_last {
                    bundle.finish(job, *rows, upload);
                }
            }
            (None, ExportFormat::CsvChanges) => {
                let written =
                    csv_rows::write_changes(&chunk.entries, *partly_written, &mut upload.pending, PART_BYTES)?;
                *rows += written.rows;
                if let Some(stop) = written.stopped_in {
                    *partly_written = Some(stop);
                    self.rest_of_chunk = chunk.split_before(stop.id);
                }
            }
            (None, ExportFormat::Xlsx) => {
                let workbook =
                    workbook.as_mut().ok_or_else(|| Error::damaged("the export's saved workbook is missing"))?;
                workbook.add(&chunk.entries, upload)?;
                *rows += chunk.entries.len() as u64;
                if chunk.is_last {
                    workbook.finish(upload);
                }
            }
            (None, ExportFormat::Ndjson) => {
                write_lines(chunk.entries.iter().map(|stored| &stored.text), &mut upload.pending);
                *rows += chunk.entries.len() as u64;
            }
            (None, ExportFormat::Ocsf) => {
                write_lines(chunk.entries.iter().map(|stored| ocsf::event_text(&stored.entry)), &mut upload.pending);
                *rows += chunk.entries.len() as u64;
            }
            (None, format) => *rows += csv_rows::write_entries(format, &chunk.entries, &mut upload.pending)?,
        }
        *mentions += chunk.mentions.len() as u64;
        *after = chunk.last_row.or(*after);
        Ok(if chunk.is_last { Written::All } else { Written::More })
    }

    /// This is what makes a turn one with progress.
    async fn save_progress(&mut self) -> Result<()> {
        self.progress.save(self.app, &self.job.value).await?;
        self.saved_after = self.progress.after;
        self.job.value.uploads = self.uploads;
        if let State::Running { fruitless_turns, .. } = &mut self.job.value.state {
            *fruitless_turns = 0;
        }
        Ok(())
    }
}
