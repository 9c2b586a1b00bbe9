//! Reading entries: one by id, history by time, and the feed in ledger order.

pub mod cursor;
pub mod feed;
pub mod history;
mod partition;
pub mod scan;

use uuid::Uuid;

use crate::auth::Scope;
use crate::store::entries::Stored;
use crate::{App, Problem, Result};

/// The entry, if it exists, is still kept and may be seen. The three cases give the same 404.
pub async fn entry(app: &App, scope: &Scope, id: Uuid) -> Result<Stored> {
    let stored = app.store.entry(scope.tenant(), id).await?;
    let visible = stored.filter(|stored| scope.allows(&stored.entry) && !stored.entry.is_expired(app.now()));
    visible.map(|stored| scope.show(stored)).ok_or_else(|| Problem::not_found("entry"))
}
