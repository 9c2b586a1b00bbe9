//! What the routes for WorkOS's SDKs have in common: their tenant and the form of their errors.

use lambda_http::http::HeaderMap;
use serde::Serialize;

use super::reply::Reply;
use crate::edge::{Problem, Result};
use crate::model::json::ObjectReader;
use crate::model::limits::NAME_BYTES;
use crate::model::{Tenant, to_text};

const PATH_PREFIXES: [&str; 3] = ["/audit_logs/", "/portal/", "/organizations/"];

/// An organization is a tenant.
pub fn organization(body: &mut ObjectReader, field: &str) -> Result<Tenant> {
    let name = body.id(field, NAME_BYTES)?.ok_or_else(|| Problem::missing(field))?;
    Tenant::parse(&name).map_err(|error| Problem::invalid(field, format!("is no tenant's name: {error}")))
}

/// The SDKs name themselves, so they are also recognised when they ask for something other than audit logs.
pub(super) fn is_from_sdk(path: &str, headers: &HeaderMap) -> bool {
    let agent = headers.get("user-agent").map(|agent| agent.as_bytes()).unwrap_or_default();
    PATH_PREFIXES.iter().any(|prefix| path.starts_with(prefix))
        || agent.get(..6).is_some_and(|start| start.eq_ignore_ascii_case(b"workos"))
}

pub(super) fn not_offered() -> Problem {
    let detail = "Annal does not offer this part of WorkOS's API. It offers POST /audit_logs/events, \
        POST /audit_logs/exports, GET /audit_logs/exports/{id} and POST /portal/generate_link. \
        Events need no schema, and PUT /v1/settings sets retention";
    Problem::new(404, "not_offered", detail)
}

/// The SDKs show an error's `message`. They repeat a request after a 502, and not after a 503.
pub(super) fn reply(problem: Problem) -> Reply {
    let problem = if problem.status == 503 { problem.with_status(502) } else { problem };
    #[derive(Serialize)]
    struct WithMessage<'a> {
        #[serde(flatten)]
        problem: &'a Problem,
        message: &'a str,
    }
    let body = to_text(&WithMessage { problem: &problem, message: &problem.detail });
    Reply { body, ..Reply::from(problem) }
}
