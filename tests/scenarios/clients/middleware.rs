//! The layer records what happened, whatever the request holds and however it ends.

use std::convert::Infallible;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use annal_client::{AuditLayer, Client, MemoryRecorder, NewEntry, Outcome, Principal, Recorder, acting_as};
use annal_tests::TestApp;
use axum::body::{Body, Bytes};
use axum::http::request::Parts;
use axum::http::{Request, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Router};
use serde_json::{Value, json};
use tower::{Layer, ServiceExt};

use crate::column;

/// With a key that holds all tenants.
fn recorder(app: &TestApp) -> Recorder {
    Recorder::new(Client::new(&app.stack.url, &app.stack.service_key).unwrap())
}

fn signed_in(request: &Parts) -> Option<Principal> {
    let user = request.headers.get("x-user")?.to_str().ok()?;
    Some(Principal::new(user).actor_type("user").impersonator(Principal::new("s_9")).tenant("acme"))
}

fn post(path: &str, user: Option<&str>, content_type: &str, body: impl Into<Body>) -> Request<Body> {
    let request = Request::post(path).header("content-type", content_type);
    user.into_iter().fold(request, |request, user| request.header("x-user", user)).body(body.into()).unwrap()
}

async fn recorded(app: &TestApp, recorder: &Recorder, tenant: &str) -> Vec<Value> {
    assert!(recorder.flush(Duration::from_secs(120)).await);
    assert_eq!(recorder.dropped(), 0);
    app.acme.in_tenant(tenant).history("order=asc").await
}

#[tokio::test]
async fn nothing_in_a_request_keeps_its_entry_out_of_the_log() {
    let app = TestApp::start().await;
    let recorder = recorder(&app);
    let router = Router::new().fallback(StatusCode::OK).layer(AuditLayer::new(recorder.clone(), signed_in));
    let (form, long) = ("application/x-www-form-urlencoded", "7".repeat(2000));
    let requests = [
        post("/teams/7/members", Some("u"), form, format!("role=admin&name={}", "\0".repeat(200_000))),
        post("/a", Some("u"), form, (0..20_000).map(|n| format!("f{n}=1&")).collect::<String>()),
        post("/a", Some("u"), "application/json", format!("{}1{}", "[".repeat(120), "]".repeat(120))),
        post("/a", Some("u"), "application/json", r#"{"name": "half \ud83d", "n": 18446744073709551615}"#),
        post(&format!("/users/{long}{}", "/items/1".repeat(60)), Some(&long), form, ""),
    ];
    for request in requests {
        router.clone().oneshot(request).await.unwrap();
    }
    let entries = recorded(&app, &recorder, "acme").await;
    assert_eq!(column(&entries, "/impersonator/id"), ["s_9"; 5]);
    assert_eq!(
        (&entries[0]["actor"]["type"], &entries[0]["related"]),
        (&json!("user"), &json!([{"type": "teams", "id": "7"}]))
    );
    assert_eq!(entries[0]["metadata"]["submitted"]["role"], "admin");
    assert_eq!(entries[0]["truncated"], json!(["metadata.submitted.name", "target.label"]));
    assert_eq!(entries[3]["metadata"]["submitted"]["n"], "18446744073709551615");
}

#[tokio::test]
async fn a_request_that_is_given_up_or_panics_has_an_unknown_outcome() {
    let app = TestApp::start().await;
    let recorder = recorder(&app);
    let layer = AuditLayer::new(recorder.clone(), signed_in);
    let request = |user| post("/users/7/delete", user, "application/json", r#"{"force": true}"#);
    let hangs = layer.layer(tower::service_fn(|_| std::future::pending::<Result<Response, Infallible>>()));
    for user in [Some("u"), None] {
        assert!(tokio::time::timeout(Duration::from_millis(20), hangs.clone().oneshot(request(user))).await.is_err());
    }
    let fails = layer.layer(tower::service_fn(|_| async { Err::<Response, _>("no connection") }));
    assert!(fails.oneshot(request(Some("u"))).await.is_err());
    let panics = Router::new().fallback(async || -> StatusCode { panic!("a fault in the handler") }).layer(layer);
    assert!(tokio::spawn(panics.oneshot(request(Some("u")))).await.is_err());

    let entries = recorded(&app, &recorder, "acme").await;
    assert_eq!(column(&entries, "/metadata/outcome"), ["unknown"; 3]);
    assert_eq!(column(&entries, "/result"), ["failure"; 3]);
    assert!(entries.iter().all(|entry| entry["metadata"]["submitted"] == json!({"force": true})));
    assert!(entries[0]["summary"].as_str().unwrap().starts_with("Outcome unknown"));
}

#[tokio::test]
async fn a_sign_in_is_a_success_only_if_its_handler_says_so() {
    let app = TestApp::start().await;
    let recorder = recorder(&app);
    let layer = AuditLayer::new(recorder.clone(), signed_in)
        .sign_in("/login")
        .sign_in_tenant(|_, name| name?.ends_with("@acme.example").then(|| "acme".into()));
    let log_in = async |form: String| match form.rsplit('=').next().unwrap() {
        "right" => (Extension(Principal::new("u_1").tenant("acme")), StatusCode::SEE_OTHER).into_response(),
        "stated" => (Extension(Outcome::Denied), StatusCode::OK).into_response(),
        "redirected" => StatusCode::FOUND.into_response(),
        _ => StatusCode::UNAUTHORIZED.into_response(),
    };
    let router = Router::new().fallback(log_in).layer(layer);
    for (domain, password) in
        [("acme", "right"), ("acme", "stated"), ("acme", "redirected"), ("acme", "wrong"), ("other", "wrong")]
    {
        let form = format!("email=ida@{domain}.example&password={password}");
        router.clone().oneshot(post("/login", None, "application/x-www-form-urlencoded", form)).await.unwrap();
    }
    let entries = recorded(&app, &recorder, "acme").await;
    assert_eq!(column(&entries, "/result"), ["success", "denied", "failure", "denied"]);
    assert_eq!(column(&entries, "/metadata/outcome"), ["", "", "unknown", ""]);
    let stranger = recorded(&app, &recorder, "default").await.pop().unwrap();
    assert_eq!(stranger["actor"], json!({"type": "anonymous", "label": "ida@other.example"}));
}

/// Announces ten bytes, and fails.
struct Aborted;

impl http_body::Body for Aborted {
    type Data = Bytes;
    type Error = std::io::Error;

    fn poll_frame(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Option<std::io::Result<http_body::Frame<Bytes>>>> {
        Poll::Ready(Some(Err(std::io::ErrorKind::ConnectionReset.into())))
    }

    fn size_hint(&self) -> http_body::SizeHint {
        http_body::SizeHint::with_exact(10)
    }
}

#[tokio::test]
async fn an_aborted_upload_reaches_the_handler_as_an_error() {
    let memory = MemoryRecorder::default();
    let router =
        Router::new().fallback(async |_: Bytes| StatusCode::OK).layer(AuditLayer::new(memory.recorder(), signed_in));
    let response = router.oneshot(post("/a", Some("u"), "application/json", Body::new(Aborted))).await.unwrap();
    assert_eq!(response.status(), StatusCode::BAD_REQUEST);
    let entries = memory.entries();
    assert_eq!((column(&entries, "/result"), column(&entries, "/tenant")), (vec!["failure"], vec!["acme"]));
}

#[tokio::test]
async fn a_job_names_the_actor_of_entries_that_have_none() {
    let memory = MemoryRecorder::default();
    let (recorder, mut own) = (memory.recorder(), NewEntry::new("b"));
    own.actor = Some(Principal::new("u_1").into());
    acting_as(Principal::new("nightly").actor_type("job").tenant("acme"), async {
        recorder.record(NewEntry::new("a"));
        recorder.record_for(Some("globex".into()), own);
    })
    .await;
    recorder.record(NewEntry::new("c"));
    let entries = memory.entries();
    assert_eq!(column(&entries, "/actor/id"), ["nightly", "u_1", ""]);
    assert_eq!(column(&entries, "/tenant"), ["acme", "globex", ""]);
    assert!(entries[0]["context"]["correlation_id"].is_string() && entries[0]["context"] == entries[1]["context"]);
}
