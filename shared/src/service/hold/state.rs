//! What the state table keeps of a hold. It is two documents, so that the eraser cannot end one.

use serde::{Deserialize, Serialize};

use crate::model::{Tenant, Timestamp};
use crate::service::facets::FacetCursor;
use crate::service::{App, Result};
use crate::store::{Document, DocumentKey};

#[derive(Default, PartialEq, Serialize, Deserialize)]
pub(super) struct HoldState {
    /// `None` unless the tenant is held.
    pub since: Option<Timestamp>,
    pub reason: Option<String>,
    /// When a hold last began or ended.
    pub changed_at: Option<Timestamp>,
}

/// How far the eraser has made the rows agree with the hold.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Upkeep {
    /// The hold's `changed_at` that this is about.
    pub for_change: Option<Timestamp>,
    pub pass: Pass,
    pub leased_until: Timestamp,
    pub progressed_at: Timestamp,
}

/// Each with the place after which it goes on.
#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Pass {
    /// The rows that DynamoDB might delete before the next pass reaches them.
    UrgentRows(Option<String>),
    Rows(Option<String>),
    Facets(FacetCursor),
    #[default]
    Done,
}

impl Upkeep {
    pub(super) fn has_applied(&self, hold: &HoldState) -> bool {
        self.for_change == hold.changed_at && matches!(self.pass, Pass::Done)
    }
}

pub(super) async fn load(app: &App, tenant: &Tenant) -> Result<Document<HoldState>> {
    Ok(app.store.load_or_default(DocumentKey::hold(tenant)).await?)
}

pub(super) async fn load_both(app: &App, tenant: &Tenant) -> Result<(Document<HoldState>, Document<Upkeep>)> {
    let upkeep = async { Ok(app.store.load_or_default(DocumentKey::eraser_note(tenant, "hold")).await?) };
    futures_util::try_join!(load(app, tenant), upkeep)
}
