//! What release 0.1 made public here. Nothing in this file may change, and only tests use it.

use annal_shared::edge::Result;
use annal_shared::model::tenant::Tenant;
use annal_shared::service::{App, signing};

pub async fn notarise(app: &App, tenant: &Tenant) -> Result<()> {
    Ok(signing::sign_new_entries(app, tenant).await?)
}
