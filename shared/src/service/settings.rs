//! A tenant's settings.

use super::credential::Caller;
use super::own_entries;
use super::{App, Error, Result};
use crate::model::Tenant;
use crate::model::api::Settings;
use crate::store::{Document, DocumentKey};

pub async fn current(app: &App, tenant: &Tenant) -> Result<Settings> {
    let read_at = app.now();
    let document = load(app, tenant).await?;
    // So that no entry is kept under settings whose change is missing from the log.
    app.store.store_carried_entry(&document).await?;
    app.settings.insert(tenant.clone(), document.value, read_at);
    Ok(document.value)
}

/// The settings as they were up to a few seconds ago.
pub(crate) async fn cached(app: &App, tenant: &Tenant) -> Result<Settings> {
    match app.settings.get(tenant, app.now()) {
        Some(settings) => Ok(settings),
        None => Box::pin(current(app, tenant)).await,
    }
}

/// Saves and records `settings`. Every append that starts after this returns goes by them.
pub async fn change(app: &App, caller: &Caller, settings: Settings) -> Result<()> {
    let mut document = load(app, &caller.tenant).await?;
    if document.value == settings {
        app.store.finish_recording(&mut document).await?;
    } else {
        let record = own_entries::settings_changed(app, caller, document.value, settings)?;
        document.value = settings;
        let is_saved = app.store.save_recorded(&mut document, &record).await?;
        if !is_saved {
            return Err(Error::SettingsConflict);
        }
    }
    app.settings.insert(caller.tenant.clone(), settings, app.now());
    // Until then, an entry could expire although retention is off.
    app.outwait_caches().await;
    Ok(())
}

async fn load(app: &App, tenant: &Tenant) -> Result<Document<Settings>> {
    Ok(app.store.load_or_default(DocumentKey::settings(tenant)).await?)
}
