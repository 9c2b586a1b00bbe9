//! The embedded DynamoDB.

use std::path::Path;

use anyhow::{Context, Result};

use super::server::{Background, Socket};

/// The emulator scans its whole stream table on every write and every poll. Without this index both
/// slow down in step with the number of entries.
const STREAM_INDEX: &str =
    "CREATE INDEX IF NOT EXISTS annal_stream_order ON _stream_records (table_name, CAST(sequence_number AS INTEGER))";

/// Stops serving when it is dropped.
pub struct Database {
    pub endpoint: String,
    pub engine: dynoxide::Database,
    _running: Background,
}

impl Database {
    /// Serves the file at `path` on any free port.
    pub fn start(path: &Path) -> Result<Self> {
        Self::serve(path, Socket::listen(0)?)
    }

    pub(super) fn serve(path: &Path, Socket { listener, url: endpoint }: Socket) -> Result<Self> {
        let name = path.to_str().context("the data directory's name is not UTF-8")?;
        let engine = dynoxide::Database::new(name).with_context(|| format!("cannot open {name}"))?;
        rusqlite::Connection::open(path)?.execute_batch(STREAM_INDEX)?;

        // Threads of its own, since its handlers block on SQLite.
        let running = Background::new(2)?;
        let served = engine.clone();
        running.handle().spawn(async {
            dynoxide::server::serve_on(tokio::net::TcpListener::from_std(listener)?, served).await;
            std::io::Result::Ok(())
        });
        Ok(Self { endpoint, engine, _running: running })
    }
}
