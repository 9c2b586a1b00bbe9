//! What release 0.1 made public here. Nothing in this file may change, and only tests use it.

use annal_shared::edge::Result;
use annal_shared::model::tenant::Tenant;
use annal_shared::service::{App, seal};
pub use annal_shared::store::RawRow as Row;

pub async fn seal(app: &App, tenant: &Tenant, rows: &[Row]) -> Result<usize> {
    Ok(seal::seal_rows(app, tenant, rows).await?)
}

pub async fn seal_deferred(app: &App, body: &str) -> Result<()> {
    Ok(seal::seal_deferred(app, body).await?)
}
