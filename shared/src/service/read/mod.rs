//! Reading entries: one by id, history by time, the feed in ledger order, and counts.
//!
//! No other module takes entries from the store to give them out, and each leaves this one through [`Scope::reveal`].

pub mod feed;
mod feed_position;
pub(crate) mod follow;
pub mod history;
mod indexed;
pub(crate) mod scan;
pub(crate) mod sealed;
pub mod stats;
mod visibility;
mod walk;

use std::collections::HashMap;

use uuid::Uuid;

pub(crate) use feed_position::FeedPosition;
pub use scan::Query;
pub use sealed::{SealedEntry, sealed_block};
pub use visibility::Scope;

use super::app::App;
use super::error::{Error, Result};
use crate::model::entry::Stored;
use crate::model::filter::Filter;

/// The entry, if it exists, is still kept and may be seen. The three cases give the same error.
pub async fn entry(app: &App, scope: &Scope, id: Uuid) -> Result<Stored> {
    let stored = app.store.get_entry(scope.tenant(), id).await?.ok_or(Error::NotFound("entry"))?;
    scope.reveal_now(app, stored, &Filter::default()).await?.ok_or(Error::NotFound("entry"))
}

/// Those of the distinct `ids` that [`entry`] would give.
pub(super) async fn entries(app: &App, scope: &Scope, ids: &[Uuid]) -> Result<HashMap<Uuid, Stored>> {
    let mut entries = HashMap::new();
    for (id, stored) in app.store.get_entries(scope.tenant(), ids).await? {
        entries.extend(scope.reveal_now(app, stored, &Filter::default()).await?.map(|stored| (id, stored)));
    }
    Ok(entries)
}
