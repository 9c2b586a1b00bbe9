//! A stream as the state table keeps it. Requests and the streamer both change it, each on condition of its revision.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::model::api::{SkippedEntries, StreamStatus};
use crate::model::stream::{Pace, Settings};
use crate::model::{Tenant, Timestamp};
use crate::service::read::Bookmark;
use crate::service::{App, Result};
use crate::store::{Document, DocumentKey};

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Record {
    pub id: Uuid,
    pub tenant: Tenant,
    pub created_at: Timestamp,
    pub settings: Settings,
    /// The newest first. Only a webhook has several, after rotations.
    pub secrets: Vec<EncryptedSecret>,
    /// The whole of the customer's URL. Format 2 has it in `settings`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub url: Option<EncryptedSecret>,
    /// The customer's own headers, as one JSON object.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub headers: Option<EncryptedSecret>,
    /// A hash of the idempotency key and the request that made it, until its secret or its address changes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub created_by: Option<String>,
    pub state: State,
    pub progress: Progress,
    pub attempt: Attempt,
    /// That of the messages whose turn it was last.
    pub ticket: Uuid,
    /// Until then a streamer is at work or on its way, and will look at the ledger again before it rests.
    pub leased_until: Option<Timestamp>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct EncryptedSecret {
    pub base64: String,
    pub expires_at: Option<Timestamp>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum State {
    Running,
    Paused,
    /// The item stays only until the log has the entry about that.
    Deleted,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Progress {
    /// All before it is delivered or accounted for.
    pub position: Bookmark,
    /// What had expired when the stream was set to its start is no loss of the stream's.
    pub started_at: Timestamp,
    pub delivered: u64,
    pub last_delivered_at: Option<Timestamp>,
    pub skipped: SkippedEntries,
    /// What the log does not tell of yet. One entry does so when the stream has caught up.
    pub unreported: Option<Gap>,
}

/// Entries that were gone when the stream came to them.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Gap {
    pub expired: u64,
    pub missing: u64,
    pub first_position: u64,
    pub last_position: u64,
}

/// How the delivery of the next entries stands.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Attempt {
    pub pace: Pace,
    /// Where the message that may have been sent ends. A retry stops there too, and so keeps its id.
    pub sent_up_to: Option<u64>,
    pub retry_at: Option<Timestamp>,
    pub last_error: Option<String>,
}

impl Attempt {
    /// For a receiver that may have been mended.
    pub(super) fn end_wait(&mut self) {
        *self = Self { pace: self.pace.afresh(), sent_up_to: self.sent_up_to, retry_at: None, last_error: None };
    }
}

impl Record {
    pub(super) fn status(&self) -> StreamStatus {
        match self.state {
            State::Paused | State::Deleted => StreamStatus::Paused,
            State::Running if self.attempt.last_error.is_some() => StreamStatus::Retrying,
            State::Running => StreamStatus::Active,
        }
    }

    pub(super) fn is_leased(&self, now: Timestamp) -> bool {
        self.leased_until.is_some_and(|end| now < end)
    }
}

pub(super) async fn load(app: &App, tenant: &Tenant, id: Uuid) -> Result<Option<Document<Record>>> {
    Ok(app.store.load_document(&DocumentKey::stream(tenant, id)).await?)
}

/// Those that are not deleted, the oldest first.
pub(super) async fn load_all(app: &App, tenant: &Tenant) -> Result<Vec<Record>> {
    let documents = app.store.load_partition::<Record>(&DocumentKey::stream(tenant, Uuid::nil()).pk).await?;
    let mut streams = Vec::from_iter(documents.into_iter().map(|document| document.value));
    streams.retain(|stream| stream.state != State::Deleted);
    streams.sort_by_key(|stream| stream.created_at);
    Ok(streams)
}

/// For the erasure of the tenant.
pub(crate) async fn delete_all(app: &App, tenant: &Tenant) -> Result<()> {
    for stream in
        app.store.load_partition::<serde::de::IgnoredAny>(&DocumentKey::stream(tenant, Uuid::nil()).pk).await?
    {
        app.store.delete_document(stream.key()).await?;
    }
    Ok(())
}

/// The streams whose name, address or filter is a text that `holds`.
pub(crate) async fn ids_where(app: &App, tenant: &Tenant, holds: impl Fn(&str) -> bool) -> Result<BTreeSet<Uuid>> {
    let mut streams = load_all(app, tenant).await?;
    streams.retain(|Record { settings, .. }| {
        let address = settings.destination.address();
        settings.name.iter().chain(settings.filter.values()).chain([&address]).any(|text| holds(text))
    });
    Ok(streams.into_iter().map(|stream| stream.id).collect())
}
