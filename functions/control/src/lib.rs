//! Tokens, settings, erasures, legal hold and streams.

mod erasures;
mod streams;
mod tokens;

use annal_shared::edge::Answer::{Empty, Json};
use annal_shared::edge::{Call, LOCATION, Parameter, Problem, Reply, Result, Route, Values};
use annal_shared::model::api::Settings;
use annal_shared::model::limits::RETENTION_DAYS;
use annal_shared::service::{Access, App, Caller, settings};

const KEY: Parameter =
    Parameter::header("Idempotency-Key", Values::Text, "A repeat answers 200, and makes no second stream");

annal_shared::routes! {
    Route::new("CreateToken", "POST /v1/tokens", Access::Manage)
        .gives(Json("Token"), "Make a short-lived token").body("NewToken").statuses(&[201]) => tokens::create,
    Route::new("WorkOsLink", "POST /portal/generate_link", Access::Manage) => tokens::create_portal_link,

    // An admin reads everything in the tenant, and that includes how long it is kept.
    Route::new("Settings", "GET /v1/settings", Access::Audit)
        .gives(Json("Settings"), "Read the tenant's settings") => read_settings,
    Route::new("ChangeSettings", "PUT /v1/settings", Access::Manage)
        .gives(Json("Settings"), "Change the tenant's settings").body("Settings") => change_settings,

    Route::new("RequestErasure", "POST /v1/erasures", Access::Erase)
        .gives(Json("Erasure"), "Request an erasure, or count what it would affect")
        .body("NewErasure").statuses(&[202]).headers(&[LOCATION]) => erasures::request,
    Route::new("Erasure", "GET /v1/erasures/{id}", Access::Oversee)
        .gives(Json("Erasure"), "Report on an erasure") => erasures::status,
    Route::new("CancelErasure", "DELETE /v1/erasures/{id}", Access::Oversee)
        .gives(Json("Erasure"), "Cancel an erasure that is waiting").body("Reason") => erasures::cancel,
    Route::new("Hold", "GET /v1/hold", Access::Oversee)
        .gives(Json("Hold"), "Show whether the tenant is on legal hold") => erasures::hold_status,
    Route::new("StartHold", "PUT /v1/hold", Access::Manage)
        .gives(Json("Hold"), "Start a legal hold").body("Reason") => erasures::start_hold,
    Route::new("EndHold", "DELETE /v1/hold", Access::Manage)
        .gives(Json("Hold"), "End the legal hold").body("Reason") => erasures::end_hold,

    Route::new("CreateStream", "POST /v1/streams", Access::ManageStreams)
        .gives(Json("Stream"), "Start a stream")
        .takes(&[KEY]).body("StreamRequest").statuses(&[201, 200]).headers(&[LOCATION]) => streams::create,
    Route::new("Streams", "GET /v1/streams", Access::ManageStreams)
        .gives(Json("Page_Stream"), "List the tenant's streams") => streams::list,
    Route::new("Stream", "GET /v1/streams/{id}", Access::ManageStreams)
        .gives(Json("Stream"), "Report on a stream") => streams::get,
    Route::new("ChangeStream", "PATCH /v1/streams/{id}", Access::ManageStreams)
        .gives(Json("Stream"), "Change, pause or resume a stream").body("StreamRequest") => streams::change,
    Route::new("DeleteStream", "DELETE /v1/streams/{id}", Access::ManageStreams)
        .gives(Empty, "Delete a stream").statuses(&[204]) => streams::delete,
    Route::new("TestStream", "POST /v1/streams/{id}/test", Access::ManageStreams)
        .gives(Json("StreamTest"), "Send a test entry") => streams::test,
}

async fn read_settings(app: &App, caller: Caller, _: &Call) -> Result<Reply> {
    Ok(Reply::json(200, &settings::current(app, &caller.tenant).await?))
}

async fn change_settings(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    let mut body = call.json_body(&["retention_days"])?;
    // An empty object must not turn retention off unasked.
    if !body.has("retention_days") {
        return Err(Problem::missing("retention_days"));
    }
    let wanted = Settings { retention_days: body.count("retention_days", RETENTION_DAYS)? };
    settings::change(app, &caller, wanted).await?;
    Ok(Reply::json(200, &wanted))
}
