//! Reading entries: one by id, history by time, the feed in ledger order, and counts.
//!
//! Each entry leaves through [`Scope::reveal`].

mod bookmark;
pub mod feed;
pub mod follow;
pub mod history;
mod indexed;
pub(crate) mod scan;
pub mod stats;
mod visibility;
mod walk;

use uuid::Uuid;

pub(crate) use bookmark::Bookmark;
pub use scan::Query;
pub use visibility::Scope;

use super::app::App;
use super::error::{Error, Result};
use crate::model::{Filter, Stored};
use crate::service::log::Found;

/// The entry, if it exists, is still kept and may be seen. The three cases give the same error.
pub async fn entry(app: &App, scope: &Scope, id: Uuid) -> Result<Stored> {
    let shown = match app.log(scope.tenant()).get(id).await? {
        Some(Found::Present(stored)) => scope.reveal_now(app, *stored, &Filter::default()).await?,
        // Nothing says any more whether a member might have seen it.
        Some(Found::Damaged) if scope.is_whole_tenant() => return Err(Error::not_as_sealed(id)),
        Some(Found::Damaged | Found::Expired | Found::Erased) | None => None,
    };
    shown.ok_or(Error::NotFound("entry"))
}
