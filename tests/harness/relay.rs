//! Sits between the SDK and S3, SQS, EventBridge or KMS, and fails calls. It does not read their
//! protocols, so it has only the faults that any HTTP service can have.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::body::{Body, to_bytes};
use axum::extract::{Request, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};

use rand::prelude::*;

use crate::proxy::Fault;

/// Gives the address of a service, by its name in [`service_of`].
type Upstream = Arc<dyn Fn(&str) -> String + Send + Sync>;

/// Counts the calls through all addresses that it has given out.
#[derive(Clone, Default)]
pub struct Relay {
    /// How many calls pass before the fault.
    planned: Arc<Mutex<Option<(usize, Fault)>>>,
    /// Whether every call after the fault is refused.
    stays_down: Arc<AtomicBool>,
    /// A call whose address has this text is never answered.
    hanging: Arc<Mutex<Option<String>>>,
    /// What draws the faults, and one call in how many meets one.
    chance: Arc<Mutex<Option<(StdRng, u32)>>>,
    /// By service.
    injected: Arc<Mutex<BTreeMap<&'static str, usize>>>,
}

impl Relay {
    pub const FAULTS: [Fault; 3] = [Fault::Refuse, Fault::SucceedAndRefuse, Fault::LoseReply];

    /// An address that leads to `upstream`.
    pub async fn before(&self, upstream: &str) -> String {
        let upstream = upstream.to_owned();
        self.before_each(move |_| upstream.clone()).await
    }

    /// One address for all services.
    pub async fn before_each(&self, upstream: impl Fn(&str) -> String + Send + Sync + 'static) -> String {
        let state = (self.clone(), Arc::new(upstream) as Upstream, crate::Api::new("", "").http);
        crate::serve(axum::Router::new().fallback(serve).with_state(state)).await
    }

    pub fn fail_at_random(&self, seed: u64, one_in: u32) {
        *self.chance.lock().unwrap() = Some((StdRng::seed_from_u64(seed), one_in));
    }

    pub fn heal(&self) {
        *self.chance.lock().unwrap() = None;
    }

    /// How many calls to each service have met a fault.
    pub fn injected(&self) -> BTreeMap<&'static str, usize> {
        self.injected.lock().unwrap().clone()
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

    fn random_fault(&self) -> Option<Fault> {
        let mut chance = self.chance.lock().unwrap();
        let (random, one_in) = chance.as_mut()?;
        if !random.random_ratio(1, *one_in) {
            return None;
        }
        // Rare, since each costs three seconds.
        let timeout = random.random_ratio(1, 50).then_some(Fault::Timeout);
        timeout.or([&Self::FAULTS[..], &[Fault::Throttle]].concat().choose(random).cloned())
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

fn service_of(headers: &HeaderMap) -> &'static str {
    match headers.get("x-amz-target").and_then(|target| target.to_str().unwrap().split('.').next()) {
        None => "S3",
        Some("AmazonSQS") => "SQS",
        Some("AWSEvents") => "EventBridge",
        Some("TrentService") => "KMS",
        Some(_) => "DynamoDB",
    }
}

async fn serve(
    State((relay, upstream, http)): State<(Relay, Upstream, reqwest::Client)>,
    request: Request,
) -> Response {
    let (parts, body) = request.into_parts();
    if relay.hanging.lock().unwrap().as_ref().is_some_and(|text| parts.uri.path().contains(text)) {
        return std::future::pending().await;
    }
    // Either side can have been killed.
    let Ok(body) = to_bytes(body, usize::MAX).await else { return StatusCode::BAD_REQUEST.into_response() };
    let (service, fault) = (service_of(&parts.headers), relay.random_fault().or_else(|| relay.next_fault()));
    if fault.is_some() {
        *relay.injected.lock().unwrap().entry(service).or_default() += 1;
    }
    match fault {
        Some(Fault::Refuse) => return StatusCode::BAD_REQUEST.into_response(),
        Some(Fault::Throttle) => return StatusCode::SERVICE_UNAVAILABLE.into_response(),
        Some(Fault::Timeout) => tokio::time::sleep(Duration::from_secs(4)).await,
        _ => {}
    }
    // The headers stay as they are, `host` too, since S3 checks their signature.
    let forwarded = http.request(parts.method, format!("{}{}", upstream(service), parts.uri));
    match (fault, whole_answer(forwarded.headers(parts.headers).body(body)).await) {
        (None, Ok(answer)) => answer,
        (Some(Fault::SucceedAndRefuse), _) => StatusCode::BAD_REQUEST.into_response(),
        _ => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
    }
}

async fn whole_answer(request: reqwest::RequestBuilder) -> reqwest::Result<Response> {
    let answer = request.send().await?;
    let (status, mut headers) = (answer.status(), answer.headers().clone());
    headers.remove("transfer-encoding");
    Ok((status, headers, Body::from(answer.bytes().await?)).into_response())
}
