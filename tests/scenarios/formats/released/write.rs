//! Writes the data set of the present format, with every kind of item that it has.

use std::path::Path;

use annal::dev::Stack;
use annal_shared::store::dynamodb::item::{AttributeValue, FORMAT_VERSION};
use annal_tests::{Api, eventually, repository};
use serde_json::{Value, json};

use super::{SPLITS, STACK, copy_folder, keyed_entry, start};
use crate::erasure::{by_dana, dana, ended, request, start_hold};

/// Entries of each kind, of which one is removed and one amended. Returns the paths that are worth asking for.
async fn fill_log(api: &Api, eraser: &Api, stack: &Stack) -> Vec<String> {
    let removed = api.append(json!({"key": "removed", "action": "old"})).await;
    let removal = request(eraser, json!({"recorded_before": stack.app.now()})).await;
    assert_eq!(ended(eraser, &removal).await["entries"], 1);

    let keyed = api.append(keyed_entry()).await;
    api.keep_for(Some(36_500)).await;
    let mut tie = crate::writing::parties::parties();
    (tie["action"], tie["occurred_at"]) = ("tie".into(), "2026-05-12T12:00:00Z".into());
    let cut = json!({"key": "k2", "action": "cut", "metadata": {"a.b": "x"}, "truncated": ["metadata.a\\.b"]});
    api.append_all([tie.clone(), tie.clone(), tie, cut]).await;
    let amended = api.append(json!({"action": "left", "actor": {"id": "u_9", "label": "Ida Left"}})).await;
    let amendment = request(eraser, json!({"person": {"id": "u_9"}})).await;
    assert_eq!(ended(eraser, &amendment).await["entries"], 1);

    let [removed, keyed, amended] = [removed, keyed, amended].map(|entry| entry["id"].as_str().unwrap().to_owned());
    let entries =
        [removed, format!("{keyed}/proof"), format!("{amended}/proof")].map(|end| format!("/v1/entries/{end}"));
    [removal, amendment].map(|id| format!("/v1/erasures/{id}")).into_iter().chain(entries).collect()
}

/// A tenant on hold, whose erasure is still to run. Returns the erasure's id.
async fn fill_held_tenant(api: &Api, eraser: &Api) -> String {
    api.keep_for(Some(36_500)).await;
    api.append(by_dana("held")).await;
    let erasure = request(eraser, dana()).await;
    start_hold(api).await;
    eventually("the hold", async || (api.get("/v1/hold").await.json()["is_applied"] == true).then_some(())).await;
    api.signed(4).await;
    erasure
}

async fn answers(api: &Api, mut paths: Vec<String>) -> Value {
    let cursor = api.get("/v1/entries?limit=2").await.json()["next_cursor"].as_str().unwrap().to_owned();
    paths.push(format!("/v1/entries?cursor={cursor}"));
    let lists = ["", "?actor=u_42", "?target_id=u_7", "?project=alpha", "?search=erased+OR+changed:role"];
    paths.extend(lists.map(|query| format!("/v1/entries{query}")));
    let others = ["/v1/feed?start=earliest", "/v1/facets/actors", "/v1/settings", "/v1/stats?top=actor&interval=year"];
    let mut answers = json!({});
    for path in paths.into_iter().chain(others.map(String::from)) {
        answers[&path] = api.get(&path).await.text.into();
    }
    answers
}

async fn tables(stack: &Stack) -> Value {
    let mut tables = json!({});
    for table in ["entries", "ledger", "state"] {
        let attribute = |(name, value): (String, AttributeValue)| match value {
            AttributeValue::S(text) => (name, json!({"S": text})),
            AttributeValue::N(number) => (name, json!({"N": number})),
            other => (name, json!({"B": hex::encode(other.as_b().unwrap())})),
        };
        let items =
            stack.app.store.client.scan().table_name(format!("{STACK}-{table}")).send().await.unwrap().items.unwrap();
        tables[table] = items.into_iter().map(|item| item.into_iter().map(attribute).collect::<Value>()).collect();
    }
    tables
}

/// Returns the path of the export's status.
async fn save_evidence(api: &Api, folder: &Path) -> String {
    let export = api.start_export("evidence", json!({})).await;
    std::fs::write(folder.join("evidence.zip"), api.download(&api.ended_export(&export).await).await).unwrap();
    export
}

#[tokio::test]
#[ignore = "writes the data set of a new format version"]
async fn write_the_data_set_of_this_format() {
    let folder = repository(&format!("tests/data/format-{FORMAT_VERSION}"));
    std::fs::create_dir(&folder).expect("this format has no data set yet");
    let data = tempfile::tempdir().unwrap();
    let stack = start(data.path(), |_| {}).await;
    let (key, eraser_key) = (stack.service_key.clone(), crate::eraser_key(STACK, &stack.dynamodb_endpoint).await);
    let both_in = |stack: &Stack, tenant| [&key, &eraser_key].map(|key| Api::new(&stack.url, key).in_tenant(tenant));
    let [api, eraser] = both_in(&stack, "acme");
    let paths = fill_log(&api, &eraser, &stack).await;
    drop(stack);

    let stack =
        start(data.path(), |options| _ = options.variables.insert("ANNAL_ERASURE_WAIT_HOURS".into(), "1".into())).await;
    let ([api, _], [held, eraser]) = (both_in(&stack, "acme"), both_in(&stack, "held"));
    let waiting_erasure = fill_held_tenant(&held, &eraser).await;
    let stream = json!({"kind": "webhook", "url": "http://127.0.0.1:9/", "status": "paused", "start": "earliest",
        "filter": {"search": "action:tie"}});
    let stream = api.post("/v1/streams", stream).await;
    let terms = json!({"role": "admin", "subject": "u_1", "label": "Ada Admin", "streams": true});
    let token = api.post("/v1/tokens", terms).await.expect(201)["token"].as_str().unwrap().to_owned();
    api.with_key(&token).get("/v1/entries").await.expect(200);
    let (workbook, export) =
        (api.start_export("xlsx", json!({"search": "tie"})).await, save_evidence(&api, &folder).await);
    api.ended_export(&workbook).await;
    let size = api.history("").await.len() + 1;
    std::fs::write(folder.join("checkpoint.txt"), api.signed(size).await).unwrap();

    let known = json!({
        "credentials": {"key": hex::encode(&key), "eraser": hex::encode(&eraser_key), "token": hex::encode(token)},
        "verifier_key": api.get("/v1/verifier-key").await.text, "size": size, "export": export, "workbook": workbook,
        "stream": stream.header("location"), "waiting_erasure": waiting_erasure, "answers": answers(&api, paths).await,
        "feed_cursor": api.get("/v1/feed").await.json()["cursor"], "written_at": stack.app.now(),
    });
    for (name, content) in [("expected.json", known), ("tables.json", tables(&stack).await)] {
        std::fs::write(folder.join(name), format!("{content:#}\n")).unwrap();
    }
    copy_folder(&data.path().join(SPLITS), &folder.join("splits"));
}
