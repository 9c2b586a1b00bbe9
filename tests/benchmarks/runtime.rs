//! The Lambda Runtime API, for one function binary.

use std::process::Stdio;
use std::sync::Arc;
use std::time::{Duration, Instant};

use annal::dev::Stack;
use annal_shared::model::Timestamp;
use annal_shared::store::entries_table::layout::{Index, slot};
use annal_tests::{Api, TestApp};
use axum::routing::{get, post};
use serde_json::{Value, json};
use tokio::sync::{Mutex, mpsc};

pub struct Function {
    process: tokio::process::Child,
    server: tokio::task::AbortHandle,
    /// Each with the seconds that it may take.
    events: mpsc::Sender<(String, i64)>,
    answers: mpsc::Receiver<(Instant, String)>,
    pub started: Instant,
}

impl Function {
    /// Starts the binary beside this one. It reaches DynamoDB directly, past the metering proxy.
    pub async fn start(binary: &str, app: &TestApp) -> Self {
        Self::with_s3(binary, app, &app.stack.s3_endpoint).await
    }

    pub async fn with_s3(binary: &str, app: &TestApp, s3_endpoint: &str) -> Self {
        Self::with_endpoints(binary, &app.stack, &app.dynamodb_endpoint, s3_endpoint).await
    }

    pub async fn with_endpoints(binary: &str, stack: &Stack, dynamodb_endpoint: &str, s3_endpoint: &str) -> Self {
        Self::with_variables(binary, stack, dynamodb_endpoint, s3_endpoint, &[]).await
    }

    pub async fn with_variables(
        binary: &str,
        stack: &Stack,
        dynamodb_endpoint: &str,
        s3_endpoint: &str,
        more: &[(&str, &str)],
    ) -> Self {
        let ((events, waiting), (answered, answers)) = (mpsc::channel::<(String, i64)>(1), mpsc::channel(1));
        let waiting = Arc::new(Mutex::new(waiting));
        let next = move || async move {
            let Some((event, seconds)) = waiting.lock().await.recv().await else { return std::future::pending().await };
            let deadline = (Timestamp::now().plus_seconds(seconds).micros() / 1000).to_string();
            ([("lambda-runtime-aws-request-id", "1".into()), ("lambda-runtime-deadline-ms", deadline)], event)
        };
        let answer = move |body: String| async move { drop(answered.send((Instant::now(), body)).await) };
        let router = axum::Router::new()
            .route("/2018-06-01/runtime/invocation/next", get(next))
            .route("/2018-06-01/runtime/invocation/1/{outcome}", post(answer));
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let server = tokio::spawn(async { axum::serve(listener, router).await }).abort_handle();

        let mut command = tokio::process::Command::new(std::env::current_exe().unwrap().with_file_name(binary));
        command.env_clear().stdout(Stdio::null()).kill_on_drop(true).envs(&stack.variables).envs([
            ("AWS_LAMBDA_RUNTIME_API", address.as_str()),
            ("AWS_LAMBDA_FUNCTION_NAME", binary),
            ("AWS_LAMBDA_FUNCTION_MEMORY_SIZE", "512"),
            ("AWS_LAMBDA_FUNCTION_VERSION", "1"),
            ("AWS_REGION", "us-east-1"),
            ("AWS_ACCESS_KEY_ID", "test"),
            ("AWS_SECRET_ACCESS_KEY", "test"),
            ("AWS_EC2_METADATA_DISABLED", "true"),
            ("AWS_ENDPOINT_URL", s3_endpoint),
            ("AWS_ENDPOINT_URL_DYNAMODB", dynamodb_endpoint),
            ("AWS_ENDPOINT_URL_SQS", &stack.events_endpoint),
            ("ANNAL_READS_PER_MINUTE", "6000"),
        ]);
        command.envs(more.iter().copied());
        Self { started: Instant::now(), process: command.spawn().unwrap(), server, events, answers }
    }

    /// The function's answer, and the time from handing over the event to having it.
    pub async fn invoke(&mut self, event: &Value, seconds: i64) -> (Value, Duration) {
        let (event, sent) = (event.to_string(), Instant::now());
        self.events.send((event, seconds)).await.unwrap();
        let (answered, answer) = self.answers.recv().await.unwrap();
        (answer.parse().unwrap(), answered - sent)
    }

    /// As [`Self::invoke`], for an HTTP request that must succeed. Gives the body.
    pub async fn request(&mut self, event: &Value) -> (String, Duration) {
        let (answer, time) = self.invoke(event, 900).await;
        assert!(answer["statusCode"].as_u64().is_some_and(|status| status < 300), "{answer}");
        (answer["body"].as_str().unwrap().into(), time)
    }

    pub fn peak_mebibytes(&self) -> f64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.process.id().unwrap())).unwrap();
        status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB")?.parse::<f64>().ok())
            .unwrap()
            / 1024.0
    }
}

impl Drop for Function {
    fn drop(&mut self) {
        self.server.abort();
    }
}

/// API Gateway's event for a GET, or with a body a POST. The `x-` headers spare the bare function all work on keys.
pub fn http_event(api: &Api, target: &str, body: Option<&Value>) -> Value {
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let id = path.rsplit('/').next().unwrap().parse().unwrap_or_default();
    json!({
        "version": "2.0", "routeKey": "$default", "rawPath": path, "rawQueryString": query, "body": body.map(Value::to_string),
        "headers": {"host": "example.com", "authorization": format!("Bearer {}", api.key), "annal-tenant": "acme",
            "x-partition": Index::Tenant.partitions("acme", "", 1)[0], "x-slot": slot(id)},
        "requestContext": {"stage": "$default", "http": {"method": if body.is_some() { "POST" } else { "GET" }, "path": path}},
    })
}
