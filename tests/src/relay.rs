//! Sits between the SDK and S3, SQS or EventBridge, and fails one call. It does not read their
//! protocols, so it has only the faults that any HTTP service can have.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use axum::body::{Body, to_bytes};
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};

use crate::proxy::Fault;

/// Counts the calls through all addresses that it has given out.
#[derive(Clone, Default)]
pub struct Relay {
    /// How many calls pass before the fault.
    planned: Arc<Mutex<Option<(usize, Fault)>>>,
    /// Whether every call after the fault is refused.
    stays_down: Arc<AtomicBool>,
    /// A call whose address has this text is never answered.
    hanging: Arc<Mutex<Option<String>>>,
}

impl Relay {
    pub const FAULTS: [Fault; 3] = [Fault::Refuse, Fault::SucceedAndRefuse, Fault::LoseReply];

    /// An address that leads to `upstream`.
    pub async fn before(&self, upstream: &str) -> String {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let router = axum::Router::new().fallback(serve).with_state((self.clone(), crate::Api::new(upstream, "")));
        tokio::spawn(async { axum::serve(listener, router).await });
        url
    }

    pub fn fail_after(&self, calls: usize, fault: Fault) {
        *self.planned.lock().unwrap() = Some((calls, fault));
        self.stays_down.store(false, Ordering::SeqCst);
    }

    /// As if the caller died after so many calls: no later one takes effect.
    pub fn cut_off_after(&self, calls: usize) {
        self.fail_after(calls, Fault::Refuse);
        self.stays_down.store(true, Ordering::SeqCst);
    }

    pub fn hang_on(&self, text: &str) {
        *self.hanging.lock().unwrap() = Some(text.into());
    }

    pub fn has_struck(&self) -> bool {
        self.planned.lock().unwrap().is_none()
    }

    fn next_fault(&self) -> Option<Fault> {
        let mut planned = self.planned.lock().unwrap();
        let Some((calls, _)) = planned.as_mut() else {
            return self.stays_down.load(Ordering::SeqCst).then_some(Fault::Refuse);
        };
        if *calls == 0 {
            return planned.take().map(|(_, fault)| fault);
        }
        *calls -= 1;
        None
    }
}

async fn serve(State((relay, upstream)): State<(Relay, crate::Api)>, request: Request) -> Response {
    let (parts, body) = request.into_parts();
    if relay.hanging.lock().unwrap().as_ref().is_some_and(|text| parts.uri.path().contains(text)) {
        return std::future::pending().await;
    }
    let (body, fault) = (to_bytes(body, usize::MAX).await.unwrap(), relay.next_fault());
    if matches!(fault, Some(Fault::Refuse)) {
        return StatusCode::BAD_REQUEST.into_response();
    }
    // The headers stay as they are, `host` too, since S3 checks their signature.
    let forwarded = upstream.http.request(parts.method, format!("{}{}", upstream.url, parts.uri));
    let answer = forwarded.headers(parts.headers).body(body).send().await.unwrap();
    let (status, mut headers) = (answer.status(), answer.headers().clone());
    headers.remove("transfer-encoding");
    let body = Body::from(answer.bytes().await.unwrap());
    match fault {
        None => (status, headers, body).into_response(),
        Some(Fault::SucceedAndRefuse) => StatusCode::BAD_REQUEST.into_response(),
        Some(_) => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
    }
}
