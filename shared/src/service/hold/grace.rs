//! Puts off the deletion of rows and facets that formats 1 and 2 stored. DynamoDB may delete those as soon as they
//! expire, which leaves the eraser no time to apply a hold.

use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt, stream};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use crate::clock::Deadline;
use crate::model::Tenant;
use crate::service::facets::{self, FacetCursor, Revision};
use crate::service::queues::{EraserTask, Message};
use crate::service::runner::{self, Job, Next};
use crate::service::{App, Result};
use crate::store::{Document, DocumentKey};

const CONCURRENT_TENANTS: usize = 16;

/// The eraser's note of how far it is with a tenant. Each stage has the place after which it goes on.
#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Progress {
    #[default]
    NotBegun,
    Rows(Option<String>),
    Facets(FacetCursor),
    Done,
}

async fn load(app: &App, tenant: &Tenant) -> Result<Document<Progress>> {
    Ok(app.store.load_or_default(DocumentKey::eraser_note(tenant, "grace")).await?)
}

/// Queues the work for those of a page of tenants that still need it, and then the next page.
pub(crate) async fn sweep(app: &App, from: Option<String>) -> Result<()> {
    let (tenants, next) = app.checkpoint_bucket().tenants(from).await?;
    let wake = async |tenant: Tenant| match load(app, &tenant).await?.value {
        Progress::Done => Ok(()),
        _ => EraserTask::PutOffDeletion { tenant }.send(app).await,
    };
    let wakes: Vec<_> = tenants.into_iter().map(|(tenant, _)| wake(tenant)).collect();
    stream::iter(wakes).buffer_unordered(CONCURRENT_TENANTS).try_collect::<()>().await?;
    match next {
        None => Ok(()),
        from => EraserTask::Sweep { from }.send(app).await,
    }
}

/// Takes one turn.
pub(in crate::service) async fn put_off_deletion(
    app: &App,
    tenant: &Tenant,
    task: &EraserTask,
    time: Duration,
) -> Result<()> {
    runner::run(app, tenant, &mut load(app, tenant).await?, task, time).await
}

/// It needs no lease: each write is on condition of the old time, and so cannot undo a hold.
impl Job for Progress {
    async fn step(note: &mut Document<Self>, app: &App, tenant: &Tenant, _: Deadline) -> Result<Next> {
        note.value = match &note.value {
            Self::NotBegun => match app.store.load_document::<IgnoredAny>(&DocumentKey::settings(tenant)).await? {
                Some(_) => Self::Rows(None),
                // It has never had a retention period.
                None => Self::Done,
            },
            Self::Rows(after) => match app.store.put_off_deletion(tenant, after.as_deref()).await? {
                None => Self::Facets(FacetCursor::default()),
                next => Self::Rows(next),
            },
            Self::Facets(cursor) => facets::revise_page(app, tenant, cursor, Revision::PutOffDeletion)
                .await?
                .map_or(Self::Done, Self::Facets),
            Self::Done => Self::Done,
        };
        Ok(if matches!(note.value, Self::Done) { Next::Done } else { Next::Step })
    }
}
