//! Generates the API's description from the route table and the types of its bodies.

mod examples;
mod schemas;

use annal_shared::edge::http::Route;
use annal_shared::model::api::name_of;
use annal_shared::model::{filter, limits};
use annal_shared::service::access::Access;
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

struct Described {
    summary: &'static str,
    access: Access,
    parameters: Vec<Value>,
    body: Value,
    answers: Vec<(u16, Value)>,
}

/// `None` for the viewer, and for the established APIs, which have descriptions of their own.
fn describe(route: Route) -> Option<Described> {
    let count = json!({"type": "integer", "minimum": 0});
    let id = vec![parameter("path", "id", json!({"type": "string", "format": "uuid"}), "The id")];
    let cursor = query("cursor", json!({"type": "string"}), "From the answer before");
    let limit =
        json!({"type": "integer", "minimum": 1, "maximum": limits::PAGE_ITEMS, "default": limits::DEFAULT_PAGE_ITEMS});
    let paging = vec![query("limit", limit, "The most items"), cursor.clone()];
    let key = vec![parameter("header", "Idempotency-Key", json!({"type": "string"}), "For an entry without `key`")];
    let text = json!({"text/plain": {"schema": {"type": "string"}}});
    let read = |summary, access: Access, parameters, content| Described {
        summary,
        access,
        parameters,
        body: Value::Null,
        answers: vec![(200, content)],
    };
    let write =
        |summary, access: Access, parameters, body, answers| Described { summary, access, parameters, body, answers };
    let oversee = |summary, parameters, body, answer| Described {
        summary,
        access: Access::Oversee,
        parameters,
        body,
        answers: vec![(200, as_json(answer))],
    };
    let streams = |summary, parameters, body, answer| Described {
        summary,
        access: Access::ManageStreams,
        parameters,
        body,
        answers: vec![answer],
    };
    let hold = || vec![(200, as_json("Hold"))];

    Some(match route {
        Route::Append => write(
            "Record an entry",
            Access::Append,
            key,
            as_json("NewEntry"),
            vec![(201, as_json("Entry")), (200, as_json("Entry"))],
        ),
        Route::AppendBatch => {
            let array = json!({"type": "array", "items": schema("NewEntry"), "maxItems": limits::BATCH_ENTRIES});
            let wrapped = json!({"type": "object", "properties": {"entries": array}, "required": ["entries"], "additionalProperties": false});
            let body = json!({"application/json": {"schema": {"oneOf": [array, wrapped]}}});
            write(
                "Record many entries, as an array or as NDJSON",
                Access::Append,
                key,
                body,
                vec![(200, as_json("BatchResults"))],
            )
        }
        Route::Entry => read("Read an entry", Access::Read, id, as_json("Entry")),
        Route::History => {
            let own = vec![
                query("order", json!({"enum": ["desc", "asc"]}), "By `occurred_at`"),
                query("include", json!({"enum": ["total"]}), "Count the matches"),
            ];
            read("Search history", Access::Read, [filters(), paging, own].concat(), as_json("HistoryPage_Entry"))
        }
        Route::Feed => {
            let own = vec![
                query("start", json!({"enum": ["latest", "earliest"]}), "Where to begin without a cursor"),
                query(
                    "rewind",
                    json!({"type": "integer", "minimum": 0, "maximum": 1000}),
                    "Begin this many entries before the latest",
                ),
                query("include", json!({"enum": ["last_erasure"]}), "Also answer the header `Annal-Last-Erasure`"),
            ];
            read(
                "Poll the feed, which skips no entry",
                Access::Read,
                [filters(), paging, own].concat(),
                as_json("FeedPage_Entry"),
            )
        }
        Route::Facets => {
            let own = vec![
                parameter(
                    "path",
                    "kind",
                    json!({"enum": ["actors", "projects", "actions", "target_types"]}),
                    "Which values",
                ),
                query("q", json!({"type": "string"}), "Text in the id, label or email"),
            ];
            read("List the values seen", Access::Read, [own, paging].concat(), as_json("Page_Facet"))
        }
        Route::Stats => {
            let mut top =
                query("top", json!({"type": "array", "items": schema("TopField")}), "List their commonest values");
            top["explode"] = false.into();
            let own = vec![
                query("interval", schema("Interval"), "By default, the shortest that gives at most 200 buckets"),
                query("timezone", json!({"type": "string", "default": "UTC"}), "An IANA name, for the buckets' edges"),
                top,
                query("include", json!({"enum": ["subsets"]}), "Also count a value's refusals, failures and so on"),
            ];
            read("Count entries over time", Access::Read, [filters(), own].concat(), as_json("Stats"))
        }
        Route::SplitCheck => read(
            "Compare the search index with the entries, in steps",
            Access::Audit,
            vec![cursor],
            as_json("SplitCheck"),
        ),
        Route::Identity => read("Show who the credential stands for", Access::Read, vec![], as_json("Identity")),
        Route::StartExport => {
            write("Start an export", Access::Audit, vec![], as_json("NewExport"), vec![(202, as_json("Export"))])
        }
        Route::Export => {
            read("Report on an export, with a new link once it is done", Access::Audit, id, as_json("Export"))
        }
        Route::CreateToken => write(
            "Make a short-lived token",
            Access::Manage,
            vec![],
            as_json("NewToken"),
            vec![(201, as_json("Token"))],
        ),
        Route::Settings => read("Read the tenant's settings", Access::Audit, vec![], as_json("Settings")),
        Route::ChangeSettings => write(
            "Change the tenant's settings",
            Access::Manage,
            vec![],
            as_json("Settings"),
            vec![(200, as_json("Settings"))],
        ),
        Route::Checkpoint => read("Read the newest signed checkpoint", Access::Audit, vec![], text),
        Route::VerifierKey => read("Read the key that verifies checkpoints", Access::Audit, vec![], text),
        Route::Proof => read("Prove that an entry is in the signed tree", Access::Audit, id, as_json("Proof")),
        Route::Consistency => {
            let size = |name| json!({"in": "query", "name": name, "required": true, "schema": count, "description": "A tree size"});
            read(
                "Prove that one tree extends another",
                Access::Audit,
                vec![size("from"), size("to")],
                as_json("Consistency"),
            )
        }
        Route::LedgerLeaves => read(
            "List the tree's leaves",
            Access::Audit,
            vec![query("from", count, "The first position")],
            as_json("LedgerLeaves"),
        ),
        Route::LedgerRows => {
            read("List the table's rows with their index attributes", Access::Audit, vec![cursor], as_json("TableRows"))
        }
        Route::LedgerItems => {
            let kinds = json!({"enum": ["blocks", "markers", "checkpoints"]});
            let kind =
                json!({"in": "query", "name": "kind", "required": true, "schema": kinds, "description": "Which items"});
            read("List what the ledger keeps besides leaves", Access::Audit, vec![kind, cursor], as_json("TableRows"))
        }
        Route::IndexCheck => write(
            "Look for other tenants' rows in the tenant's part of the indexes",
            Access::Audit,
            vec![],
            as_json("NewIndexCheck"),
            vec![(200, as_json("IndexCheck"))],
        ),
        Route::RequestErasure => Described {
            summary: "Request an erasure, or count what it would affect",
            access: Access::Erase,
            parameters: vec![],
            body: as_json("NewErasure"),
            answers: vec![(202, as_json("Erasure"))],
        },
        Route::Erasure => oversee("Report on an erasure", id, Value::Null, "Erasure"),
        Route::CancelErasure => oversee("Cancel an erasure that is waiting", id, as_json("Reason"), "Erasure"),
        Route::Hold => oversee("Show whether the tenant is on legal hold", vec![], Value::Null, "Hold"),
        Route::StartHold => write("Start a legal hold", Access::Manage, vec![], as_json("Reason"), hold()),
        Route::EndHold => write("End the legal hold", Access::Manage, vec![], as_json("Reason"), hold()),
        Route::CreateStream => streams("Start a stream", vec![], as_json("StreamRequest"), (201, as_json("Stream"))),
        Route::Streams => streams("List the tenant's streams", vec![], Value::Null, (200, as_json("Page_Stream"))),
        Route::Stream => streams("Report on a stream", id, Value::Null, (200, as_json("Stream"))),
        Route::ChangeStream => {
            streams("Change, pause or resume a stream", id, as_json("StreamRequest"), (200, as_json("Stream")))
        }
        Route::DeleteStream => streams("Delete a stream", id, Value::Null, (204, json!({}))),
        Route::TestStream => streams("Send a test entry", id, Value::Null, (200, as_json("StreamTest"))),
        other => {
            assert!(!other.path().starts_with("/v1/"), "describe {other:?} here");
            return None;
        }
    })
}

pub fn generate() -> String {
    let mut paths = json!({});
    for &route in Route::ALL {
        let Some(Described { summary, access, mut parameters, body, answers }) = describe(route) else { continue };
        parameters.push(json!({"$ref": "#/components/parameters/Tenant"}));
        parameters.push(json!({"$ref": "#/components/parameters/EncodedTenant"}));
        let roles: Vec<_> = access.roles().iter().map(name_of).collect();
        let condition =
            if access == Access::ManageStreams { " An admin's token must have been made with `streams`." } else { "" };
        let mut operation = json!({
            "operationId": format!("{route:?}"), "summary": summary, "description": format!("Roles: {}.{condition}", roles.join(", ")),
            "parameters": parameters, "responses": {"4XX": {"$ref": "#/components/responses/Problem"}, "5XX": {"$ref": "#/components/responses/Problem"}},
        });
        for (status, content) in answers {
            operation["responses"][status.to_string()] = json!({"description": summary, "content": content});
        }
        if !body.is_null() {
            operation["requestBody"] = json!({"required": route.method() != "DELETE", "content": body});
        }
        paths[route.path()][route.method().to_lowercase()] = operation;
    }
    let key = parameter(
        "header",
        "Idempotency-Key",
        json!({"type": "string"}),
        "A repeat answers 200, and makes no second stream",
    );
    let creation = &mut paths["/v1/streams"]["post"];
    creation["parameters"].as_array_mut().unwrap().push(key);
    creation["responses"]["200"] = creation["responses"]["201"].clone();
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
            "responses": {"Problem": {"description": "Why the request was refused", "content": {"application/problem+json": {"schema": schema("Problem")}}}},
        },
    });
    format!("{document:#}\n")
}
