//! The axum application for the table of cases that all middleware shares. `tests/packages/applications.py` says what
//! such an application does.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::Duration;

use annal_client::{AuditLayer, Client, Outcome, Principal, Recorder};
use annal_shared::model::api::from_name;
use axum::Router;
use axum::body::Bytes;
use axum::http::request::Parts;
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use serde_json::{Map, Value};

static PROFILES: Mutex<BTreeMap<String, Map<String, Value>>> = Mutex::new(BTreeMap::new());

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let variable = |name| std::env::var(name).unwrap();
    let client = Client::new(&variable("ANNAL_URL"), &variable("ANNAL_KEY")).unwrap().tenant(variable("ANNAL_TENANT"));
    let audit = AuditLayer::new(Recorder::new(client), signed_in)
        .exclude("/heartbeat")
        .exclude("/internal/*")
        .reads("/files/*")
        .sign_in("/login")
        .sign_in_tenant(|request, _| header(request, "x-tenant").map(String::from))
        .snapshot("/profiles/{id}", |path| {
            let profile = PROFILES.lock().unwrap().get(path.get("id").unwrap()).cloned();
            async { profile.map(Value::Object) }
        });
    let audit = std::env::var("PROXIES").into_iter().fold(audit, |audit, count| audit.proxies(count.parse().unwrap()));
    let patterns = ["/users/bulk_role", "/staff/{name}/promote", "/join/{invitation}"];
    let app = patterns.into_iter().fold(Router::new(), |app, path| app.route(path, post(handle))).fallback(handle);
    let app = match variable("AUDIT").as_str() {
        "off" => app,
        "flush" => app.layer(audit.flush_within(Duration::from_secs(60))),
        _ => app.layer(audit),
    };
    let listener = tokio::net::TcpListener::bind(format!("127.0.0.1:{}", variable("PORT"))).await.unwrap();
    axum::serve(listener, app.into_make_service_with_connect_info::<std::net::SocketAddr>()).await.unwrap();
}

fn header<'a>(request: &'a Parts, name: &str) -> Option<&'a str> {
    request.headers.get(name)?.to_str().ok()
}

fn signed_in(request: &Parts) -> Option<Principal> {
    let mut principal = Principal::new(header(request, "x-user")?).actor_type("user");
    if let Some(tenant) = header(request, "x-tenant") {
        principal = principal.tenant(tenant);
    }
    if let Some(id) = header(request, "x-impersonator") {
        principal = principal.impersonator(Principal::new(id));
    }
    Some(principal)
}

async fn handle(request: Parts, body: Bytes) -> Response {
    if header(&request, "x-slow").is_some() {
        tokio::time::sleep(Duration::from_millis(300)).await;
    }
    assert!(header(&request, "x-throws").is_none(), "a fault in the handler");
    if let Some(id) = request.uri.path().strip_prefix("/profiles/") {
        let mut profiles = PROFILES.lock().unwrap();
        if request.method == Method::DELETE {
            profiles.remove(id);
        } else {
            profiles.entry(id.into()).or_default().extend(serde_json::from_slice::<Map<_, _>>(&body).unwrap());
        }
    }
    let status = header(&request, "x-status").unwrap_or("200").parse::<StatusCode>().unwrap();
    let mut response = (status, header(&request, "x-answer").unwrap_or_default().to_owned()).into_response();
    for (given, name) in [("x-type", "content-type"), ("x-location", "location")] {
        if let Some(value) = request.headers.get(given) {
            response.headers_mut().insert(name, value.clone());
        }
    }
    if let Some(id) = header(&request, "x-says-user") {
        response.extensions_mut().insert(Principal::new(id));
    }
    if let Some(outcome) = header(&request, "x-says-outcome").and_then(from_name::<Outcome>) {
        response.extensions_mut().insert(outcome);
    }
    response
}
