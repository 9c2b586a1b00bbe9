//! Puts off the deletion of rows and facets that formats 1 and 2 stored. DynamoDB may delete those as soon as they
//! expire, which leaves the eraser no time to apply a hold.

use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt, stream};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use crate::model::tenant::Tenant;
use crate::model::time::Timestamp;
use crate::proof::checkpoint::tenant_of;
use crate::service::app::App;
use crate::service::eraser_queue::{Task, Turn};
use crate::service::error::Result;
use crate::service::facets::{self, FacetCursor, Revision};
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
    let page = app.checkpoint_bucket().latest_of_all(from).await?;
    let wake = async |tenant: Tenant| match load(app, &tenant).await?.value {
        Progress::Done => Ok(()),
        _ => Task::PutOffDeletion { tenant }.send_for(app, Timestamp::MIN).await,
    };
    let wakes: Vec<_> = page.checkpoints.iter().filter_map(|latest| tenant_of(&latest.origin)).map(wake).collect();
    stream::iter(wakes).buffer_unordered(CONCURRENT_TENANTS).try_collect::<()>().await?;
    match page.next {
        None => Ok(()),
        from => Task::Sweep { from }.send_for(app, Timestamp::MIN).await,
    }
}

/// Takes one turn, and returns the time for the next, if one is needed. It needs no lease: each write is on condition
/// of the old time, and so cannot undo a hold.
pub(crate) async fn put_off_deletion(app: &App, tenant: &Tenant, time: Duration) -> Result<Option<Timestamp>> {
    let (turn, mut note) = (Turn::begin(app, time), load(app, tenant).await?);
    loop {
        note.value = match &note.value {
            Progress::NotBegun => match app.store.load_document::<IgnoredAny>(&DocumentKey::settings(tenant)).await? {
                Some(_) => Progress::Rows(None),
                // It has never had a retention period.
                None => Progress::Done,
            },
            Progress::Rows(after) => match app.store.put_off_deletion(tenant, after.as_deref()).await? {
                None => Progress::Facets(FacetCursor::default()),
                next => Progress::Rows(next),
            },
            Progress::Facets(cursor) => {
                let next = facets::revise_page(app, tenant, cursor, Revision::PutOffDeletion).await?;
                next.map_or(Progress::Done, Progress::Facets)
            }
            Progress::Done => return Ok(None),
        };
        // Another eraser is at the same work, and goes on with it.
        if !app.store.save_document(&mut note).await? {
            return Ok(None);
        }
        if turn.is_over() {
            return Ok(Some(app.now()));
        }
    }
}
