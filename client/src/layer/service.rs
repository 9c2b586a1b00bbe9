//! What the layer does around one request.

use std::sync::Arc;
use std::task::{Context, Poll};

use annal_shared::model::api::NewEntry;
use annal_shared::model::entry::{Outcome, Target};
use annal_shared::model::limits::ID_BYTES;
use annal_shared::model::text::first_bytes;
use bytes::Bytes;
use futures_util::future::BoxFuture;
use http::{Method, Request, Response, StatusCode};
use http_body::Body;
use serde_json::Value;
use tower::Service;

use super::describe::describe;
use super::paths::{PathParams, capture, matches_any};
use super::submitted::read_submitted;
use super::{AuditLayer, Loader, Principal};

#[derive(Clone)]
pub struct Audit<S> {
    pub(super) inner: S,
    pub(super) rules: Arc<AuditLayer>,
}

impl<S, B, R> Service<Request<B>> for Audit<S>
where
    S: Service<Request<B>, Response = Response<R>> + Clone + Send + 'static,
    S::Future: Send,
    S::Error: Send,
    B: Body<Data = Bytes> + From<String> + From<Vec<u8>> + Send + 'static,
    R: Send,
{
    type Response = Response<R>;
    type Error = S::Error;
    type Future = BoxFuture<'static, Result<Response<R>, S::Error>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<B>) -> Self::Future {
        // The service that was polled ready is the one that must be called.
        let clone = self.inner.clone();
        let inner = std::mem::replace(&mut self.inner, clone);
        let rules = self.rules.clone();
        // Without the block, the response's body would have to be `'static`.
        Box::pin(async move { call_and_record(inner, rules, request).await })
    }
}

async fn call_and_record<S, B, R>(
    mut inner: S,
    rules: Arc<AuditLayer>,
    request: Request<B>,
) -> Result<Response<R>, S::Error>
where
    S: Service<Request<B>, Response = Response<R>>,
    B: Body<Data = Bytes> + From<String> + From<Vec<u8>>,
{
    let is_sign_in = matches_any(&rules.sign_ins, request.uri().path());
    let is_change = [Method::POST, Method::PUT, Method::PATCH, Method::DELETE].contains(request.method());
    let is_audited = is_sign_in || (is_change && !matches_any(&rules.excluded, request.uri().path()));
    if !is_audited {
        return inner.call(request).await;
    }

    let (parts, body) = request.into_parts();
    let signed_in = (rules.principal)(&parts);
    let snapshots = signed_in.as_ref().and_then(|principal| Snapshots::find(&rules, parts.uri.path(), principal));
    let mut entry = describe(&parts);
    let (body, submitted) = read_submitted(&parts, body).await;
    if let Some(snapshots) = &snapshots {
        entry.before = snapshots.load().await;
    }

    let response = inner.call(Request::from_parts(parts, body)).await?;

    let outcome = outcome_of(response.status());
    let established = response.extensions().get::<Principal>().cloned();
    let principal = if is_sign_in {
        // A GET is the sign-in page, unless it signs somebody in, as an OAuth callback does.
        if !is_change && established.is_none() {
            return Ok(response);
        }
        describe_as_sign_in(&mut entry, outcome);
        established.or(signed_in).unwrap_or_else(|| claimant(submitted.as_ref()))
    } else {
        let (Outcome::Success, Some(principal)) = (outcome, established.or(signed_in)) else { return Ok(response) };
        if let Some(snapshots) = &snapshots {
            entry.after = snapshots.load().await;
        }
        if entry.before.is_none() && entry.after.is_none() {
            entry.after = submitted;
        }
        principal
    };
    record(&rules, entry, principal).await;
    Ok(response)
}

/// The loader of a request's route, with what it is called with.
struct Snapshots<'a> {
    loader: &'a Loader,
    params: PathParams,
}

impl<'a> Snapshots<'a> {
    fn find(rules: &'a AuditLayer, path: &str, principal: &Principal) -> Option<Self> {
        rules.loaders.iter().find_map(|(route, loader)| {
            let mut params = capture(route, path)?;
            params.tenant.clone_from(&principal.tenant);
            Some(Self { loader: loader.as_ref(), params })
        })
    }

    async fn load(&self) -> Option<Value> {
        (self.loader)(self.params.clone()).await
    }
}

/// A form's handler answers success with a redirect.
fn outcome_of(status: StatusCode) -> Outcome {
    if status.is_success() || [StatusCode::FOUND, StatusCode::SEE_OTHER].contains(&status) {
        Outcome::Success
    } else if status.is_client_error() {
        Outcome::Denied
    } else {
        Outcome::Failure
    }
}

fn describe_as_sign_in(entry: &mut NewEntry, outcome: Outcome) {
    entry.action = "auth.sign_in".into();
    entry.target = Some(Target { kind: Some("sign_in".into()), ..Target::default() });
    entry.result = Some(outcome);
}

async fn record(rules: &AuditLayer, mut entry: NewEntry, principal: Principal) {
    if let Some(target) = &mut entry.target {
        let mut states = entry.after.iter().chain(&entry.before);
        target.label = states.find_map(|state| first_text(state, &["name", "title", "email"]));
    }
    if let (Some(context), Some(ip)) = (&mut entry.context, principal.ip) {
        context.ip = Some(ip);
    }
    entry.actor = Some(principal.actor);
    entry.project = principal.project;
    rules.recorder.record_for(principal.tenant, entry);
    if let Some(time) = rules.flush_within {
        rules.recorder.flush_unless_failing(time).await;
    }
}

/// Who somebody says they are. It is a label and no id, since nothing has proved it.
fn claimant(submitted: Option<&Value>) -> Principal {
    let name = submitted.and_then(|form| first_text(form, &["email", "username", "login"]));
    Principal::default().label(first_bytes(name.as_deref().unwrap_or("unknown"), ID_BYTES))
}

fn first_text(object: &Value, names: &[&str]) -> Option<String> {
    names.iter().find_map(|name| Some(object.get(name)?.as_str()?.into()))
}
