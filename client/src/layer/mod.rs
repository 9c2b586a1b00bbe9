//! A tower layer that records each POST, PUT, PATCH and DELETE by somebody who is signed in, and how it ended.

mod account;
mod address;
mod answer;
mod deed;
mod graphql;
mod paths;
mod pending;
mod route;
mod service;
mod submitted;
mod verdict;

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use http::request::Parts;
use serde_json::Value;

pub use paths::PathParams;
pub use service::Audit;

use crate::principal::Principal;
use crate::recorder::Recorder;

const LAMBDA_FLUSH: Duration = Duration::from_secs(2);

type TenantFinder = dyn Fn(&Parts, Option<&str>) -> Option<String> + Send + Sync;
type Extractor = dyn Fn(&Parts) -> Option<Principal> + Send + Sync;
type Loader = dyn Fn(PathParams) -> BoxFuture<'static, Option<Value>> + Send + Sync;

/// Routes are written as `/users/{id}`; a last segment `*` stands for any rest.
#[derive(Clone)]
pub struct AuditLayer {
    recorder: Recorder,
    principal: Arc<Extractor>,
    excluded: Vec<String>,
    reads: Vec<String>,
    proxies: Option<usize>,
    sign_ins: Vec<String>,
    sign_in_tenant: Arc<TenantFinder>,
    loaders: Vec<(String, Arc<Loader>)>,
    flush_within: Option<Duration>,
}

impl AuditLayer {
    /// `principal` names who made a request, or `None` if nobody is signed in. Put this layer inside
    /// the one that authenticates, so that it can read what that one left in the request.
    pub fn new(recorder: Recorder, principal: impl Fn(&Parts) -> Option<Principal> + Send + Sync + 'static) -> Self {
        Self {
            recorder,
            principal: Arc::new(principal),
            excluded: Vec::new(),
            reads: Vec::new(),
            proxies: None,
            sign_ins: Vec::new(),
            sign_in_tenant: Arc::new(|_, _| None),
            loaders: Vec::new(),
            // Lambda freezes a process once it has answered.
            flush_within: std::env::var_os("AWS_LAMBDA_FUNCTION_NAME").map(|_| LAMBDA_FLUSH),
        }
    }

    #[must_use]
    pub fn exclude(mut self, route: &str) -> Self {
        self.excluded.push(route.into());
        self
    }

    /// Records this route's GETs too.
    #[must_use]
    pub fn reads(mut self, route: &str) -> Self {
        self.reads.push(route.into());
        self
    }

    /// How many proxies add to `X-Forwarded-For`. By default none if axum's `ConnectInfo` has a public address, and
    /// otherwise one.
    #[must_use]
    pub fn proxies(self, count: usize) -> Self {
        Self { proxies: Some(count), ..self }
    }

    /// Records this route as `auth.sign_in` although nobody is signed in yet, refusals included.
    ///
    /// A status cannot tell a sign-in that worked from the form shown again. So it is a success only if the
    /// handler puts a [`Principal`] or [`Outcome::Success`](crate::Outcome) into its response's extensions.
    #[must_use]
    pub fn sign_in(mut self, route: &str) -> Self {
        self.sign_ins.push(route.into());
        self
    }

    /// `find` names the tenant of a sign-in for which no [`Principal`] does, from the request and the name that was
    /// entered. Without one, a key that holds all tenants records it in the stack's default tenant.
    #[must_use]
    pub fn sign_in_tenant(self, find: impl Fn(&Parts, Option<&str>) -> Option<String> + Send + Sync + 'static) -> Self {
        Self { sign_in_tenant: Arc::new(find), ..self }
    }

    /// Runs `load` before and after the handler of this route, and records the difference.
    /// It returns a JSON object, or `None` if the thing does not exist.
    #[must_use]
    pub fn snapshot<F>(mut self, route: &str, load: impl Fn(PathParams) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Option<Value>> + Send + 'static,
    {
        self.loaders.push((route.into(), Arc::new(move |params| load(params).boxed())));
        self
    }

    /// Delivers the entry before the response, waiting at most `time`, and not at all while Annal is failing. On
    /// Lambda the default is two seconds.
    #[must_use]
    pub fn flush_within(self, time: Duration) -> Self {
        Self { flush_within: Some(time), ..self }
    }
}

impl<S> tower::Layer<S> for AuditLayer {
    type Service = Audit<S>;

    fn layer(&self, inner: S) -> Audit<S> {
        Audit { inner, rules: Arc::new(self.clone()) }
    }
}
