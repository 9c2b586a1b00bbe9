//! Generates the API's description from the functions' routes and the types of its bodies.

mod examples;
mod schemas;

use annal_shared::edge::{Answer, Parameter, Route, Values};
use annal_shared::model::api::name_of;
use annal_shared::model::{filter, limits};
use annal_shared::service::access::Access;
use annal_tests::{TestApp, repository};
use serde_json::{Value, json};

use schemas::schema;

fn as_json(name: &str) -> Value {
    json!({"application/json": {"schema": schema(name)}})
}

fn parameter(place: &str, name: &str, schema: Value, description: &str) -> Value {
    json!({"in": place, "name": name, "required": place == "path", "schema": schema, "description": description})
}

fn query(name: &str, schema: Value, description: &str) -> Value {
    parameter("query", name, schema, description)
}

fn filters() -> Vec<Value> {
    let time = json!({"type": "string", "anyOf": [{"format": "date"}, {"format": "date-time"}]});
    let describe = |name| match name {
        "result" => query(name, schema("Outcome"), "How it ended"),
        "since" => query(name, time.clone(), "Inclusive; no offset means UTC"),
        "until" => query(name, time.clone(), "Inclusive; a date means the end of that UTC day"),
        "action_prefix" => query(name, json!({"type": "string"}), "The literal start of the action"),
        "q" => query(
            name,
            json!({"type": "string"}),
            "Text in actor label and email, target label, action or summary; case and accents do not matter",
        ),
        "search" => query(
            name,
            json!({"type": "string", "maxLength": limits::SEARCH_BYTES}),
            "A search, such as `result:failure,denied ip:203.0.113.0/24 -draft`",
        ),
        _ => query(name, json!({"type": "string"}), "An exact match"),
    };
    filter::NAMES.into_iter().map(describe).collect()
}

fn describe_parameter(declared: &Parameter) -> Vec<Value> {
    let values = match declared.values {
        Values::Filter => return filters(),
        Values::Text => json!({"type": "string"}),
        Values::OneOf(choices) => json!({"enum": choices}),
        Values::UpTo(u64::MAX) => json!({"type": "integer", "minimum": 0}),
        Values::UpTo(most) => json!({"type": "integer", "minimum": 0, "maximum": most}),
        Values::PageSize => {
            json!({"type": "integer", "minimum": 1, "maximum": limits::PAGE_ITEMS, "default": limits::DEFAULT_PAGE_ITEMS})
        }
        Values::Named(name) => schema(name),
        Values::List(name) => json!({"type": "array", "items": schema(name)}),
    };
    let mut described = parameter(declared.place, declared.name, values, declared.meaning);
    described["required"] = declared.is_required.into();
    if matches!(declared.values, Values::List(_)) {
        described["explode"] = false.into();
    }
    vec![described]
}

fn parameters_of(route: &Route) -> Vec<Value> {
    let mut parameters = Vec::new();
    if route.path().contains("{id}") {
        parameters.push(parameter("path", "id", json!({"type": "string", "format": "uuid"}), "The id"));
    }
    parameters.extend(route.parameters.iter().flat_map(describe_parameter));
    parameters
        .extend(["Tenant", "EncodedTenant"].map(|name| json!({"$ref": format!("#/components/parameters/{name}")})));
    parameters
}

fn headers(declared: &[(&str, &str)]) -> Value {
    let describe = |(name, meaning): &(&str, &str)| {
        (name.to_string(), json!({"description": meaning, "schema": {"type": "string"}}))
    };
    declared.iter().map(describe).collect()
}

fn responses_of(route: &Route) -> Value {
    let content = match route.answer {
        Answer::Json(name) => as_json(name),
        Answer::Text => json!({"text/plain": {"schema": {"type": "string"}}}),
        Answer::Empty => json!({}),
    };
    let mut success = json!({"description": route.summary, "content": content});
    if !route.answer_headers.is_empty() {
        success["headers"] = headers(route.answer_headers);
    }
    let problem = json!({"$ref": "#/components/responses/Problem"});
    let successes = route.statuses.iter().map(|status| (status.to_string(), success.clone()));
    successes.chain(["4XX", "5XX"].map(|range| (range.into(), problem.clone()))).collect()
}

fn describe(route: &Route, access: Access) -> Value {
    let roles = Vec::from_iter(access.roles().iter().map(name_of)).join(", ");
    let condition =
        if access == Access::ManageStreams { " An admin's token must have been made with `streams`." } else { "" };
    let mut operation = json!({
        "operationId": route.name, "summary": route.summary, "description": format!("Roles: {roles}.{condition}"),
        "parameters": parameters_of(route), "responses": responses_of(route),
    });
    if let Some(body) = route.body {
        operation["requestBody"] = json!({"required": route.method() != "DELETE", "content": as_json(body)});
    }
    operation
}

fn generate() -> String {
    let mut paths = json!({});
    for route in annal_tests::routes() {
        assert_eq!(annal_tests::routes().filter(|other| other.name == route.name).count(), 1, "{}", route.name);
        match route.summary.and(route.access) {
            Some(access) => paths[route.path()][route.method().to_lowercase()] = describe(route, access),
            None => assert!(!route.path().starts_with("/v1/"), "say what {} gives", route.name),
        }
    }
    let refusal_headers = headers(&[
        ("Retry-After", "The seconds after which the same request may succeed"),
        ("WWW-Authenticate", "`Bearer`, with a 401"),
    ]);
    let document = json!({
        "openapi": "3.1.0",
        "info": {"title": "Annal", "version": "1", "description": "An audit log and live activity feed.", "license": {"name": "MIT", "identifier": "MIT"}},
        "security": [{"bearer": []}],
        "paths": paths,
        "components": {
            "schemas": schemas::all(),
            "securitySchemes": {"bearer": {"type": "http", "scheme": "bearer", "description": "An API key, a token or an OIDC JWT"}},
            "parameters": {
                "Tenant": parameter("header", "Annal-Tenant", json!({"type": "string"}), "Required with a key that holds all tenants"),
                "EncodedTenant": parameter("header", "Annal-Tenant-Encoded", json!({"type": "string"}), "In place of `Annal-Tenant`: a name beyond ASCII, percent-encoded"),
            },
            "responses": {"Problem": {"description": "Why the request was refused", "headers": refusal_headers, "content": {"application/problem+json": {"schema": schema("Problem")}}}},
        },
    });
    format!("{document:#}\n")
}

#[tokio::test]
async fn the_served_openapi_description_is_current() {
    let generated = generate();
    if std::env::var_os("ANNAL_UPDATE").is_some() {
        return std::fs::write(repository("functions/viewer/assets/openapi.json"), generated).unwrap();
    }
    let app = TestApp::by_hand().await;
    assert!(app.acme.with_key("").get("/openapi.json").await.text == generated, "run this test with ANNAL_UPDATE=1");
}
