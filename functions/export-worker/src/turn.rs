//! One turn: read history in steps, write each step, and save the place.

use std::time::{Duration, Instant};

use annal_shared::api::ExportFormat;
use annal_shared::auth::Scope;
use annal_shared::exports::{Job, State};
use annal_shared::filter::Filter;
use annal_shared::ledger::Ledger;
use annal_shared::ledger::prover::Prover;
use annal_shared::query::scan::{Position, Query, Scan};
use annal_shared::store::documents::Document;
use annal_shared::store::entries::Stored;
use annal_shared::{App, Problem, Result};

use crate::csv_rows;
use crate::evidence::{Added, Bundle};
use crate::progress::{self, Progress};
use crate::upload::Upload;

const STEP_ROWS: usize = 1000;
const STEP_BYTES: usize = 1 << 20;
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
    let mut progress = match saved {
        Some(progress) => progress,
        None if uploads > MOST_UPLOADS => {
            return Err(Problem::damaged("the upload had to start over too often; the worker's log has the cause"));
        }
        None => begin(app, &job.value, &scope).await?,
    };
    let mut scan =
        Scan::new(app, Query { ascending: true, after: progress.after, ..Query::new(&scope, &filter) }, STEP_ROWS);
    let mut prover = Prover::new(Ledger::new(&app.store, &tenant));
    let mut reported = started;

    while !progress.is_written {
        let (entries, is_last) = read_step(&mut scan, &job.value, &mut progress.after).await?;
        let Progress { rows, bundle, upload, .. } = &mut progress;
        match bundle {
            None => *rows += write_rows(job.value.format, &entries, &mut upload.pending)?,
            Some(bundle) => {
                if bundle.add(app, &tenant, &mut prover, &entries, upload).await? == Added::NeedsNewerCheckpoint {
                    progress::discard(app, &job.value).await;
                    return Ok(None);
                }
                *rows += entries.len() as u64;
                if is_last {
                    bundle.finish(&job.value, *rows, upload);
                }
            }
        }
        let (ends_part, is_out_of_time) = (is_last || upload.has_full_part(), started.elapsed() >= time);
        if ends_part {
            upload.send_part(app, &job.value).await?;
        }
        progress.is_written = is_last;
        if ends_part || is_out_of_time {
            progress.save(app, &job.value).await?;
            job.value.uploads = uploads;
            if let State::Running { fruitless_turns, .. } = &mut job.value.state {
                *fruitless_turns = 0;
            }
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
    Ok(Progress { after: None, rows: 0, bundle, upload, is_written: false })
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

/// The matching entries among the next rows, and whether history ends with them. A damaged row is
/// an error here, unlike in history: a file must not be short without saying so.
async fn read_step(scan: &mut Scan<'_>, job: &Job, after: &mut Option<Position>) -> Result<(Vec<Stored>, bool)> {
    let (last_row, last_byte) = (scan.rows_read + STEP_ROWS, scan.bytes_read + STEP_BYTES);
    let mut entries = Vec::new();
    while scan.rows_read < last_row && scan.bytes_read < last_byte {
        let Some(step) = scan.next().await? else { return Ok((entries, true)) };
        *after =
            Some(step.position.ok_or_else(|| Problem::damaged("a row's sort key was altered; run `annal verify`"))?);
        entries.extend(step.found?.filter(|stored| stored.entry.recorded_at <= job.request.occurred_at));
    }
    Ok((entries, false))
}

fn write_rows(format: ExportFormat, entries: &[Stored], file: &mut Vec<u8>) -> Result<u64> {
    if format != ExportFormat::Ndjson {
        return csv_rows::write(format, entries, file);
    }
    crate::evidence::write_lines(entries.iter().map(|stored| &stored.text), file);
    Ok(entries.len() as u64)
}
