use std::process::Stdio;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use annal_client::api::{ExportFormat, NewExport};
use annal_client::{
    AuditLayer, Client, Entry, FeedStart, Filter, HistoryOptions, NewEntry, Principal, Recorder, RecorderOptions, Sink,
};
use annal_shared::edge::lambda::Batch;
use annal_shared::store::aws::Services;
use annal_tests::proxy::Fault;
use annal_tests::{Api, TestApp, eventually};
use lambda_http::{Body, Request, Response, http};
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, BufReader};
use tower::{Layer, ServiceExt};

use crate::access::roles::key;
use crate::column;
use crate::erasure::{by_dana, dana, ended, request};

const AMPLE: Duration = Duration::from_secs(120);

fn client(app: &TestApp) -> Client {
    Client::new(&app.stack.url, &app.stack.service_key).unwrap().tenant("acme")
}

/// Sends a request through the layer to a `lambda_http` handler that echoes a text body.
async fn call(layer: &AuditLayer, method: &str, path: &str, body: Value) -> Response<Body> {
    let handler = tower::service_fn(|request: Request| async move {
        let Body::Text(text) = request.into_body() else { return Err("the body is no longer text") };
        Ok(Response::new(text))
    });
    let request = http::Request::builder().method(method).uri(path).header("content-type", "application/json");
    let request = request.header("x-forwarded-for", "10.0.0.1, 203.0.113.9").body(body.to_string().into()).unwrap();
    // As Lambda's runtime converts it.
    lambda_http::IntoResponse::into_response(layer.layer(handler).oneshot(request).await.unwrap()).await
}

#[tokio::test]
async fn the_typed_client_retries_without_doubling() {
    let app = TestApp::proxied(true).await;
    let mut faults = 0..2;
    app.proxy().inject(move |call| {
        (call.name == "PutItem" && call.mentions("-entries") && faults.next().is_some())
            .then_some(Fault::SucceedAndRefuse)
    });
    let (client, all) = (client(&app), Filter::default());
    let entry = client.append(&NewEntry::new("a")).await.unwrap();
    assert_eq!(client.entry(entry.id).await.unwrap().action, "a");
    assert_eq!(client.history::<Entry>(&all, &HistoryOptions::default()).await.unwrap().items.len(), 1);
    assert_eq!(app.acme.signed(1).await, client.proof(entry.id).await.unwrap().checkpoint);
    assert_eq!(client.feed::<Entry>(&all, &FeedStart::Earliest, 10).await.unwrap().items[0].id, entry.id);
    assert_eq!(client.append(&NewEntry::new("")).await.unwrap_err().code(), Some("missing_field"));
}

#[tokio::test]
async fn the_typed_client_reads_an_amended_entrys_proof_and_every_kind_of_export() {
    let app = TestApp::start().await;
    let id = app.acme.append(by_dana("a")).await["id"].as_str().unwrap().parse().unwrap();
    let (client, eraser) = (client(&app), key(&app, &["--role", "eraser", "--tenant", "acme"]).await);
    ended(&eraser, &request(&eraser, dana()).await).await;
    assert!(client.proof(id).await.unwrap().erasure.is_some());
    for format in [ExportFormat::Xlsx, ExportFormat::Ocsf] {
        let started = client.start_export(&NewExport::new(format, &Filter::default())).await.unwrap();
        assert_eq!(client.export(started.id).await.unwrap().format, format);
    }
}

#[tokio::test]
async fn the_example_app_is_audited_with_no_code_in_its_routes() {
    let app = TestApp::start().await;
    // tests/release/last_manual.sh names the last release's.
    let name = std::env::var("ANNAL_EXAMPLE").unwrap_or("team_app".into());
    let program = std::path::Path::new(crate::ANNAL).with_file_name("examples").join(name);
    let variables = [
        ("ANNAL_URL", app.stack.url.as_str()),
        ("ANNAL_KEY", &app.stack.service_key),
        ("ANNAL_TENANT", "acme"),
        ("PORT", "0"),
    ];
    let mut example = tokio::process::Command::new(program);
    let mut example = example
        .envs(variables)
        .stdout(Stdio::piped())
        .kill_on_drop(true)
        .spawn()
        .expect("`cargo test --workspace` builds the example");
    let service =
        Api::new(&BufReader::new(example.stdout.take().unwrap()).lines().next_line().await.unwrap().unwrap(), "");

    for (method, path, user, body, status) in [
        ("POST", "/login", None, json!({"email": "dana@example.com", "password": "wrong"}), 401),
        ("POST", "/login", None, json!({"email": "dana@example.com", "password": "correct horse"}), 204),
        ("POST", "/heartbeat", Some("u_42"), json!({}), 204),
        ("POST", "/webhooks", None, json!({}), 201),
        ("PATCH", "/users/8", Some("u_42"), json!({}), 404),
        ("PATCH", "/users/7", Some("u_42"), json!({"role": "admin", "name": "Sam Example"}), 204),
        ("POST", "/webhooks", Some("u_42"), json!({"secret": "correct horse"}), 201),
    ] {
        let request =
            user.into_iter().fold(service.request(method, path), |request, user| request.header("x-user", user));
        assert_eq!(Api::send(request.json(&body)).await.status, status);
    }
    let entries = eventually("the entries", async || {
        Some(app.acme.history("order=asc").await).filter(|entries| entries.len() >= 4)
    })
    .await;
    assert_eq!(column(&entries, "/action"), ["auth.sign_in", "auth.sign_in", "users.updated", "webhooks.created"]);
    assert_eq!(column(&entries, "/result"), ["denied", "success", "success", "success"]);
    assert_eq!(column(&entries, "/actor/id"), ["", "u_42", "u_42", "u_42"]);
    assert_eq!(entries[2]["target"], json!({"type": "users", "id": "7", "label": "Sam Example"}));
    assert_eq!(entries[2]["changes"], json!([{"field": "role", "before": "member", "after": "admin"}]));
    assert!(!json!(entries).to_string().contains("horse"));
}

#[tokio::test]
async fn a_lambda_service_is_audited_before_it_answers() {
    let app = TestApp::start().await;
    let layer =
        AuditLayer::new(Recorder::new(client(&app)), |_| Some(Principal::new("u").tenant("globex").project("p")))
            .exclude("/internal/*")
            .flush_within(AMPLE);
    let requests = [
        ("GET", "/users", None),
        ("POST", "/internal/a/b", None),
        ("POST", "/api/v1/users/7/deactivate", Some(("users.deactivate", "7"))),
        ("DELETE", "/policies/harassment", Some(("policies.deleted", "harassment"))),
        ("POST", "/projects/3/members", Some(("projects.members.created", ""))),
        ("PUT", "/password-reset/0123456789abcdefgh?token=abcdefgh", Some(("password-reset.updated", "[redacted]"))),
    ];
    for (method, path, _) in requests {
        assert_eq!(call(&layer, method, path, json!({"n": 1})).await.body(), &Body::from(r#"{"n":1}"#));
    }
    let entries = app.acme.in_tenant("globex").history("order=asc&project=p").await;
    let recorded: Vec<_> = column(&entries, "/action").into_iter().zip(column(&entries, "/target/id")).collect();
    assert_eq!(recorded, requests.iter().filter_map(|request| request.2).collect::<Vec<_>>());
    assert_eq!(
        (&entries[0]["context"]["ip"], &entries[0]["metadata"]),
        (&json!("203.0.113.9"), &json!({"submitted": {"n": 1}}))
    );
    assert!(!json!(entries).to_string().contains("abcdefgh"));
}

#[tokio::test]
async fn secrets_do_not_leave_the_process_and_a_hanging_server_holds_no_request() {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let recorder = Recorder::new(Client::new(&format!("http://{}", listener.local_addr().unwrap()), "key").unwrap());
    let (sender, mut bodies) = tokio::sync::mpsc::unbounded_channel();
    let hang = move |body: String| async move {
        sender.send(body).unwrap();
        std::future::pending::<()>().await;
    };
    tokio::spawn(async { axum::serve(listener, axum::Router::new().fallback(hang)).await });

    let layer = AuditLayer::new(recorder.clone(), |_| Some(Principal::new("u")));
    assert_eq!(
        call(&layer, "POST", "/users?api_key=hunter2", json!({"password": "hunter2", "name": "Sam"})).await.status(),
        200
    );
    let body = bodies.recv().await.unwrap();
    assert!(body.contains("Sam") && !body.contains("hunter2"), "{body}");
    assert!(!recorder.flush(Duration::from_millis(10)).await);
    // Known to be failing, so this returns without waiting; the server never answers.
    assert!(!recorder.flush_unless_failing(Duration::from_secs(3600)).await);
}

#[tokio::test]
async fn a_full_queue_outlasts_an_outage_and_only_what_is_no_entry_is_dropped() {
    let app = TestApp::proxied(false).await;
    app.proxy().inject(|call| call.is_write().then_some(Fault::SucceedAndRefuse));
    let mut options = RecorderOptions::default();
    options.queue_entries = 5;
    let recorder = Recorder::with_options(client(&app), options);
    let mut oversized = NewEntry::new("a");
    oversized.after = Some(json!({"file": "x".repeat(2 << 20)}));
    recorder.record(oversized);
    (0..7).for_each(|_| recorder.record(NewEntry::new("a")));
    recorder.record(NewEntry::new(""));
    assert!(!recorder.flush_unless_failing(AMPLE).await);
    app.proxy().heal();
    assert!(recorder.flush(AMPLE).await);
    assert_eq!((recorder.dropped(), app.acme.history("").await.len()), (1, 8));
}

#[tokio::test]
async fn entries_go_over_eventbridge_and_refused_ones_are_counted() {
    let app = TestApp::start().await;
    let events = aws_sdk_eventbridge::Client::new(&annal_shared::store::aws::local(&app.stack.events_endpoint));
    let recorder = Recorder::new(Sink::event_bridge(events, &app.options.stack, "com.example.app"));
    for n in 0..25 {
        let mut entry = NewEntry::new("a");
        // EventBridge refuses this one inside a 200.
        entry.metadata = Some(json!({"n": if n == 3 { u64::MAX } else { n }}));
        recorder.record_for(Some("acme".into()), entry);
    }
    assert!(recorder.flush(AMPLE).await);
    assert_eq!(
        (recorder.dropped(), column(&app.acme.history("").await, "/recorded_by")),
        (1, vec!["com.example.app"; 24])
    );
}

/// A server that gives each request to `answer`, and its address.
pub async fn mock(answer: impl Fn(http::HeaderMap, String) -> (u16, Value) + Clone + Send + Sync + 'static) -> String {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let serve = move |headers, body| async move {
        let (status, body) = answer(headers, body);
        (http::StatusCode::from_u16(status).unwrap(), body.to_string())
    };
    tokio::spawn(async { axum::serve(listener, axum::Router::new().fallback(serve)).await });
    url
}

fn recorder_on_bus(endpoint: &str) -> Recorder {
    let config = aws_sdk_eventbridge::config::Builder::from(&annal_shared::store::aws::local(endpoint));
    let config = config.retry_config(aws_sdk_eventbridge::config::retry::RetryConfig::disabled()).build();
    // A bus of its own, and so a spool of its own.
    Recorder::new(Sink::event_bridge(aws_sdk_eventbridge::Client::from_conf(config), endpoint, "app"))
}

#[tokio::test]
async fn only_errors_of_eventbridge_that_can_pass_are_retried() {
    // With 200, the error is that of the one entry.
    for (status, code, is_final) in [
        (200, "NotAuthorizedForDetailTypeException", true),
        (200, "InvalidAccountIdException", true),
        (200, "RedactionFailure", true),
        (400, "UnrecognizedClientException", true),
        (200, "InternalFailure", false),
        (200, "ThrottlingException", false),
        (400, "ThrottlingException", false),
        (400, "ExpiredTokenException", false),
        (503, "Unheard", false),
    ] {
        let has_failed = Arc::new(AtomicBool::new(false));
        let bus = mock(move |_, _| match has_failed.swap(true, Ordering::SeqCst) {
            true => (200, json!({"Entries": [{"EventId": "1"}]})),
            false if status == 200 => (200, json!({"FailedEntryCount": 1, "Entries": [{"ErrorCode": code}]})),
            false => (status, json!({"__type": code})),
        });
        let recorder = recorder_on_bus(&bus.await);
        recorder.record(NewEntry::new("a"));
        assert!(recorder.flush(AMPLE).await);
        assert_eq!(recorder.dropped(), u64::from(is_final), "{status} {code}");
    }
}

#[tokio::test]
async fn what_is_put_on_a_bus_holds_no_character_that_sqs_refuses() {
    let details = Arc::new(Mutex::new(Vec::new()));
    let received = details.clone();
    let bus = mock(move |_, body| {
        received
            .lock()
            .unwrap()
            .push(body.parse::<Value>().unwrap()["Entries"][0]["Detail"].as_str().unwrap().to_owned());
        (200, json!({"Entries": [{"EventId": "1"}]}))
    });
    let (bus, text) = (bus.await, "\u{fffe}\u{ffff}\0");
    let (recorder, mut entry) = (recorder_on_bus(&bus), NewEntry::new("a"));
    entry.summary = Some(text.into());
    recorder.record(entry.clone());
    assert!(recorder.flush(AMPLE).await);

    let app = TestApp::by_hand().await;
    client(&app).append(&entry).await.unwrap();
    app.seal_and_sign("acme").await;
    let services = Services { others: annal_shared::store::aws::local(&bus), ..app.app().services.clone() };
    let publisher = annal_shared::service::App::new(app.app().config.clone(), services, app.app().clock);
    annal_publisher::handle(&publisher, Batch { records: vec![crate::block_record("acme", 0)] }).await.unwrap();

    let details = details.lock().unwrap();
    assert!(details.len() == 2 && details.iter().all(|detail| detail.is_ascii()), "{details:?}");
    for (detail, pointer) in details.iter().zip(["/summary", "/entry/summary"]) {
        assert_eq!(detail.parse::<Value>().unwrap().pointer(pointer).unwrap(), text);
    }
}

#[tokio::test]
async fn requests_name_their_sender_and_have_only_ascii_in_their_headers() {
    let server = mock(|headers, _| {
        let is_fine = headers.contains_key("user-agent") && headers.values().all(|value| value.as_bytes().is_ascii());
        (if is_fine { 200 } else { 403 }, json!({"retention_days": null}))
    });
    Client::new(&server.await, "key").unwrap().tenant("Zoë").settings().await.unwrap();
}
