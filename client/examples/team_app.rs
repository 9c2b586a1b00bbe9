//! A small service whose every change is audited by one layer.
//!
//! With `ANNAL_URL`, `ANNAL_KEY` and `ANNAL_TENANT` as `annal dev` prints them:
//! `cargo run --example team_app`

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use annal_client::{AuditLayer, Client, Principal, Recorder};
use axum::extract::{Path, State};
use axum::http::{StatusCode, request::Parts};
use axum::response::{IntoResponse, Response};
use axum::routing::{patch, post};
use axum::{Extension, Json, Router};
use serde_json::{Value, json};

type Users = Arc<Mutex<BTreeMap<String, Value>>>;

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let variable = |name| std::env::var(name).map_err(|_| format!("set {name}"));
    let recorder =
        Recorder::new(Client::new(&variable("ANNAL_URL")?, &variable("ANNAL_KEY")?)?.tenant(variable("ANNAL_TENANT")?));
    let users = Users::new(Mutex::new([("7".into(), json!({"name": "Sam Example", "role": "member"}))].into()));

    let known = users.clone();
    let audit = AuditLayer::new(recorder.clone(), signed_in).exclude("/heartbeat").sign_in("/login").snapshot(
        "/users/{id}",
        move |path| {
            let user = path.get("id").and_then(|id| known.lock().ok()?.get(id).cloned());
            async { user }
        },
    );
    let app = Router::new()
        .route("/login", post(log_in))
        .route("/heartbeat", post(StatusCode::NO_CONTENT))
        .route("/webhooks", post(StatusCode::CREATED))
        .route("/users/{id}", patch(edit_user))
        .layer(audit)
        .with_state(users);

    let listener =
        tokio::net::TcpListener::bind(("127.0.0.1", variable("PORT").map_or(Ok(3000), |port| port.parse())?)).await?;
    println!("http://{}", listener.local_addr()?);
    // So that the layer knows the socket's address.
    let app = app.into_make_service_with_connect_info::<SocketAddr>();
    axum::serve(listener, app).with_graceful_shutdown(async { drop(tokio::signal::ctrl_c().await) }).await?;
    recorder.flush(Duration::from_secs(5)).await;
    Ok(())
}

/// Stands in for a real session: the caller says who they are.
fn signed_in(request: &Parts) -> Option<Principal> {
    Some(Principal::new(request.headers.get("x-user")?.to_str().ok()?))
}

async fn log_in(Json(form): Json<Value>) -> Response {
    if form["password"] != "correct horse" {
        return StatusCode::UNAUTHORIZED.into_response();
    }
    (Extension(Principal::new("u_42").label("Dana Example")), StatusCode::NO_CONTENT).into_response()
}

async fn edit_user(
    State(users): State<Users>,
    Path(id): Path<String>,
    Json(edit): Json<BTreeMap<String, Value>>,
) -> StatusCode {
    let Ok(mut users) = users.lock() else { return StatusCode::INTERNAL_SERVER_ERROR };
    let Some(Value::Object(user)) = users.get_mut(&id) else { return StatusCode::NOT_FOUND };
    user.extend(edit);
    StatusCode::NO_CONTENT
}
