//! The schemas of the bodies. Rust's types say most of it; what the API takes beyond them is added here.

use annal_shared::model::Entry;
use annal_shared::model::api::*;
use annal_shared::model::limits::BATCH_ENTRIES;
use serde_json::{Value, json};
use utoipa::OpenApi;

use super::{examples, filters};

#[derive(OpenApi)]
#[openapi(components(schemas(
    BatchResults, Consistency, Entry, Export, FeedPage<Entry>, HistoryPage<Entry>, Identity, IndexCheck, LedgerLeaves, NewEntry, NewExport, NewIndexCheck,
    NewToken, Page<Facet>, Page<Stream>, Stream, StreamRequest, StreamTest, Problem, Proof, Erasure, Hold, NewErasure, Reason, Settings, SplitCheck, Stats, TableItems<RowReport>, TableItems<LedgerItem>, Token, TopField,
)))]
struct Schemas;

pub(super) fn schema(name: &str) -> Value {
    json!({"$ref": format!("#/components/schemas/{name}")})
}

pub(super) fn all() -> Value {
    let mut schemas = json!(Schemas::openapi().components.unwrap().schemas);
    open_free_objects(&mut schemas);
    take_integer_ids(&mut schemas);
    name_the_filters(&mut schemas);
    // utoipa copies an item's schema into its page, of which a generator would make a second type.
    for (page, item) in [
        ("HistoryPage_Entry", "Entry"),
        ("FeedPage_Entry", "Entry"),
        ("Page_Facet", "Facet"),
        ("Page_Stream", "Stream"),
        ("TableItems_LedgerItem", "LedgerItem"),
        ("TableItems_RowReport", "RowReport"),
    ] {
        let copy = std::mem::replace(&mut schemas[page]["properties"]["items"]["items"], schema(item));
        schemas[item] = copy;
    }
    let array = json!({"type": "array", "items": schema("NewEntry"), "maxItems": BATCH_ENTRIES});
    let wrapped = json!({"type": "object", "properties": {"entries": array}, "required": ["entries"], "additionalProperties": false});
    schemas["NewEntries"] = json!({"oneOf": [array, wrapped]});
    schemas["NewToken"]["properties"]["role"] = json!({"type": "string", "enum": ["member", "admin"]});
    for (name, example) in examples::by_schema() {
        assert!(schemas[name].is_object(), "there is no schema {name}");
        schemas[name]["examples"] = json!([example]);
    }
    schemas
}

/// Without this, generators take an object that lists no properties for one that can have none.
fn open_free_objects(schemas: &mut Value) {
    for (name, field) in
        [("NewEntry", "before"), ("NewEntry", "after"), ("NewEntry", "metadata"), ("Entry", "metadata")]
    {
        schemas[name]["properties"][field]["additionalProperties"] = true.into();
    }
}

/// An id can be sent as an integer, and always comes back as text.
fn take_integer_ids(schemas: &mut Value) {
    let optional_id = json!(["string", "integer", "null"]);
    for (stored, sent) in [("Actor", "NewActor"), ("Target", "NewTarget")] {
        schemas[sent] = schemas[stored].clone();
        schemas[sent]["properties"]["id"]["type"] = optional_id.clone();
        schemas[sent]["additionalProperties"] = false.into();
    }
    let entry = &mut schemas["NewEntry"]["properties"];
    for (field, sent) in [("actor", "NewActor"), ("impersonator", "NewActor"), ("target", "NewTarget")] {
        entry[field]["oneOf"][0]["$ref"] = schema(sent)["$ref"].take();
    }
    entry["related"]["items"] = schema("NewTarget");
    entry["project"]["type"] = optional_id;
    for person in ["ErasedPerson", "ReportedPerson"] {
        schemas[person]["properties"]["id"]["type"] = json!(["string", "integer"]);
    }
    let token = &mut schemas["NewToken"]["properties"];
    token["subject"]["type"] = json!(["string", "integer"]);
    token["projects"]["items"]["type"] = json!(["string", "integer"]);
}

fn name_the_filters(schemas: &mut Value) {
    let mut properties = json!({});
    for parameter in filters() {
        let property = &mut properties[parameter["name"].as_str().unwrap()];
        *property = parameter["schema"].clone();
        property["description"] = parameter["description"].clone();
    }
    for id in ["actor", "target_id", "project"] {
        properties[id]["type"] = json!(["string", "integer"]);
    }
    let description = "Which entries are meant. All conditions must hold.";
    schemas["Filter"] =
        json!({"type": "object", "description": description, "properties": properties, "additionalProperties": false});
    schemas["NewExport"]["properties"]["filter"] = schema("Filter");
}
