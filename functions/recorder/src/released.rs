//! What release 0.1 made public here. Nothing in this file may change, and only tests use it.

use annal_shared::edge::Result;
use annal_shared::service::{App, events};

pub async fn record_text(app: &App, text: &str) -> Result<()> {
    Ok(events::record(app, text).await?)
}
