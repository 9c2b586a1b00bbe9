//! `POST /v1/exports` and `GET /v1/exports/{id}`.

use annal_shared::edge::{Answer, Call, LOCATION, Problem, Reply, Result, Route};
use annal_shared::model::api::{ExportFormat, from_name};
use annal_shared::model::erasure::Selector;
use annal_shared::model::{Filter, Json, Zone};
use annal_shared::service::{Access, App, Caller, export};

annal_shared::routes! {
    Route::new("StartExport", "POST /v1/exports", Access::Audit)
        .gives(Answer::Json("Export"), "Start an export")
        .body("NewExport").statuses(&[202]).headers(&[LOCATION]) => start,
    Route::new("Export", "GET /v1/exports/{id}", Access::Audit)
        .gives(Answer::Json("Export"), "Report on an export, with a new link once it is done") => status,
}

async fn status(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    Ok(Reply::json(200, &export::status(app, &caller.tenant, call.id("export")?).await?))
}

async fn start(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    let mut body = call.json_body(&["format", "filter", "timezone", "person"])?;
    let format_name = body.text("format")?.ok_or_else(|| Problem::missing("format"))?;
    let Some(format) = from_name(&format_name) else {
        return Err(Problem::invalid(
            "format",
            "must be csv, csv-changes, csv-activity, ndjson, ocsf, xlsx or evidence",
        ));
    };
    let timezone = body.text("timezone")?;
    let zone = timezone.as_deref().map_or(Ok(Zone::UTC), Zone::named)?;
    if timezone.is_some() && format != ExportFormat::Xlsx {
        return Err(Problem::invalid("timezone", "is only for xlsx; the other formats have times in UTC"));
    }
    let filter = zone.filter(Filter::pairs_in(&mut body)?)?;
    // An empty text is a mistake here, since it would export everybody.
    let person = body.verbatim("person").filter(|person| *person != Json::Null);
    let person = person.map(Selector::for_access_report).transpose()?;
    let export = export::start(app, &caller, format, &filter, timezone, person).await?;
    Ok(Reply::json(202, &export).header("location", format!("/v1/exports/{}", export.id)))
}
