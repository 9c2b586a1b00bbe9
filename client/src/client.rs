//! The typed HTTP API.

use std::net::IpAddr;
use std::time::Duration;

use annal_model::api::{
    BatchResult, BatchResults, Erasure, Export, FeedPage, HistoryPage, Hold, NewEntry, NewErasure, NewExport, NewToken,
    Page, Problem, Proof, Reason, Settings, Stats, StatsRequest, Stream, StreamRequest, StreamTest, Token, name_of,
};
use annal_model::{Entry, Filter, Json};
use backon::{ExponentialBuilder, Retryable};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::{Method, RequestBuilder, Response};
use serde::Serialize;
use serde::de::DeserializeOwned;
use uuid::Uuid;

use crate::error::{Error, FOREIGN_ANSWER};

/// AWS WAF's common rules block a request that has none.
const USER_AGENT: &str = concat!("annal-client/", env!("CARGO_PKG_VERSION"));

/// A connection to one deployment, with one credential. Cloning is cheap.
#[derive(Clone)]
pub struct Client {
    http: reqwest::Client,
    url: String,
    credential: String,
    tenant: Option<String>,
    takes_default_tenant: bool,
    retries: u32,
}

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct HistoryOptions {
    pub limit: Option<usize>,
    pub cursor: Option<String>,
    pub oldest_first: bool,
    pub with_total: bool,
}

#[derive(Clone, Debug)]
pub enum FeedStart {
    Earliest,
    Latest,
    Cursor(String),
}

impl Client {
    pub fn new(url: &str, credential: &str) -> Result<Self, Error> {
        let http = http_builder(url).timeout(Duration::from_secs(35)).build()?;
        Ok(Self {
            http,
            url: url.trim_end_matches('/').into(),
            credential: credential.into(),
            tenant: None,
            takes_default_tenant: false,
            retries: 3,
        })
    }

    /// Names the tenant, which a key that holds all of them must.
    #[must_use]
    pub fn tenant(self, tenant: impl Into<String>) -> Self {
        Self { tenant: Some(tenant.into()), ..self }
    }

    /// With a key for all tenants and no tenant named, [`Self::append_batch`] then writes to the stack's default tenant.
    #[must_use]
    pub fn or_default_tenant(self) -> Self {
        Self { takes_default_tenant: true, ..self }
    }

    /// How often a request that is safe to repeat is tried again after a retryable error. Three by default.
    #[must_use]
    pub fn retries(self, retries: u32) -> Self {
        Self { retries, ..self }
    }

    pub(crate) fn identity(&self) -> String {
        self.identity_with(&self.credential)
    }

    /// The variable speaks of `ANNAL_KEY` alone. A client with another key may write to another customer's log.
    pub(crate) fn former_identity(&self) -> Option<String> {
        let (key, former) = (std::env::var("ANNAL_KEY").ok()?, std::env::var("ANNAL_FORMER_KEY").ok()?);
        (key.trim() == self.credential.trim()).then(|| self.identity_with(former.trim()))
    }

    fn identity_with(&self, credential: &str) -> String {
        format!("{}\n{credential}\n{}", self.url, self.tenant.as_deref().unwrap_or_default())
    }

    /// Returns once the entry is durable. Without a `key` it is given one, so that retries add nothing.
    pub async fn append(&self, entry: &NewEntry) -> Result<Entry, Error> {
        self.append_json(entry).await
    }

    /// As [`Self::append`], for an entry of any type that serialises to the API's JSON.
    pub async fn append_json<T: DeserializeOwned>(&self, entry: &impl Serialize) -> Result<T, Error> {
        let request = self.request(Method::POST, "/v1/entries").json(entry);
        let has_key = Json::from_value(entry).map_err(Problem::from)?.get("key").is_some_and(|key| !key.is_absent());
        let request = if has_key { request } else { request.header("idempotency-key", Uuid::new_v4().to_string()) };
        Ok(self.send_repeatable(request).await?.json().await?)
    }

    /// Appends up to 500 entries. Check each result: one bad entry does not fail the call.
    pub async fn append_batch<E: Serialize>(&self, entries: &[E]) -> Result<Vec<BatchResult>, Error> {
        let mut request =
            self.request(Method::POST, "/v1/entries/batch").header("idempotency-key", Uuid::new_v4().to_string());
        if self.takes_default_tenant {
            request = request.header("annal-tenant-fallback", "default");
        }
        Ok(self.send_repeatable(request.json(entries)).await?.json::<BatchResults>().await?.results)
    }

    pub async fn entry(&self, id: Uuid) -> Result<Entry, Error> {
        self.get(&format!("/v1/entries/{id}"), &[]).await
    }

    /// A page of history. `T` is [`Entry`], or `Box<RawValue>` for the stored bytes.
    pub async fn history<T: DeserializeOwned>(
        &self,
        filter: &Filter,
        options: &HistoryOptions,
    ) -> Result<HistoryPage<T>, Error> {
        let mut query = filter.to_pairs();
        if let Some(limit) = options.limit {
            query.push(("limit", limit.to_string()));
        }
        if let Some(cursor) = &options.cursor {
            query.push(("cursor", cursor.clone()));
        }
        if options.oldest_first {
            query.push(("order", "asc".into()));
        }
        if options.with_total {
            query.push(("include", "total".into()));
        }
        self.get("/v1/entries", &query).await
    }

    /// One poll of the feed. `T` is as for [`Self::history`].
    pub async fn feed<T: DeserializeOwned>(
        &self,
        filter: &Filter,
        start: &FeedStart,
        limit: usize,
    ) -> Result<FeedPage<T>, Error> {
        let start = match start {
            FeedStart::Earliest => ("start", "earliest".into()),
            FeedStart::Latest => ("start", "latest".into()),
            FeedStart::Cursor(cursor) => ("cursor", cursor.clone()),
        };
        self.get("/v1/feed", &[filter.to_pairs(), vec![start, ("limit", limit.to_string())]].concat()).await
    }

    /// Counts the matching entries.
    pub async fn stats(&self, filter: &Filter, request: &StatsRequest) -> Result<Stats, Error> {
        let mut query = filter.to_pairs();
        query.extend(request.interval.map(|interval| ("interval", name_of(interval))));
        query.extend(request.timezone.clone().map(|timezone| ("timezone", timezone)));
        query.push(("top", request.top.iter().map(name_of).collect::<Vec<_>>().join(",")));
        self.get("/v1/stats", &query).await
    }

    pub async fn start_export(&self, request: &NewExport) -> Result<Export, Error> {
        Ok(send(self.request(Method::POST, "/v1/exports").json(request)).await?.json().await?)
    }

    pub async fn export(&self, id: Uuid) -> Result<Export, Error> {
        self.get(&format!("/v1/exports/{id}"), &[]).await
    }

    pub async fn create_token(&self, request: &NewToken) -> Result<Token, Error> {
        self.post("/v1/tokens", request).await
    }

    pub async fn settings(&self) -> Result<Settings, Error> {
        self.get("/v1/settings", &[]).await
    }

    pub async fn change_settings(&self, settings: Settings) -> Result<Settings, Error> {
        Ok(self.send_repeatable(self.request(Method::PUT, "/v1/settings").json(&settings)).await?.json().await?)
    }

    /// Needs an `eraser` key. It is sent only once, since each request starts an erasure.
    pub async fn request_erasure(&self, request: &NewErasure) -> Result<Erasure, Error> {
        Ok(send(self.request(Method::POST, "/v1/erasures").json(request)).await?.json().await?)
    }

    pub async fn erasure(&self, id: Uuid) -> Result<Erasure, Error> {
        self.get(&format!("/v1/erasures/{id}"), &[]).await
    }

    pub async fn cancel_erasure(&self, id: Uuid, reason: Option<&str>) -> Result<Erasure, Error> {
        self.send_reason(Method::DELETE, &format!("/v1/erasures/{id}"), reason).await
    }

    pub async fn hold(&self) -> Result<Hold, Error> {
        self.get("/v1/hold", &[]).await
    }

    pub async fn start_hold(&self, reason: &str) -> Result<Hold, Error> {
        self.send_reason(Method::PUT, "/v1/hold", Some(reason)).await
    }

    pub async fn end_hold(&self, reason: Option<&str>) -> Result<Hold, Error> {
        self.send_reason(Method::DELETE, "/v1/hold", reason).await
    }

    /// It is given an idempotency key, so that a retry makes no second stream. Only this answer has a webhook's `secret`.
    pub async fn create_stream(&self, request: &StreamRequest) -> Result<Stream, Error> {
        let request = self.request(Method::POST, "/v1/streams").json(request);
        Ok(self.send_repeatable(request.header("idempotency-key", Uuid::new_v4().to_string())).await?.json().await?)
    }

    pub async fn streams(&self) -> Result<Vec<Stream>, Error> {
        Ok(self.get::<Page<Stream>>("/v1/streams", &[]).await?.items)
    }

    pub async fn stream(&self, id: Uuid) -> Result<Stream, Error> {
        self.get(&format!("/v1/streams/{id}"), &[]).await
    }

    /// It is sent only once, since each rotation makes a secret, and a new start would be repeated.
    pub async fn change_stream(&self, id: Uuid, request: &StreamRequest) -> Result<Stream, Error> {
        Ok(send(self.request(Method::PATCH, &format!("/v1/streams/{id}")).json(request)).await?.json().await?)
    }

    pub async fn delete_stream(&self, id: Uuid) -> Result<(), Error> {
        send(self.request(Method::DELETE, &format!("/v1/streams/{id}"))).await.map(drop)
    }

    pub async fn test_stream(&self, id: Uuid) -> Result<StreamTest, Error> {
        Ok(self.send_repeatable(self.request(Method::POST, &format!("/v1/streams/{id}/test"))).await?.json().await?)
    }

    pub async fn proof(&self, id: Uuid) -> Result<Proof, Error> {
        self.get(&format!("/v1/entries/{id}/proof"), &[]).await
    }

    pub async fn checkpoint(&self) -> Result<String, Error> {
        Ok(self.send_repeatable(self.request(Method::GET, "/v1/checkpoint")).await?.text().await?)
    }

    pub async fn verifier_key(&self) -> Result<String, Error> {
        Ok(self.send_repeatable(self.request(Method::GET, "/v1/verifier-key")).await?.text().await?)
    }

    /// Any other `GET` route that answers JSON.
    pub async fn get<T: DeserializeOwned>(&self, path: &str, query: &[(&str, String)]) -> Result<T, Error> {
        Ok(self.send_repeatable(self.request(Method::GET, path).query(query)).await?.json().await?)
    }

    /// Any other `POST` route that answers JSON and is safe to repeat.
    #[doc(hidden)]
    pub async fn post<T: DeserializeOwned>(&self, path: &str, body: &impl Serialize) -> Result<T, Error> {
        Ok(self.send_repeatable(self.request(Method::POST, path).json(body)).await?.json().await?)
    }

    async fn send_reason<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &str,
        reason: Option<&str>,
    ) -> Result<T, Error> {
        let mut request = self.request(method, path);
        if let Some(reason) = reason {
            request = request.json(&Reason::new(reason));
        }
        Ok(self.send_repeatable(request).await?.json().await?)
    }

    fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let request = self.http.request(method, format!("{}{path}", self.url)).bearer_auth(&self.credential);
        match &self.tenant {
            None => request,
            Some(tenant) if tenant.is_ascii() => request.header("annal-tenant", tenant),
            // A gateway that changed these bytes would make it another tenant's name.
            Some(tenant) => {
                request.header("annal-tenant-encoded", utf8_percent_encode(tenant, NON_ALPHANUMERIC).to_string())
            }
        }
    }

    async fn send_repeatable(&self, request: RequestBuilder) -> Result<Response, Error> {
        let attempt = || send(request.try_clone().expect("it was cloned before"));
        let as_the_server_asks = |error: &Error, pause: Option<Duration>| match error {
            Error::Api(Problem { retry_after: Some(seconds @ ..=60), .. }) => {
                pause.and(Some(Duration::from_secs((*seconds).into())))
            }
            _ => pause,
        };
        if request.try_clone().is_none() {
            // It could not be built, and sending it says why.
            return send(request).await;
        }
        let pauses = retry_pauses().with_max_times(self.retries as usize);
        attempt.retry(pauses).when(Error::is_retryable).adjust(as_the_server_asks).await
    }
}

/// The settings for reaching `url`. The command line shares them for its downloads.
#[doc(hidden)]
pub fn http_builder(url: &str) -> reqwest::ClientBuilder {
    let url = reqwest::Url::parse(url).ok();
    let host = url.as_ref().and_then(|url| url.host_str()).unwrap_or_default();
    let is_local =
        host == "localhost" || host.trim_matches(['[', ']']).parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
    // Reading the system's certificates takes time that plain HTTP to this machine need not spend.
    let needs_certificates = !is_local || url.as_ref().is_some_and(|url| url.scheme() != "http");
    let http = reqwest::Client::builder()
        .user_agent(USER_AGENT)
        .connect_timeout(Duration::from_secs(5))
        .tls_built_in_root_certs(needs_certificates);
    // A company's proxy cannot reach `annal dev`, and must not see its key.
    if is_local { http.no_proxy() } else { http }
}

/// From 0.1 seconds, doubling to about 13.
pub(crate) fn retry_pauses() -> ExponentialBuilder {
    let (shortest, longest) = (Duration::from_millis(100), Duration::from_millis(12_800));
    ExponentialBuilder::new().with_min_delay(shortest).with_max_delay(longest).without_max_times()
}

async fn send(request: RequestBuilder) -> Result<Response, Error> {
    let response = request.send().await?;
    let status = response.status();
    if status.is_success() {
        return Ok(response);
    }
    let retry_after = response.headers().get("retry-after").and_then(|value| value.to_str().ok()?.parse().ok());
    let foreign = |_| Problem::new(status.as_u16(), FOREIGN_ANSWER, format!("the server answered {status}"));
    let problem: Problem = response.json().await.unwrap_or_else(foreign);
    Err(Problem { retry_after: retry_after.filter(|_| problem.is_retryable()), ..problem }.into())
}
