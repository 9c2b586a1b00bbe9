//! The other modules of the feature `service`.

pub mod app {
    use crate::edge::Result;
    use crate::model::entry::Entry;
    pub use crate::service::App;
    use crate::service::seal::batch::read_row;
    use crate::store::{RawRow, Unsealed, s3};

    impl App {
        pub fn s3(&self) -> &aws_sdk_s3::Client {
            self.clients.s3()
        }

        pub async fn read_object(&self, bucket: &str, key: &str) -> Result<Option<Vec<u8>>> {
            Ok(s3::read_object(self.s3(), bucket, key).await?)
        }

        pub async fn enqueue(&self, queue_url: &str, body: String, delay_seconds: i32) -> Result<()> {
            Ok(self.clients.send_message(queue_url, &body, delay_seconds).await?)
        }
    }

    /// Released as `annal_sealer::Row`.
    impl RawRow {
        pub fn read(&self, app: &App) -> Option<(Unsealed, Option<Entry>)> {
            read_row(self, app.now())
        }
    }
}

pub mod auth {
    use crate::edge::Result;
    pub use crate::edge::http::authorize;
    pub use crate::service::access::Access;
    pub use crate::service::credential::{Caller, Grant};
    pub use crate::service::read::Scope;

    pub const TENANT_HEADER: &str = "annal-tenant";

    impl Grant {
        pub fn check(&self) -> Result<()> {
            Ok(self.validate()?)
        }
    }

    pub mod credentials {
        use super::{Caller, Grant};
        use crate::edge::Result;
        use crate::model::tenant::Tenant;
        use crate::model::time::Timestamp;
        use crate::service::App;
        use crate::service::access::keys::{self, Operator};
        pub use crate::service::credential::Credential;
        use crate::store::Store;

        pub async fn create_key(
            store: &Store,
            grant: Grant,
            name: Option<String>,
            now: Timestamp,
        ) -> Result<(String, Credential)> {
            let key = keys::create_unrecorded_key(store, grant, name, now).await?;
            Ok((key.secret, key.credential))
        }

        pub async fn create_token(app: &App, maker: &Caller, grant: Grant, expires_at: Timestamp) -> Result<String> {
            let terms = keys::TokenTerms { expires_at, label: None, opens_streams: false };
            Ok(keys::create_token(app, maker, grant, terms).await?)
        }

        pub async fn list_keys(store: &Store) -> Result<Vec<Credential>> {
            Ok(keys::list_keys(store).await?)
        }

        pub async fn revoke_key(store: &Store, id: &str, now: Timestamp) -> Result<()> {
            let operator = Operator { id: None, default_tenant: Tenant::parse("default")? };
            keys::revoke_key(store, &operator, id, now).await?;
            Ok(())
        }
    }
}

pub mod aws {
    use aws_sdk_dynamodb::error::{ProvideErrorMetadata, SdkError};

    use crate::edge::Problem;
    pub use crate::store::aws::{LOCAL_CREDENTIAL, LOCAL_REGION, Services, back_off, from_environment, local};

    pub fn unavailable<E: ProvideErrorMetadata, R>(operation: &str, error: &SdkError<E, R>) -> Problem {
        crate::store::aws::call_failed(operation, error).into()
    }
}

pub mod config {
    pub use crate::service::config::{Config, ConfigError, Oidc};
    pub use crate::store::SigningKey;
}

pub mod exports {
    use std::collections::BTreeMap;

    use serde::{Deserialize, Serialize};
    use uuid::Uuid;

    use crate::edge::Result;
    use crate::model::api::{Export, ExportFormat, FileFormat};
    use crate::model::entry::Position;
    use crate::model::error::InputError;
    use crate::model::filter::Filter;
    use crate::model::json::to_text;
    use crate::model::tenant::Tenant;
    use crate::model::time::Timestamp;
    use crate::service::credential::Caller;
    pub use crate::service::export::job::{ExportMessage as Summons, State};
    use crate::service::{App, export};
    use crate::store::{Document, DocumentKey};

    /// A job in one of the formats of the first release.
    #[derive(Clone, Debug, Serialize, Deserialize)]
    pub struct Job {
        pub id: Uuid,
        pub tenant: Tenant,
        pub format: ExportFormat,
        pub filter: BTreeMap<String, String>,
        pub filename: String,
        pub request: Position,
        pub rows: u64,
        pub uploads: u32,
        pub touched_at: Timestamp,
        pub state: State,
    }

    impl Job {
        pub fn is_open(&self) -> bool {
            self.state.is_open()
        }

        pub fn fail(&mut self, reason: &str) {
            self.state = State::failed(self.id, reason);
        }

        pub fn object_key(&self) -> String {
            crate::store::s3::exports::file_key(self.id)
        }

        pub async fn summon_worker(&self, app: &App, delay_seconds: i32) -> Result<()> {
            Ok(Summons { tenant: self.tenant.clone(), id: self.id }.send(app, delay_seconds).await?)
        }
    }

    pub async fn job(app: &App, tenant: &Tenant, id: Uuid) -> Result<Option<Document<Job>>> {
        let job = app.store.load_document(&DocumentKey::export(tenant, id)).await;
        Ok(job.map_err(crate::service::Error::from)?)
    }

    pub async fn start(app: &App, caller: &Caller, format: ExportFormat, filter: &Filter) -> Result<Export> {
        in_released_format(&export::start(app, caller, format.into(), filter, None).await?)
    }

    pub async fn status(app: &App, tenant: &Tenant, id: Uuid) -> Result<Export> {
        in_released_format(&export::status(app, tenant, id).await?)
    }

    fn in_released_format(export: &Export<FileFormat>) -> Result<Export> {
        Ok(serde_json::from_str(&to_text(export)).map_err(InputError::from)?)
    }
}

pub mod facets {
    use crate::edge::Result;
    use crate::model::api::Facet;
    pub use crate::model::api::FacetKind as Kind;
    use crate::model::entry::Entry;
    use crate::model::tenant::Tenant;
    use crate::service::App;
    use crate::service::facets::{self, FacetQuery};
    use crate::service::read::Scope;

    pub async fn note(app: &App, tenant: &Tenant, entries: &[Entry]) -> Result<()> {
        Ok(facets::note(app, tenant, entries).await?)
    }

    pub async fn list(
        app: &App,
        scope: &Scope,
        kind: Kind,
        q: &str,
        after: Option<String>,
        limit: usize,
    ) -> Result<(Vec<Facet>, Option<String>)> {
        let page = facets::list(app, scope, &FacetQuery { kind, q, after, limit }).await?;
        Ok((page.values, page.next))
    }

    pub async fn has_seen(app: &App, tenant: &Tenant, kind: Kind, value: &str) -> Result<bool> {
        Ok(facets::has_seen(app, tenant, kind, value).await?)
    }
}

pub mod http {
    use crate::edge::Result;
    pub use crate::edge::http::{Call, Function, GatewayRequest, GatewayResponse, Params, Reply, Route, answer, serve};
    use crate::released::model::entry::fields::Fields;

    pub mod reply {
        pub use crate::edge::http::Reply;
    }

    impl Call {
        pub fn fields(&self, known: &[&str]) -> Result<Fields> {
            self.json_body(known).map(Fields)
        }
    }

    impl Route {
        pub fn spec(self) -> (&'static str, &'static str, Function) {
            (self.method(), self.path(), self.function())
        }
    }
}

pub mod lambda {
    pub use crate::edge::lambda::{Batch, Error, Failure, Failures, Message, run};
    pub use crate::service::alarms::{Metric, count, integrity_fault};
    pub use crate::store::stream::{StreamChange, StreamRecord, StreamValue};
}

pub mod record {
    use crate::edge::Result;
    pub use crate::model::api::KEY_CONFLICT;
    use crate::model::entry::{Draft, Stamp};
    use crate::model::tenant::Tenant;
    use crate::service::App;
    pub use crate::service::append::Recorded;
    use crate::service::append::{self, PendingEntry};

    pub async fn append(app: &App, tenant: &Tenant, recorded_by: &str, draft: Draft) -> Result<Recorded> {
        Ok(append::append(app, tenant, recorded_by, draft).await?)
    }

    pub async fn stamp<'a>(app: &App, tenant: &'a Tenant, recorded_by: &'a str) -> Result<Stamp<'a>> {
        Ok(append::stamp(app, tenant, recorded_by).await?)
    }

    pub struct Prepared(PendingEntry);

    impl Prepared {
        pub fn new(draft: Draft, stamp: Stamp) -> Result<Self> {
            Ok(Self(PendingEntry::new(draft, stamp)?))
        }

        pub fn id(&self) -> uuid::Uuid {
            self.0.id()
        }

        pub async fn store(self, app: &App) -> Result<Recorded> {
            Ok(self.0.store(app).await?)
        }
    }
}

pub mod settings {
    use crate::edge::Result;
    use crate::model::api::Settings;
    use crate::model::tenant::Tenant;
    use crate::service::credential::Caller;
    use crate::service::{App, settings};

    pub async fn current(app: &App, tenant: &Tenant) -> Result<Settings> {
        Ok(settings::current(app, tenant).await?)
    }

    pub async fn cached(app: &App, tenant: &Tenant) -> Result<Settings> {
        Ok(settings::cached(app, tenant).await?)
    }

    pub async fn change(app: &App, caller: &Caller, settings: Settings) -> Result<()> {
        Ok(settings::change(app, caller, settings).await?)
    }
}
