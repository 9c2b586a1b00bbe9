//! `POST /v1/exports` and `GET /v1/exports/{id}`.

use annal_shared::api::from_name;
use annal_shared::auth::{Access, authorize};
use annal_shared::filter::{self, Filter};
use annal_shared::http::{Call, Reply, Route};
use annal_shared::{App, Problem, Result, exports};

pub async fn handle(app: &App, call: Call) -> Result<Reply> {
    let caller = authorize(app, &call, Access::Audit).await?;
    call.params()?.finish()?;
    match call.route {
        Route::StartExport => {
            let mut fields = call.fields(&["format", "filter"])?;
            let format = from_name(&fields.text("format")?.ok_or_else(|| Problem::missing("format"))?);
            let format =
                format.ok_or_else(|| Problem::invalid("format", "must be csv, csv-changes, ndjson or evidence"))?;
            let mut filters = fields.nested("filter", &filter::NAMES)?;
            let pair = |name| Ok((name, filters.id(name, usize::MAX)?.unwrap_or_default()));
            let filter = Filter::from_pairs(filter::NAMES.into_iter().map(pair).collect::<Result<Vec<_>>>()?)?;
            let export = exports::start(app, &caller, format, &filter).await?;
            Ok(Reply::json(202, &export).header("location", format!("/v1/exports/{}", export.id)))
        }
        Route::Export => Ok(Reply::json(200, &exports::status(app, &caller.tenant, call.id("export")?).await?)),
        _ => Err(Problem::not_found("route")),
    }
}
