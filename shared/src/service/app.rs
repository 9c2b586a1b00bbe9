//! What a function builds once and every request uses.

use tokio::sync::OnceCell;
use uuid::Uuid;

use super::cache::Cache;
use super::config::Config;
use super::credential::Credential;
use super::oidc::Issuer;
use crate::model::api::Settings;
use crate::model::tenant::Tenant;
use crate::model::time::{Clock, Timestamp};
use crate::store::aws::{Clients, Services};
use crate::store::{CheckpointBucket, ExportFiles, SplitCache, SplitFolder, Store};

/// A revocation takes effect within this time, half of what is promised.
const CREDENTIAL_CACHE_SECONDS: i64 = 30;
/// How long an append may go by settings that it read earlier.
pub(super) const SETTINGS_CACHE_SECONDS: i64 = 5;
/// Searches that find the index behind wake the indexer this often at most.
const WAKE_SECONDS: i64 = 30;

pub struct App {
    pub config: Config,
    pub store: Store,
    pub services: Services,
    pub clock: Clock,
    pub(crate) clients: Clients,
    /// By the hash of their secret.
    pub(super) credentials: Cache<String, Credential>,
    pub(super) settings: Cache<Tenant, Settings>,
    pub(super) splits: SplitCache,
    /// The tenants whose indexer a search has woken lately.
    pub(super) woken: Cache<Tenant, ()>,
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
            splits: SplitCache::default(),
            woken: Cache::new(WAKE_SECONDS),
            issuer: config.oidc.clone().map(Issuer::new),
            public_key: OnceCell::new(),
            config,
            services,
            clock,
        }
    }

    pub fn now(&self) -> Timestamp {
        self.clock.now()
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
