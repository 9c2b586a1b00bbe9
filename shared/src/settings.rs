//! A tenant's settings.

use std::time::Duration;

use crate::api::Settings;
use crate::auth::Caller;
use crate::json::Json;
use crate::store::documents::Document;
use crate::tenant::Tenant;
use crate::{App, Problem, Result, record};

/// How long an append may go by settings that it read earlier.
pub(crate) const CACHE_SECONDS: i64 = 5;

async fn document(app: &App, tenant: &Tenant) -> Result<Document<Settings>> {
    let pk = format!("settings#{tenant}");
    Ok(app.store.document(&pk, "-").await?.unwrap_or_else(|| Document::new(pk, "-", Settings::default())))
}

pub async fn current(app: &App, tenant: &Tenant) -> Result<Settings> {
    let read_at = app.now();
    let document = document(app, tenant).await?;
    // So that no entry is kept under settings whose change is missing from the log.
    app.store.store_carried_entry(&document).await?;
    let settings = document.value;
    app.settings.insert(tenant.clone(), settings, read_at);
    Ok(settings)
}

pub async fn cached(app: &App, tenant: &Tenant) -> Result<Settings> {
    match app.settings.get(tenant, app.now()) {
        Some(settings) => Ok(settings),
        None => current(app, tenant).await,
    }
}

/// Saves and records `settings`. Every append that starts after this returns goes by them.
pub async fn change(app: &App, caller: &Caller, settings: Settings) -> Result<()> {
    let mut document = document(app, &caller.tenant).await?;
    if document.value == settings {
        app.store.finish_recording(&mut document).await?;
    } else {
        let sent = Json::object([
            ("action", "annal.settings.changed".into()),
            ("target", Json::object([("type", "annal.settings".into()), ("id", caller.tenant.as_str().into())])),
            ("before", Json::of(&document.value)?),
            ("after", Json::of(&settings)?),
        ]);
        // This entry never expires: it explains why others are gone.
        let record = record::own_entry(app, caller, sent, None)?;
        document.value = settings;
        if !app.store.save_recorded(&mut document, &record).await? {
            return Err(Problem::new(
                409,
                "conflict",
                "the settings were changed at the same time; read them and try again",
            ));
        }
    }
    app.settings.insert(caller.tenant.clone(), settings, app.now());
    if !app.config.is_sole_instance {
        // Outwait other instances' caches, or an entry could expire although retention was turned off.
        tokio::time::sleep(Duration::from_secs(CACHE_SECONDS.unsigned_abs())).await;
    }
    Ok(())
}
