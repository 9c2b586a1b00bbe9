//! `POST /v1/entries` and `POST /v1/entries/batch`.

mod batch;
mod split;

use annal_shared::edge::Answer::Json;
use annal_shared::edge::{Call, LOCATION, Parameter, Problem, Reply, Result, Route, TENANT_FALLBACK, Values};
use annal_shared::model::entry::Draft;
use annal_shared::service::append::append;
use annal_shared::service::{Access, App, Caller};

const KEY_HEADER: &str = "Idempotency-Key";
const HEADERS: &[Parameter] = &[
    Parameter::header(KEY_HEADER, Values::Text, "For an entry without `key`"),
    Parameter::header(TENANT_FALLBACK, Values::OneOf(&["default"]), "If no tenant is named, use the stack's default"),
];

annal_shared::routes! {
    Route::new("Append", "POST /v1/entries", Access::Append)
        .gives(Json("Entry"), "Record an entry")
        .takes(HEADERS).body("NewEntry").statuses(&[201, 200]).headers(&[LOCATION]) => append_one,
    Route::new("AppendBatch", "POST /v1/entries/batch", Access::Append)
        .gives(Json("BatchResults"), "Record many entries, as an array or as NDJSON")
        .takes(HEADERS).body("NewEntries")
        .headers(&[("Retry-After", "The seconds after which to send again the entries that got a 503")]) => batch::append,
}

async fn append_one(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    let header_key = call.text_header(KEY_HEADER)?;
    let mut draft = Draft::from_text(&call.entries_body()?, &app.config.redactor)?;
    if let Some(key) = header_key {
        if draft.key().is_some_and(|own| own != key) {
            return Err(Problem::invalid("key", format!("differs from the {KEY_HEADER} header")));
        }
        draft.set_idempotency_key(key.into())?;
    }
    let recorded = append(app, &caller, draft).await?;
    let location = format!("/v1/entries/{}", recorded.stored.entry.id);
    Ok(Reply::json_text(recorded.status(), recorded.stored.text).header("location", location))
}
