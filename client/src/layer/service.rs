//! What the layer does around one request.

use std::sync::Arc;
use std::task::{Context, Poll};

use annal_model::entry::Outcome;
use axum::BoxError;
use axum::body::Body as AnyBody;
use bytes::Bytes;
use futures_util::future::BoxFuture;
use http::request::Parts;
use http::{Method, Request, Response};
use http_body::Body;
use serde_json::Value;
use tower::Service;

use super::account::may_sign_out;
use super::answer::Answer;
use super::paths::{PathParams, capture, matches_any};
use super::pending::Pending;
use super::route::is_change;
use super::submitted::{Submitted, read_submitted};
use super::verdict::{NO_EVIDENCE, SUCCESS};
use super::{AuditLayer, Loader};
use crate::principal::Principal;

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
    R: Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
{
    type Response = Response<AnyBody>;
    type Error = S::Error;
    type Future = BoxFuture<'static, Result<Self::Response, S::Error>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<B>) -> Self::Future {
        // The service that was polled ready is the one that must be called.
        let clone = self.inner.clone();
        let inner = std::mem::replace(&mut self.inner, clone);
        let rules = self.rules.clone();
        Box::pin(call_and_record(inner, rules, request))
    }
}

async fn call_and_record<S, B, R>(
    mut inner: S,
    rules: Arc<AuditLayer>,
    request: Request<B>,
) -> Result<Response<AnyBody>, S::Error>
where
    S: Service<Request<B>, Response = Response<R>>,
    B: Body<Data = Bytes> + From<String> + From<Vec<u8>> + 'static,
    R: Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
{
    let (parts, body) = request.into_parts();
    let (seen, path, is_change) = (parts.clone(), parts.uri.path(), is_change(&parts.method));
    let is_sign_in = matches_any(&rules.sign_ins, path);
    if !is_sign_in && matches_any(&rules.excluded, path) {
        return Ok(inner.call(Request::from_parts(parts, body)).await?.map(AnyBody::new));
    }
    if !is_sign_in && !is_change && !is_chosen_read(&rules, &parts) {
        let (head, body) = inner.call(Request::from_parts(parts, body)).await?.into_parts();
        if head.extensions.get::<Outcome>().is_some() {
            let mut pending = Pending::new(&rules, seen, Submitted::default());
            note_answer(&mut pending, &head);
            conclude(pending, &rules).await;
        }
        return Ok(Response::from_parts(head, AnyBody::new(body)));
    }

    let (body, submitted) = if is_change { read_submitted(&parts, body).await } else { (body, Submitted::default()) };
    let mut pending = Pending::new(&rules, seen, submitted);
    let for_whom = pending.signed_in.as_ref().filter(|_| is_change && !is_sign_in);
    let snapshots = for_whom.and_then(|principal| Snapshots::find(&rules, path, principal));
    let before = Snapshots::load(snapshots.as_ref()).await;

    let (head, body) = inner.call(Request::from_parts(parts, body)).await?.into_parts();

    let (answer, body) = (note_answer(&mut pending, &head), AnyBody::new(body));
    let body = if is_change { answer.read(&head, body).await } else { body };
    // Not after a refusal, where any difference is somebody else's work, and not for another tenant's principal.
    let is_for_tenant = |stated: &Principal| snapshots.as_ref().is_some_and(|own| own.params.tenant == stated.tenant);
    if snapshots.is_some()
        && pending.stated_principal.as_ref().is_none_or(is_for_tenant)
        && [SUCCESS, NO_EVIDENCE].contains(&pending.verdict())
    {
        pending.snapshots = (before, Snapshots::load(snapshots.as_ref()).await);
    }
    conclude(pending, &rules).await;
    Ok(Response::from_parts(head, body))
}

fn is_chosen_read(rules: &AuditLayer, request: &Parts) -> bool {
    request.method == Method::GET && (matches_any(&rules.reads, request.uri.path()) || may_sign_out(request.uri.path()))
}

fn note_answer<'p>(pending: &'p mut Pending, response: &http::response::Parts) -> &'p mut Answer {
    pending.stated_outcome = response.extensions.get().copied();
    pending.stated_principal = response.extensions.get().cloned();
    pending.answer.insert(Answer::of(response))
}

async fn conclude(mut pending: Pending<'_>, rules: &AuditLayer) {
    let is_recorded = pending.record();
    if let Some(time) = rules.flush_within.filter(|_| is_recorded) {
        rules.recorder.flush_unless_failing(time).await;
    }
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
