use annal_shared::model::{DAY, HOUR};
use annal_tests::proxy::Fault;
use annal_tests::{Api, TestApp, ids};
use serde_json::{Value, json};

use crate::{annal, column};

const COLUMNS: &str = "id,occurred_at,recorded_at,tenant,project,action,result,actor_id,actor_label,actor_email,target_type,target_id,target_label,summary,ip_address,user_agent,endpoint,correlation_id";
const LAST_COLUMNS: &str =
    "actor_type,impersonator_type,impersonator_id,impersonator_label,impersonator_email,erased_json";

pub fn rows(file: &[u8]) -> Vec<Value> {
    let mut reader = csv::Reader::from_reader(file.strip_prefix(b"\xef\xbb\xbf").expect("a byte order mark"));
    reader.deserialize::<std::collections::BTreeMap<String, String>>().map(|row| json!(row.unwrap())).collect()
}

#[tokio::test]
async fn csv_keeps_any_text_as_text() {
    let app = TestApp::start().await;
    let names = ["Zoë", "Иван", "=1+1", "@SUM(A1)", "-2+3", "+cmd", "\t=1", " =1", "-5", "-1.5e3", "a=b"];
    let summary = "one, \"two\"\r\nthree";
    app.acme
        .append_all(
            names
                .map(|name| json!({"action": "a", "actor": {"label": name}, "summary": summary, "metadata": {"n": 1}})),
        )
        .await;
    let file = app.acme.export("csv", json!({"action": "a"})).await;
    assert!(file.starts_with(format!("\u{feff}{COLUMNS},changes_json,metadata_json,{LAST_COLUMNS}\r\n").as_bytes()));
    let rows = rows(&file);
    assert_eq!(
        column(&rows, "/actor_label"),
        ["Zoë", "Иван", "'=1+1", "'@SUM(A1)", "'-2+3", "'+cmd", "'\t=1", "' =1", "-5", "-1.5e3", "a=b"]
    );
    assert!(rows.iter().all(|row| row["summary"] == summary && row["metadata_json"] == r#"{"n":1}"#));
}

#[tokio::test]
async fn csv_changes_has_a_row_for_each_changed_field() {
    let app = TestApp::start().await;
    let edit = json!({"action": "a", "before": {"n": 2, "t": "x", "u": null}, "after": {"n": -4, "t": "=y", "v": [1]}, "metadata": {"submitted": {"n": -4}}});
    let appended =
        app.acme.append_all([edit, json!({"action": "a", "before": {}, "after": {}}), json!({"action": "a"})]).await;
    let file = app.acme.export("csv-changes", json!({"action": "a"})).await;
    assert!(
        file.starts_with(format!("\u{feff}{COLUMNS},field,before,after,{LAST_COLUMNS},metadata_json\r\n").as_bytes())
    );
    let rows = rows(&file);
    assert_eq!(column(&rows, "/id"), [0, 0, 0, 0, 1, 2].map(|n| &appended[n]));
    assert_eq!(column(&rows, "/field"), ["n", "t", "u", "v", "", ""]);
    assert_eq!(column(&rows, "/before"), ["2", "x", "null", "", "", ""]);
    assert_eq!(column(&rows, "/after"), ["-4", "'=y", "", "[1]", "", ""]);
    assert_eq!(column(&rows, "/metadata_json"), [r#"{"submitted":{"n":-4}}"#, "", "", "", "", ""]);
}

#[tokio::test]
async fn there_is_no_row_cap() {
    let app = TestApp::start().await;
    app.acme
        .append_all((0..5001).map(|n| json!({"action": if n < 1001 { "few" } else { "more" }, "project": "p"})))
        .await;
    for (filter, query, count) in
        [(json!({"action": "few"}), "action=few", 1001), (json!({"project": "p"}), "project=p", 5001)]
    {
        let export = app.acme.ended_export(&app.acme.start_export("csv", filter).await).await;
        assert_eq!(export["rows"], count);
        assert_eq!(
            ids(&rows(&app.acme.download(&export).await)),
            ids(&app.acme.history(&format!("order=asc&limit=200&{query}")).await)
        );
    }
}

#[tokio::test]
async fn ndjson_is_the_stored_bytes_and_ends_with_the_request_itself() {
    let app = TestApp::proxied(true).await;
    let admin = app.acme.token("admin", &[]).await;
    app.proxy().inject(|call| call.request.get("IndexName").map(|_| Fault::LagIndex(700)));
    let stored = app.acme.post("/v1/entries", r#"{"action":"a","metadata":{"n":1.000}}"#).await.text;
    let export = admin.start_export("ndjson", json!({"since": "2020-01-01", "q": ""})).await;
    app.acme.append(json!({"action": "afterwards", "occurred_at": "2021-01-01"})).await;

    let file = String::from_utf8(admin.download(&admin.ended_export(&export).await).await).unwrap();
    let [first, request] = file.lines().collect::<Vec<_>>()[..] else { panic!("{file}") };
    assert_eq!(first, stored);
    let request: Value = request.parse().unwrap();
    assert_eq!((&request["action"], &request["actor"]["id"]), (&json!("annal.export.requested"), &json!("admin-1")));
    assert_eq!(request["metadata"], json!({"format": "ndjson", "filter": {"since": "2020-01-01T00:00:00.000000Z"}}));
    assert_eq!(admin.export("ndjson", json!({"actor": 404})).await, b"");
}

#[tokio::test]
async fn each_status_call_gives_a_working_link_until_the_file_expires() {
    let app = TestApp::start().await;
    let path = app.acme.start_export("csv", json!({"actor": "../\"u_42\"\r\n;Zoë"})).await;
    let first = app.acme.ended_export(&path).await;
    let name = format!("activity-u_42-Zo-{}.csv", app.app().now().utc().date_naive());
    assert_eq!(first["filename"], name);
    let fetch = |url: String| Api::send(app.acme.http.get(url));
    let link = first["url"].as_str().unwrap();
    assert_eq!(fetch(link.into()).await.header("content-disposition"), format!("attachment; filename=\"{name}\""));
    assert_eq!(fetch(link.replace("Expires=600", "Expires=6000")).await.status, 403);
    assert_eq!(fetch(link.split('?').next().unwrap().into()).await.status, 403);

    app.advance(13 * HOUR);
    let later = app.acme.get(&path).await.json();
    assert!(later["url_expires_at"].as_str().unwrap() > app.app().now().to_string().as_str());
    assert_eq!(rows(&app.acme.download(&later).await).len(), 0);
    app.advance(7 * DAY);
    let expired = app.acme.get(&path).await.json();
    assert_eq!(
        (&expired["status"], &expired["expired"], &expired["url"]),
        (&json!("failed"), &json!(true), &Value::Null)
    );
    assert!(expired["error"].as_str().unwrap().contains("expired"));
}

#[tokio::test]
async fn a_bad_request_starts_nothing() {
    let app = TestApp::start().await;
    for (request, field) in [
        (json!({}), "format"),
        (json!({"format": "pdf"}), "format"),
        (json!({"format": "csv", "filter": {"user": "u"}}), "filter.user"),
        (json!({"format": "csv", "filter": {"since": "soon"}}), "since"),
    ] {
        assert_eq!(app.acme.post("/v1/exports", request).await.expect(400)["field"], field);
    }
    assert!(app.acme.history("").await.is_empty());
}

#[tokio::test]
async fn the_command_downloads_and_checks_the_file() {
    let app = TestApp::start().await;
    let appended = app.acme.append_numbered(3).await;
    let path = app.path("out.csv").display().to_string();
    annal(&app.acme, &["export", "--format", "csv", "--action", "a", "--output", &path]).await.says("3 rows").exits(0);
    assert_eq!(ids(&rows(&std::fs::read(&path).unwrap())), appended);
    assert_eq!(
        annal(&app.acme, &["export", "--format", "ndjson", "--action", "a", "-o", "-"]).await.exits(0).lines().count(),
        3
    );
    annal(&app.acme, &["export", "--output", "/no/such/folder/x.csv"]).await.says("cannot write").exits(1);

    app.alter_entry(&appended[1], "{", "[").await;
    annal(&app.acme, &["export", "--output", &path]).await.says("the export failed").says("annal verify").exits(1);
    assert_eq!(ids(&rows(&std::fs::read(&path).unwrap())), appended, "the earlier file is left alone");
}
