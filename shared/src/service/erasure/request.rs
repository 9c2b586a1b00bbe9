//! Requesting an erasure, reporting on it, and cancelling it.

use uuid::Uuid;

use super::entries;
use super::job::{self, Conclusion, JOB_FORMAT, Job, Tally, Work};
use crate::model::api::{Erasure, ErasureStatus};
use crate::model::erasure::Request;
use crate::model::{HOUR, Tenant, Timestamp};
use crate::service::queues::EraserTask;
use crate::service::update::{Save, update};
use crate::service::{App, Caller, Error, Result, standing};
use crate::store::{Document, DocumentKey};

/// Records the request, and queues the job.
pub async fn request(app: &App, caller: &Caller, Request { reason, is_dry_run, subject }: Request) -> Result<Erasure> {
    let (tenant, id, now) = (&caller.tenant, Uuid::now_v7(), app.now());
    if standing::current(app, tenant).await?.is_held() {
        return Err(Error::OnHold);
    }
    let wait_hours = if is_dry_run { 0 } else { app.config.erasure_wait_hours };
    let job = Job {
        id,
        tenant: tenant.clone(),
        kind: subject.kind(),
        is_dry_run,
        status: ErasureStatus::Waiting,
        runs_at: now.plus_seconds(i64::from(wait_hours) * HOUR),
        tally: Tally::default(),
        error: None,
        outcome: Conclusion::default(),
        work: Some(Work::new(subject, caller.credential_id.clone(), now)),
        leased_until: Timestamp::MIN,
        progressed_at: None,
    };
    let report = job.report();
    let record = if is_dry_run {
        entries::planned(app, &job, caller)?
    } else {
        Some(entries::requested(app, &job, caller, &reason)?)
    };
    let mut job = Document::at(DocumentKey::erasure(tenant, id), job);
    job.format = JOB_FORMAT;
    EraserTask::Erase { tenant: tenant.clone(), id }
        .send_around(app, Save::recording(record).try_once(&app.store, &mut job))
        .await?;
    Ok(report)
}

pub async fn status(app: &App, tenant: &Tenant, id: Uuid) -> Result<Erasure> {
    Ok(job::load(app, tenant, id).await?.ok_or(Error::NotFound("erasure"))?.value.report())
}

/// Cancelling twice changes nothing.
pub async fn cancel(app: &App, caller: &Caller, id: Uuid, reason: Option<String>) -> Result<Erasure> {
    let attempt = || async {
        let mut job = job::load(app, &caller.tenant, id).await?.ok_or(Error::NotFound("erasure"))?;
        app.store.store_carried_entry(&job).await?;
        match job.value.status {
            ErasureStatus::Waiting => {}
            ErasureStatus::Cancelled => return Ok((job, Save::No, ())),
            _ => return Err(Error::NotWaiting),
        }
        let record = entries::cancelled(app, &job.value, caller, reason.clone()).await?;
        job::close(app, &mut job, ErasureStatus::Cancelled);
        let save = Save::recording((!job.value.is_dry_run).then_some(record));
        Ok((job, save, ()))
    };
    Ok(update(&app.store, attempt).await?.0.value.report())
}
