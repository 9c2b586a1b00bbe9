//! Stands in for API Gateway: makes its event of a request, and gives that to the route's function.

use std::sync::Arc;

use annal_shared::edge::{self, Call, GatewayRequest, Problem, Reply, Route};
use annal_shared::model::limits::BODY_BYTES;
use annal_shared::service::App;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use base64::prelude::*;
use futures_util::StreamExt;
use percent_encoding::percent_decode_str;

/// An oversized body is read on, up to here, so that its sender gets the 413 and not a reset.
const DRAINED_BYTES: usize = 256 << 20;

pub(super) fn router(app: Arc<App>) -> axum::Router {
    axum::Router::new().fallback(serve).with_state(app)
}

async fn dispatch(app: &App, call: Call) -> Result<Reply, Problem> {
    let is_among = |routes: &[Route]| routes.iter().any(|route| route.name == call.route.name);
    match () {
        () if is_among(annal_append::ROUTES) => annal_append::handle(app, call).await,
        () if is_among(annal_get_entry::ROUTES) => annal_get_entry::handle(app, call).await,
        () if is_among(annal_list_feed::ROUTES) => annal_list_feed::handle(app, call).await,
        () if is_among(annal_export::ROUTES) => annal_export::handle(app, call).await,
        () if is_among(annal_control::ROUTES) => annal_control::handle(app, call).await,
        () if is_among(annal_proofs::ROUTES) => annal_proofs::handle(app, call).await,
        () if is_among(annal_viewer::ROUTES) => annal_viewer::handle(app, call).await,
        () => annal_compat::handle(app, call).await,
    }
}

async fn serve(State(app): State<Arc<App>>, request: Request) -> Response {
    let (parts, body) = request.into_parts();
    let body = match read_body(body).await {
        Ok(body) => body,
        Err(reply) => return respond(reply),
    };
    let mut event = GatewayRequest::default();
    event.request_context.http.method = parts.method;
    event.raw_path = Some(percent_decode_str(parts.uri.path()).decode_utf8_lossy().into());
    event.raw_query_string = Some(parts.uri.query().unwrap_or_default().into());
    event.headers = joined(&parts.headers);
    let text = String::from_utf8(body);
    event.is_base64_encoded = text.is_err();
    event.body = Some(text.unwrap_or_else(|binary| BASE64_STANDARD.encode(binary.as_bytes())));

    // In a task of its own, since Lambda also finishes a request whose client has gone.
    let answered =
        tokio::spawn(async move { edge::answer(annal_compat::ALL_ROUTES, event, |call| dispatch(&app, call)).await })
            .await;
    let Ok(reply) = answered else { return StatusCode::INTERNAL_SERVER_ERROR.into_response() };
    // Any local front end may call. Credentials are never sent unasked, so this gives none away.
    respond(
        reply
            .header("access-control-allow-origin", "*")
            .header("access-control-allow-methods", "GET, POST, PUT, PATCH, DELETE")
            .header("access-control-allow-headers", "*, authorization")
            .header("access-control-expose-headers", "*"),
    )
}

/// API Gateway joins a repeated header's values with commas.
fn joined(headers: &HeaderMap) -> HeaderMap {
    let join = |name: &HeaderName| {
        let values: Vec<_> = headers.get_all(name).iter().map(HeaderValue::as_bytes).collect();
        Some((name.clone(), HeaderValue::from_bytes(&values.join(&b',')).ok()?))
    };
    headers.keys().filter_map(join).collect()
}

pub(super) async fn read_body(body: Body) -> Result<Vec<u8>, Reply> {
    let mut chunks = body.into_data_stream();
    let mut bytes = Vec::new();
    let mut length = 0;
    while let Some(chunk) = chunks.next().await.filter(|_| length <= DRAINED_BYTES) {
        let chunk = chunk.map_err(|_| Problem::new(400, "invalid_body", "the request's body was cut short"))?;
        length += chunk.len();
        if length <= BODY_BYTES {
            bytes.extend_from_slice(&chunk);
        }
    }
    if length <= BODY_BYTES { Ok(bytes) } else { Err(Reply::body_too_large()) }
}

pub(super) fn respond(reply: Reply) -> Response {
    (StatusCode::from_u16(reply.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR), reply.headers, reply.body)
        .into_response()
}
