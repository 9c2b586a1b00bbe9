//! What the scenarios and benchmarks share: a running system, a fault injector, and small helpers.

mod api;
mod app;
use axum::serve::ListenerExt;

#[path = "../fuzz/mod.rs"]
pub mod fuzz;
pub mod kms;
pub mod lifelike;
mod process;
pub mod proxy;
pub mod receiver;
pub mod relay;
pub mod rows;

use std::time::{Duration, Instant};

pub use api::{Answer, Api, ids};
pub use app::TestApp;
pub use process::{DevProcess, Ran, run_annal, state_home};

/// The first `Some` that `look` gives. The deadline only ends a test that would otherwise hang.
pub async fn eventually<T>(what: &str, look: impl AsyncFnMut() -> Option<T>) -> T {
    within(Duration::from_secs(240), what, look).await
}

/// As [`eventually`], for work that can take longer.
pub async fn within<T>(deadline: Duration, what: &str, mut look: impl AsyncFnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = look().await {
            return found;
        }
        assert!(started.elapsed() < deadline, "gave up waiting for {what}");
        tokio::time::sleep(Duration::from_millis(50).max(started.elapsed() / 20)).await;
    }
}

/// Serves `router` on a free port, and returns its address.
pub async fn serve(router: axum::Router) -> String {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let listener = listener.tap_io(|socket| socket.set_nodelay(true).unwrap());
    tokio::spawn(async { axum::serve(listener, router).await });
    url
}

/// A number from the environment, for a run of another size or seed.
pub fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap_or_else(|_| panic!("{name} is not a number")))
}

/// A path from the root of the repository.
pub fn repository(path: &str) -> std::path::PathBuf {
    std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

pub fn tenant(name: &str) -> annal_shared::model::Tenant {
    annal_shared::model::Tenant::parse(name).unwrap()
}

/// Every route of the API.
pub fn routes() -> impl Iterator<Item = &'static annal_shared::edge::Route> {
    annal_compat::ALL_ROUTES.iter().copied().flatten()
}
