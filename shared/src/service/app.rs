//! What a function builds once and every request uses.

use std::time::Duration;

use tokio::sync::OnceCell;
use uuid::Uuid;

use super::cache::Cache;
use super::config::Config;
use super::credential::Credential;
use super::error::Result;
use super::oidc::Issuer;
use super::outbound::Outbound;
use super::standing::Standing;
use crate::clock::Clock;
use crate::model::api::{Settings, StreamSecret};
use crate::model::stream::Bucket;
use crate::model::{MINUTE, Tenant, Timestamp};
use crate::store::aws::{Clients, Services};
use crate::store::{
    BucketSession, CheckpointBucket, Context, ExportFiles, SESSION_SECONDS, SplitCache, SplitFolder, Store,
};

/// A revocation takes effect within this time, half of what is promised.
pub(super) const CREDENTIAL_CACHE_SECONDS: i64 = 30;
/// How long a request may go by settings, or by a tenant's standing, that were read earlier.
pub(super) const SETTINGS_CACHE_SECONDS: i64 = 5;
/// Searches that find the index behind wake the indexer this often at most.
const WAKE_SECONDS: i64 = 30;
/// A disabled KMS key stops deliveries within this time.
const SECRET_CACHE_SECONDS: i64 = 5 * MINUTE;

pub struct App {
    pub config: Config,
    pub store: Store,
    pub services: Services,
    pub clock: Clock,
    pub(super) started_at: Timestamp,
    pub(crate) clients: Clients,
    /// By the hash of their secret.
    pub(super) credentials: Cache<String, Credential>,
    pub(super) settings: Cache<Tenant, Settings>,
    pub(super) standings: Cache<Tenant, Standing>,
    pub(super) splits: SplitCache,
    /// The tenants whose indexer a search has woken lately.
    pub(super) woken: Cache<Tenant, ()>,
    /// The notes on impersonators that are known to be saved.
    pub(super) impersonators: Cache<(Tenant, String), ()>,
    pub(super) outbound: Outbound,
    /// By their encrypted form and its context.
    pub(super) stream_secrets: Cache<(String, Context), StreamSecret>,
    /// By stream.
    pub(super) bucket_sessions: Cache<(Uuid, Bucket), BucketSession>,
    pub(super) issuer: Option<Issuer>,
    pub(super) public_key: OnceCell<ed25519_dalek::VerifyingKey>,
}

impl App {
    pub fn new(config: Config, services: Services, clock: Clock) -> Self {
        Self {
            store: Store::new(&services.dynamodb, &config.stack, config.shards),
            clients: Clients::new(services.clone()),
            credentials: Cache::new(CREDENTIAL_CACHE_SECONDS),
            settings: Cache::new(SETTINGS_CACHE_SECONDS),
            standings: Cache::new(SETTINGS_CACHE_SECONDS),
            splits: SplitCache::default(),
            woken: Cache::new(WAKE_SECONDS),
            impersonators: Cache::new(MINUTE),
            outbound: Outbound::new(config.streams.guard),
            stream_secrets: Cache::new(SECRET_CACHE_SECONDS),
            bucket_sessions: Cache::new(i64::from(SESSION_SECONDS) - MINUTE),
            issuer: config.oidc.clone().map(Issuer::new),
            public_key: OnceCell::new(),
            started_at: clock.now(),
            config,
            services,
            clock,
        }
    }

    pub fn now(&self) -> Timestamp {
        self.clock.now()
    }

    /// `seconds`, or none where there is no other instance whose cache or work could lag.
    pub(super) fn for_other_instances(&self, seconds: i64) -> i64 {
        if self.config.is_sole_instance { 0 } else { seconds }
    }

    /// Returns when every instance goes by the settings and the standing that were saved before.
    pub(super) async fn outwait_caches(&self) {
        let seconds = self.for_other_instances(SETTINGS_CACHE_SECONDS).unsigned_abs();
        self.clock.sleep(Duration::from_secs(seconds)).await;
    }

    /// Puts a message at the end of the queue that exports, indexing and streams share.
    pub async fn queue_again(&self, message: &str) -> Result<()> {
        Ok(self.clients.send_message(&self.config.export_queue_url, message, 0).await?)
    }

    pub(super) fn checkpoint_bucket(&self) -> CheckpointBucket<'_> {
        CheckpointBucket::new(&self.clients, &self.config.checkpoint_bucket)
    }

    pub(super) fn split_folder(&self, tenant: &Tenant) -> SplitFolder<'_> {
        SplitFolder::new(&self.clients, &self.config.search_bucket, tenant)
    }

    pub(super) fn export_files(&self, id: Uuid) -> ExportFiles<'_> {
        ExportFiles::new(&self.clients, &self.config.export_bucket, id)
    }
}
