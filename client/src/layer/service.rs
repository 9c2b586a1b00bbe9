//! What the layer does around one request.

use std::sync::Arc;
use std::task::{Context, Poll};

use annal_shared::entry::Outcome;
use annal_shared::limits::ID_BYTES;
use annal_shared::text::first_bytes;
use bytes::Bytes;
use futures_util::future::BoxFuture;
use http::request::Parts;
use http::{Method, Request, Response, StatusCode, header};
use http_body::Body;
use http_body_util::BodyExt;
use serde_json::Value;
use tower::Service;

use super::describe::describe;
use super::paths::capture;
use super::{AuditLayer, Principal};

/// Larger bodies, and those of unknown length, stream through untouched.
const SUBMITTED_BYTES: u64 = 256 << 10;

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
        let mut inner = std::mem::replace(&mut self.inner, clone);
        let rules = self.rules.clone();
        Box::pin(async move {
            let [is_sign_in, is_excluded] = [&rules.sign_ins, &rules.excluded]
                .map(|routes| routes.iter().any(|route| capture(route, request.uri().path()).is_some()));
            let is_change = [Method::POST, Method::PUT, Method::PATCH, Method::DELETE].contains(request.method());
            if !is_sign_in && (is_excluded || !is_change) {
                return inner.call(request).await;
            }

            let (parts, body) = request.into_parts();
            let principal = (rules.principal)(&parts);
            let loader = principal.as_ref().and_then(|principal| {
                let (load, mut params) =
                    rules.loaders.iter().find_map(|(route, load)| Some((load, capture(route, parts.uri.path())?)))?;
                params.tenant.clone_from(&principal.tenant);
                Some(move || load(params.clone()))
            });
            let mut entry = describe(&parts);
            let (body, submitted) = read_submitted(&parts, body).await;
            if let Some(load) = &loader {
                entry.before = load().await;
            }

            let response = inner.call(Request::from_parts(parts, body)).await?;

            let status = response.status();
            let succeeded = status.is_success() || [StatusCode::FOUND, StatusCode::SEE_OTHER].contains(&status);
            let established = response.extensions().get::<Principal>().cloned();
            let principal = if is_sign_in {
                // A GET is the sign-in page, unless it signs somebody in, as an OAuth callback does.
                (is_change || established.is_some())
                    .then(|| established.or(principal).unwrap_or_else(|| claimant(submitted.as_ref())))
            } else {
                established.or(principal).filter(|_| succeeded)
            };
            let Some(Principal { actor, tenant, project, ip }) = principal else { return Ok(response) };

            if is_sign_in {
                (entry.action, entry.target) =
                    ("auth.sign_in".into(), Some(crate::Target { kind: Some("sign_in".into()), ..Default::default() }));
                let refusal = if status.is_client_error() { Outcome::Denied } else { Outcome::Failure };
                entry.result = Some(if succeeded { Outcome::Success } else { refusal });
            } else if let Some(load) = &loader {
                entry.after = load().await;
            }
            if !is_sign_in && entry.before.is_none() && entry.after.is_none() {
                entry.after = submitted;
            }
            if let Some(target) = &mut entry.target {
                target.label = [&entry.after, &entry.before]
                    .into_iter()
                    .flatten()
                    .find_map(|state| first_text(state, &["name", "title", "email"]));
            }
            if let Some(context) = entry.context.as_mut().filter(|_| ip.is_some()) {
                context.ip = ip;
            }
            (entry.actor, entry.project) = (Some(actor), project);
            rules.recorder.record_for(tenant, entry);
            if let Some(time) = rules.flush_within {
                rules.recorder.flush_unless_failing(time).await;
            }
            Ok(response)
        })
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

/// The values in a JSON or form body, and the body again for the handler.
async fn read_submitted<B>(request: &Parts, body: B) -> (B, Option<Value>)
where
    B: Body<Data = Bytes> + From<String> + From<Vec<u8>>,
{
    let content_type =
        request.headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
    let is_form = content_type.starts_with("application/x-www-form-urlencoded");
    let is_small = body.size_hint().upper().is_some_and(|bytes| (1..=SUBMITTED_BYTES).contains(&bytes));
    if !is_small || !(is_form || content_type.contains("json")) {
        return (body, None);
    }
    // If the client broke off, the handler gets an empty body in place of the error.
    let bytes = body.collect().await.map(|body| body.to_bytes().to_vec()).unwrap_or_default();
    let submitted = if is_form {
        Some(form_urlencoded::parse(&bytes).collect())
    } else {
        serde_json::from_slice(&bytes)
            .ok()
            .map(|value: Value| if value.is_object() { value } else { serde_json::json!({"body": value}) })
    };
    // `lambda_http` tells text from binary, and handlers match on that.
    (String::from_utf8(bytes).map_or_else(|not_text| B::from(not_text.into_bytes()), B::from), submitted)
}
