//! What release 0.1 made public here. Nothing in this file may change, and only tests use it.

use std::time::Duration;

use annal_shared::edge::Result;
use annal_shared::service::{App, export};

pub async fn work(app: &App, message: &str, time_left: Duration) -> Result<()> {
    Ok(export::work(app, message, time_left).await?)
}
