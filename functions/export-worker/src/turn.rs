//! One turn: read history in steps, write each step, and save the place.

use std::time::{Duration, Instant};

use annal_shared::api::ExportFormat;
use annal_shared::auth::Scope;
use annal_shared::exports::{Job, State};
use annal_shared::filter::Filter;
use annal_shared::ledger::Ledger;
use annal_shared::ledger::prover::Prover;
use annal_shared::query::scan::{Query, Scan};
use annal_shared::store::documents::Document;
use annal_shared::store::entries::Stored;
use annal_shared::{App, Problem, Result};
use tokio::sync::mpsc;

use crate::csv_rows;
use crate::evidence::{Added, Bundle};
use crate::progress::{self, Progress};
use crate::steps::{STEP_ROWS, Step, read_ahead};
use crate::upload::{PART_BYTES, Upload};

/// Enough to keep reading while a part is uploaded.
const STEPS_AHEAD: usize = 2;
/// Starting over counts as progress, so it needs a bound of its own.
const MOST_UPLOADS: u32 = 5;
const REPORT_EVERY: Duration = Duration::from_secs(2);

/// How long a turn waits for the index or the notary before it leaves that to a later one.
const PATIENCE: Duration = Duration::from_secs(4);
const LOOK_AGAIN_AFTER: Duration = Duration::from_millis(200);

/// Works for about `time`, and at least one step. Returns the job's final state once the file is complete.
pub(crate) async fn take(app: &App, job: &mut Document<Job>, time: Duration) -> Result<Option<State>> {
    let started = Instant::now();
    let tenant = job.value.tenant.clone();
    let (scope, filter) = (Scope::whole_tenant(tenant.clone()), Filter::from_pairs(&job.value.filter)?);
    let saved = Progress::load(app, &job.value).await?;
    let uploads = job.value.uploads + u32::from(saved.is_none());
    let progress = match saved {
        Some(progress) => progress,
        None if uploads > MOST_UPLOADS => {
            return Err(Problem::damaged("the upload had to start over too often; the worker's log has the cause"));
        }
        None => begin(app, &job.value, &scope).await?,
    };
    let query = Query { ascending: true, after: progress.after, ..Query::new(&scope, &filter) };
    let scan = Scan::new(app, query, STEP_ROWS).reading_ahead();
    let (sender, steps) = mpsc::channel(STEPS_AHEAD);
    let reading = read_ahead(scan, job.value.request.occurred_at, sender);
    tokio::select! {
        biased;
        outcome = write(app, job, progress, steps, uploads, started + time) => outcome,
        never = reading => match never {},
    }
}

async fn write(
    app: &App,
    job: &mut Document<Job>,
    mut progress: Progress,
    mut steps: mpsc::Receiver<Result<Step>>,
    uploads: u32,
    until: Instant,
) -> Result<Option<State>> {
    let tenant = job.value.tenant.clone();
    let mut prover = Prover::new(Ledger::new(&app.store, &tenant));
    let (mut reported, mut saved_after) = (Instant::now(), progress.after);
    let mut unwritten = None;

    while !progress.is_written {
        let step = match unwritten.take() {
            Some(rest) => Ok(rest),
            None => steps.recv().await.expect("the reader outlives the writer"),
        };
        let added = match step {
            Ok(step) => add_step(app, &job.value, &mut progress, &mut prover, step, until).await,
            Err(problem) => Err(problem),
        };
        let is_last = match added {
            Ok(Some(Written { is_last, rest })) => {
                unwritten = rest;
                is_last
            }
            Ok(None) => {
                progress::discard(app, &job.value).await;
                return Ok(None);
            }
            Err(problem) => {
                // Otherwise a fault that comes sooner than the next part would stop the export for good.
                if problem.is_passing() && progress.after != saved_after {
                    keep(app, job, &progress, uploads).await?;
                }
                return Err(problem);
            }
        };
        let (ends_part, is_out_of_time) = (is_last || progress.upload.has_full_part(), Instant::now() >= until);
        if ends_part {
            progress.upload.send_part(app, &job.value).await?;
        }
        progress.is_written = is_last;
        if ends_part || is_out_of_time {
            keep(app, job, &progress, uploads).await?;
            saved_after = progress.after;
        }
        job.value.rows = progress.rows;
        if is_out_of_time {
            return Ok(None);
        } else if reported.elapsed() >= REPORT_EVERY {
            crate::save(app, job).await?;
            reported = Instant::now();
        }
    }
    job.value.rows = progress.rows;
    progress.upload.complete(app, &job.value).await.map(Some)
}

struct Written {
    /// Whether the file is complete.
    is_last: bool,
    /// What is left of the step because a part is full.
    rest: Option<Step>,
}

/// Returns `None` if the file must start again. After an error, `progress` is as it was or the error is
/// no passing one.
async fn add_step(
    app: &App,
    job: &Job,
    progress: &mut Progress,
    prover: &mut Prover<'_>,
    mut step: Step,
    until: Instant,
) -> Result<Option<Written>> {
    let Progress { after, partly_written, rows, bundle, upload, .. } = progress;
    let mut rest = None;
    if let Some(bundle) = bundle {
        match bundle.add(app, &job.tenant, prover, &step.entries, upload, until).await? {
            Added::First(count) => step.end_after(count),
            Added::NeedsNewerCheckpoint => return Ok(None),
        }
        *rows += step.entries.len() as u64;
        if step.is_last {
            bundle.finish(job, *rows, upload);
        }
    } else if job.format == ExportFormat::CsvChanges {
        let (count, stop) = csv_rows::write_changes(&step.entries, *partly_written, &mut upload.pending, PART_BYTES)?;
        *rows += count;
        *partly_written = stop.or(*partly_written);
        rest = stop.and_then(|stop| step.split_before(stop.id));
    } else {
        *rows += write_rows(job.format, &step.entries, &mut upload.pending)?;
    }
    *after = step.last_row.or(*after);
    Ok(Some(Written { is_last: step.is_last, rest }))
}

/// Saves the place, which makes this a turn with progress.
async fn keep(app: &App, job: &mut Document<Job>, progress: &Progress, uploads: u32) -> Result<()> {
    progress.save(app, &job.value).await?;
    job.value.uploads = uploads;
    if let State::Running { fruitless_turns, .. } = &mut job.value.state {
        *fruitless_turns = 0;
    }
    Ok(())
}

async fn begin(app: &App, job: &Job, scope: &Scope) -> Result<Progress> {
    // An index follows its table with a short delay. Once it shows the entry that records this
    // request, it has had time for those that were acknowledged before.
    let at_request = Filter::from_pairs(["since", "until"].map(|bound| (bound, job.request.occurred_at.to_string())))?;
    wait_for("the index does not show the latest entries yet", || async {
        Ok(Scan::new(app, Query::new(scope, &at_request), 1).next().await?.map(drop))
    })
    .await?;
    let bundle = match job.format {
        ExportFormat::Evidence => {
            Some(wait_for("no checkpoint covers the latest entries yet", || Bundle::begin(app, job)).await?)
        }
        _ => None,
    };
    let mut upload = Upload::begin(app, job).await?;
    csv_rows::write_header(job.format, &mut upload.pending)?;
    Ok(Progress { after: None, partly_written: None, rows: 0, bundle, upload, is_written: false })
}

async fn wait_for<T, F: Future<Output = Result<Option<T>>>>(complaint: &str, look: impl Fn() -> F) -> Result<T> {
    let started = Instant::now();
    loop {
        match look().await? {
            Some(found) => return Ok(found),
            None if started.elapsed() >= PATIENCE => return Err(Problem::unavailable(complaint)),
            None => tokio::time::sleep(LOOK_AGAIN_AFTER).await,
        }
    }
}

fn write_rows(format: ExportFormat, entries: &[Stored], file: &mut Vec<u8>) -> Result<u64> {
    if format != ExportFormat::Ndjson {
        return csv_rows::write(format, entries, file);
    }
    crate::evidence::write_lines(entries.iter().map(|stored| &stored.text), file);
    Ok(entries.len() as u64)
}
