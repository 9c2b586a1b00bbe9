//! A tower layer that records every successful, authenticated POST, PUT, PATCH and DELETE.

mod describe;
mod paths;
mod pending;
mod service;
mod submitted;

use std::sync::Arc;
use std::time::Duration;

use annal_shared::model::entry::Actor;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use http::request::Parts;
use serde_json::Value;

pub use paths::PathParams;
pub use service::Audit;

use crate::recorder::Recorder;

/// Who made a request. A handler may also put one into its response's extensions, as a sign-in
/// does once it knows; that one counts.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Principal {
    pub actor: Actor,
    /// Who really acts while signed in as `actor`.
    pub impersonator: Option<Actor>,
    /// Needed with a key that holds all tenants, and with EventBridge.
    pub tenant: Option<String>,
    pub project: Option<String>,
    /// The client's address. By default it is the last in `X-Forwarded-For`, which the nearest proxy wrote.
    pub ip: Option<String>,
}

impl Principal {
    pub fn new(id: impl Into<String>) -> Self {
        Self { actor: Actor { id: Some(id.into()), ..Actor::default() }, ..Self::default() }
    }

    #[must_use]
    pub fn label(mut self, label: impl Into<String>) -> Self {
        self.actor.label = Some(label.into());
        self
    }

    #[must_use]
    pub fn email(mut self, email: impl Into<String>) -> Self {
        self.actor.email = Some(email.into());
        self
    }

    /// Such as `user` or `api_key`.
    #[must_use]
    pub fn actor_type(mut self, kind: impl Into<String>) -> Self {
        self.actor.kind = Some(kind.into());
        self
    }

    #[must_use]
    pub fn impersonator(self, impersonator: impl Into<Actor>) -> Self {
        Self { impersonator: Some(impersonator.into()), ..self }
    }

    #[must_use]
    pub fn tenant(self, tenant: impl Into<String>) -> Self {
        Self { tenant: Some(tenant.into()), ..self }
    }

    #[must_use]
    pub fn project(self, project: impl Into<String>) -> Self {
        Self { project: Some(project.into()), ..self }
    }
}

impl From<Principal> for Actor {
    fn from(principal: Principal) -> Self {
        principal.actor
    }
}

type TenantFinder = dyn Fn(&Parts, Option<&str>) -> Option<String> + Send + Sync;
type Extractor = dyn Fn(&Parts) -> Option<Principal> + Send + Sync;
type Loader = dyn Fn(PathParams) -> BoxFuture<'static, Option<Value>> + Send + Sync;

/// Routes are written as `/users/{id}`; a last segment `*` stands for any rest.
#[derive(Clone)]
pub struct AuditLayer {
    recorder: Recorder,
    principal: Arc<Extractor>,
    excluded: Vec<String>,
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
            sign_ins: Vec::new(),
            sign_in_tenant: Arc::new(|_, _| None),
            loaders: Vec::new(),
            flush_within: None,
        }
    }

    #[must_use]
    pub fn exclude(mut self, route: &str) -> Self {
        self.excluded.push(route.into());
        self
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

    /// Runs `load` before and after the handler of this route, and records the difference in place of
    /// the submitted values. It returns a JSON object, or `None` if the thing does not exist.
    #[must_use]
    pub fn snapshot<F>(mut self, route: &str, load: impl Fn(PathParams) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Option<Value>> + Send + 'static,
    {
        self.loaders.push((route.into(), Arc::new(move |params| load(params).boxed())));
        self
    }

    /// For Lambda, which freezes the process once it has answered: delivers the entry before the
    /// response, waiting at most `time`, and not at all while Annal is failing.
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
