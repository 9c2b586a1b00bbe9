//! `/audit_logs/exports`: a CSV export for WorkOS's SDKs.

use annal_shared::edge::{Call, Identified, Problem, Reply, Result, workos};
use annal_shared::model::api::{Export, ExportFormat, ExportStatus};
use annal_shared::model::filter::time_parameter;
use annal_shared::model::json::{ObjectReader, id_text};
use annal_shared::model::limits::ID_BYTES;
use annal_shared::model::search::Search;
use annal_shared::model::{Filter, Json, Tenant, Timestamp};
use annal_shared::service::{App, export};
use uuid::Uuid;

use crate::translate::object;
use crate::workos_events::{EXTRAS, RELATED_TYPES};

pub const FIELDS: [&str; 8] =
    ["organization_id", "range_start", "range_end", "actions", "actors", "actor_names", "actor_ids", "targets"];
const ID_PREFIX: &str = "audit_log_export_";

pub(crate) async fn start(app: &App, identified: Identified, call: &Call) -> Result<Reply> {
    let mut body = call.json_body(&FIELDS)?;
    let caller = identified.in_tenant(app, call, workos::organization(&mut body, "organization_id")?).await?;
    let export = export::start(app, &caller, ExportFormat::Csv, &read_filter(&mut body)?, None, None).await?;
    Ok(Reply::json(201, &describe(app, &caller.tenant, export)))
}

pub(crate) async fn get(app: &App, identified: Identified, call: &Call) -> Result<Reply> {
    let (tenant, id) = parse_id(&call.variable).ok_or_else(|| Problem::not_found("export"))?;
    let caller = identified.in_tenant(app, call, tenant).await?;
    Ok(Reply::json(200, &describe(app, &caller.tenant, export::status(app, &caller.tenant, id).await?)))
}

/// The SDKs ask after an export without naming its organization, so the id does.
fn write_id(tenant: &Tenant, id: Uuid) -> String {
    format!("{ID_PREFIX}{}_{}", id.simple(), hex::encode(tenant.as_str()))
}

fn parse_id(text: &str) -> Option<(Tenant, Uuid)> {
    let (id, tenant) = text.strip_prefix(ID_PREFIX)?.split_once('_')?;
    let tenant = String::from_utf8(hex::decode(tenant).ok()?).ok()?;
    Some((Tenant::parse(&tenant).ok()?, id.parse().ok()?))
}

fn describe(app: &App, tenant: &Tenant, export: Export) -> Json {
    let state = match export.status {
        ExportStatus::Queued | ExportStatus::Running => "pending",
        ExportStatus::Done => "ready",
        ExportStatus::Failed => "error",
    };
    // An export's id has the time of its request.
    let (second, _) = export.id.get_timestamp().map(|time| time.to_unix()).unwrap_or_default();
    object([
        ("object", "audit_log_export".into()),
        ("id", write_id(tenant, export.id).into()),
        ("state", state.into()),
        ("url", export.url.into()),
        ("message", export.error.into()),
        ("created_at", Timestamp::EPOCH.plus_seconds(second.cast_signed()).to_string().into()),
        // Each answer has a new link.
        ("updated_at", app.now().to_string().into()),
    ])
}

pub fn read_filter(body: &mut ObjectReader) -> Result<Filter> {
    let since = time_parameter("range_start", body.text("range_start")?.as_deref(), Timestamp::parse)?;
    let until = time_parameter("range_end", body.text("range_end")?.as_deref(), Timestamp::parse_end)?;
    let mut filter = Filter { since, until, ..Filter::default() };
    if filter.until.is_some() && filter.since > filter.until {
        return Err(Problem::invalid("range_start", "is later than `range_end`"));
    }

    let mut terms = Vec::new();
    // `actors` is the former name of `actor_names`.
    for (list, name) in [("actions", "action"), ("actor_ids", "actor"), ("actor_names", "actor"), ("actors", "actor")] {
        terms.extend(alternatives(body, list)?.map(|values| format!("{name}:{values}")));
    }
    if let Some(types) = alternatives(body, "targets")? {
        terms.push(format!("(target_type:{types} OR metadata.{EXTRAS}.{RELATED_TYPES}:{types})"));
    }
    if !terms.is_empty() {
        let too_much = |error| Problem::new(400, "invalid_field", format!("the lists make no search: {error}"));
        filter.search = Some(Search::parse(&terms.join(" ")).map_err(too_much)?);
    }
    Ok(filter)
}

/// A list's values as a search has them. In quotes, none of their characters is an operator.
fn alternatives(body: &mut ObjectReader, list: &str) -> Result<Option<String>> {
    let mut quoted = Vec::new();
    for value in body.array(list)?.unwrap_or_default() {
        let text = id_text(list, &value, ID_BYTES)?;
        quoted.push(format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"")));
    }
    Ok((!quoted.is_empty()).then(|| quoted.join(",")))
}
