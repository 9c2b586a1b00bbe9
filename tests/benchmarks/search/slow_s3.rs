//! An S3 in a folder that answers as slowly as the real one does to a function, and counts what it is asked.

use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::body::{Bytes, to_bytes};
use axum::extract::{Request, State};
use axum::http::StatusCode;
use tokio::time::Instant;

const LATENCY: Duration = Duration::from_millis(30);
/// For all requests together.
const BYTES_PER_SECOND: f64 = 78e6;

#[derive(Clone, Copy, Default)]
pub struct Traffic {
    pub gets: u64,
    pub puts: u64,
    pub bytes: usize,
    /// The longest chain of requests of which each began after the one before had ended.
    pub in_sequence: u64,
}

struct Shared {
    folder: PathBuf,
    is_slow: bool,
    traffic: Mutex<Traffic>,
    busy_until: Mutex<Instant>,
}

pub struct SlowS3 {
    pub url: String,
    shared: Arc<Shared>,
}

impl SlowS3 {
    pub async fn start(folder: PathBuf, is_slow: bool) -> Self {
        std::fs::create_dir_all(&folder).unwrap();
        let shared =
            Arc::new(Shared { folder, is_slow, traffic: Mutex::default(), busy_until: Mutex::new(Instant::now()) });
        let url = super::serve(axum::Router::new().fallback(answer).with_state(shared.clone())).await;
        Self { url, shared }
    }

    /// Since this was last asked.
    pub fn take_traffic(&self) -> Traffic {
        std::mem::take(&mut self.shared.traffic.lock().unwrap())
    }
}

async fn answer(State(shared): State<Arc<Shared>>, request: Request) -> (StatusCode, Bytes) {
    let (arrived, earlier_chain) = (Instant::now(), shared.traffic.lock().unwrap().in_sequence);
    let (request, body) = request.into_parts();
    let path = shared.folder.join(request.uri.path().rsplit('/').next().unwrap());
    let (status, answer, bytes) = match request.headers.get("range") {
        Some(range) => {
            let (first, last) = range.to_str().unwrap()["bytes=".len()..].split_once('-').unwrap();
            let (first, last) = (first.parse::<usize>().unwrap(), last.parse::<usize>().unwrap());
            let mut content = vec![0; last + 1 - first];
            std::fs::File::open(path).unwrap().read_exact_at(&mut content, first as u64).unwrap();
            (StatusCode::PARTIAL_CONTENT, content.into(), last + 1 - first)
        }
        None => {
            let content = to_bytes(body, usize::MAX).await.unwrap();
            std::fs::write(path, &content).unwrap();
            (StatusCode::OK, Bytes::new(), content.len())
        }
    };
    if shared.is_slow {
        let done = {
            let mut busy_until = shared.busy_until.lock().unwrap();
            *busy_until =
                (*busy_until).max(arrived + LATENCY) + Duration::from_secs_f64(bytes as f64 / BYTES_PER_SECOND);
            *busy_until
        };
        tokio::time::sleep_until(done).await;
    }
    let mut traffic = shared.traffic.lock().unwrap();
    *if status == StatusCode::OK { &mut traffic.puts } else { &mut traffic.gets } += 1;
    traffic.bytes += bytes;
    traffic.in_sequence = traffic.in_sequence.max(earlier_chain + 1);
    (status, answer)
}
