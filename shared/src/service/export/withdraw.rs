//! Deletes a tenant's exports for an erasure. Which of them hold what is erased could be told only by reading them.

use uuid::Uuid;

use super::job::{Job, State};
use super::progress::Progress;
use crate::model::{Tenant, Timestamp};
use crate::service::{App, Error, Result};
use crate::store::{Document, DocumentKey};

const PAGE_JOBS: usize = 50;

pub(crate) enum Withdrawn {
    /// With the sort key after which the next page starts.
    Page(Option<String>),
    /// A worker may still be writing a file, so the same page must be done again.
    NotYet,
}

/// Withdraws those exports of the page after `after` that were requested by the time `until`. Their jobs stay to say
/// so, unless `forgets`.
pub(crate) async fn withdraw_page(
    app: &App,
    tenant: &Tenant,
    after: Option<&str>,
    until: Timestamp,
    forgets: bool,
) -> Result<Withdrawn> {
    let page = app.store.list_documents::<Job>(&DocumentKey::export(tenant, Uuid::nil()).pk, after, PAGE_JOBS).await?;
    let mut outcome = Withdrawn::Page(page.next);
    for mut job in page.documents.into_iter().filter(|job| job.value.request.occurred_at <= until) {
        if close(app, &mut job).await? > app.now() {
            outcome = Withdrawn::NotYet;
            continue;
        }
        let upload_id = match Progress::load(app, &job.value).await {
            Err(Error::Damaged(_)) => None,
            progress => progress?.map(|progress| progress.upload.id),
        };
        app.export_files(job.value.id).delete_all(upload_id.as_deref()).await?;
        if forgets {
            app.store.delete_document(job.key()).await?;
        }
    }
    Ok(outcome)
}

/// Ends the job and takes the filter out of it. Returns when its worker, if it has one, has surely stopped.
async fn close(app: &App, document: &mut Document<Job>) -> Result<Timestamp> {
    let job = &mut document.value;
    if let Some(time) = job.withdrawn_from {
        return Ok(time);
    }
    let time = if let State::Running { leased_until, .. } = job.state { leased_until } else { app.now() };
    job.withdrawn_from = Some(time);
    job.end(State::Failed { reason: "an erasure has deleted this export; start it again".into() });
    job.filter.clear();
    job.filename.clear();
    app.store.save_or_fail(document, "a worker has changed an export at the same time").await?;
    Ok(time)
}
