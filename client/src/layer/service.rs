//! What the layer does around one request.

use std::sync::Arc;
use std::task::{Context, Poll};

use annal_shared::model::entry::Outcome;
use bytes::Bytes;
use futures_util::future::BoxFuture;
use http::{Method, Request, Response, StatusCode};
use http_body::Body;
use serde_json::Value;
use tower::Service;

use super::paths::{PathParams, capture, matches_any};
use super::pending::Pending;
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
    B: Body<Data = Bytes> + From<String> + From<Vec<u8>> + 'static,
{
    let is_sign_in = matches_any(&rules.sign_ins, request.uri().path());
    let is_change = [Method::POST, Method::PUT, Method::PATCH, Method::DELETE].contains(request.method());
    let is_audited = is_sign_in || (is_change && !matches_any(&rules.excluded, request.uri().path()));
    if !is_audited {
        return inner.call(request).await;
    }

    let (parts, body) = request.into_parts();
    let signed_in = (rules.principal)(&parts);
    let snapshots = signed_in
        .as_ref()
        .filter(|_| !is_sign_in)
        .and_then(|principal| Snapshots::find(&rules, parts.uri.path(), principal));
    let (body, submitted) = read_submitted(&parts, body).await;
    let before = Snapshots::load(snapshots.as_ref()).await;
    let mut pending = if is_sign_in {
        // A GET is the sign-in page, unless it signs somebody in, as an OAuth callback does.
        let principal = is_change.then(|| signed_in.unwrap_or_default());
        Pending::sign_in(&rules, &parts, principal, submitted.as_ref())
    } else {
        Pending::change(&rules, &parts, signed_in, submitted)
    };

    let response = inner.call(Request::from_parts(parts, body)).await?;

    if is_sign_in {
        conclude_sign_in(&mut pending, &response);
    } else {
        conclude_change(&mut pending, &response);
        if pending.principal.is_some() && pending.outcome == Ok(Outcome::Success) {
            let after = Snapshots::load(snapshots.as_ref()).await;
            if before.is_some() || after.is_some() {
                (pending.entry.before, pending.entry.after) = (before, after);
            }
        }
    }
    let is_recorded = pending.principal.is_some();
    drop(pending);
    if let Some(time) = rules.flush_within.filter(|_| is_recorded) {
        rules.recorder.flush_unless_failing(time).await;
    }
    Ok(response)
}

/// A change that failed is recorded only if its handler says how it ended.
fn conclude_change<R>(pending: &mut Pending, response: &Response<R>) {
    let stated = response.extensions().get::<Outcome>().copied();
    let outcome = stated.unwrap_or(outcome_of(response.status()));
    let principal = response.extensions().get::<Principal>().cloned().or(pending.principal.take());
    pending.principal = principal.filter(|_| stated.is_some() || outcome == Outcome::Success);
    pending.outcome = Ok(outcome);
}

fn conclude_sign_in<R>(pending: &mut Pending, response: &Response<R>) {
    let stated = response.extensions().get::<Outcome>().copied();
    let established = response.extensions().get::<Principal>().cloned();
    let is_somebody = established.as_ref().is_some_and(|principal| principal.actor.id.is_some());
    let status = response.status();
    pending.outcome = match stated {
        Some(outcome) => Ok(outcome),
        None if status.is_client_error() || status.is_server_error() => Ok(outcome_of(status)),
        None if is_somebody => Ok(Outcome::Success),
        None => Err("the handler did not say that anybody was signed in"),
    };
    pending.principal = established.or(pending.principal.take()).or(stated.map(|_| Principal::default()));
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

    async fn load(snapshots: Option<&Self>) -> Option<Value> {
        let Self { loader, params } = snapshots?;
        loader(params.clone()).await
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
