//! What support did while signed in as a customer is never put down to the customer alone.

use annal_shared::store::dynamodb::item::text_of;
use annal_tests::TestApp;
use serde_json::{Value, json};

use crate::search::seal_and_index;
use crate::{annal, column};

fn by_support() -> Value {
    json!({"action": "a", "actor": {"id": "u_1", "label": "Dana"}, "impersonator": {"id": "s_9", "label": "Sam"},
        "before": {"n": 1}, "after": {"n": 2}})
}

#[tokio::test]
async fn every_export_says_who_really_acted() {
    let app = TestApp::start().await;
    app.acme.append_all([by_support(), json!({"action": "a", "actor": {"id": "u_1"}})]).await;
    let said = "By Sam (s_9), signed in as Dana (u_1): n: 1 → 2";
    for (format, end_of_header, name, expected) in [
        ("csv", "metadata_json,actor_type", "impersonator_id", "s_9"),
        ("csv-changes", "after,actor_type", "impersonator_label", "Sam"),
        ("csv-activity", "correlation_id,metadata_json\r\n", "description", said),
    ] {
        let file = app.acme.export(format, json!({"actor": "s_9"})).await;
        assert!(String::from_utf8_lossy(&file).contains(end_of_header), "{format}");
        let mut reader = csv::Reader::from_reader(&file[..]);
        let place = reader.headers().unwrap().iter().position(|column| column == name).unwrap();
        assert_eq!(Vec::from_iter(reader.records().map(|row| row.unwrap()[place].to_owned())), [expected], "{format}");
    }
    let event: Value = serde_json::from_slice(&app.acme.export("ocsf", json!({"actor": "s_9"})).await).unwrap();
    assert_eq!(event["message"], said);
    annal(&app.acme, &["list", "--table"]).await.says("Sam as Dana").exits(0);
}

#[tokio::test]
async fn the_filter_actor_finds_them_and_other_actors_keep_their_own_index() {
    let app = TestApp::build(true, |options| {
        options.runs_workers = false;
        options.split_entries = 4;
    })
    .await;
    let count = async |actor: &str| {
        let (entries, calls) = app.proxy().meter(app.acme.history(&format!("actor={actor}"))).await;
        assert_eq!(app.acme.get(&format!("/v1/stats?actor={actor}")).await.json()["total"], entries.len());
        (entries.len(), calls.iter().any(|call| call.mentions("by_actor")))
    };
    app.acme.append_all([by_support(), json!({"action": "b", "actor": {"id": "s_9"}})]).await;
    app.acme.append_numbered(7).await;
    seal_and_index(&app, "acme").await;
    // As an earlier format left it: one entry is in a split and one is not, and nothing is noted of either.
    let mut late = by_support();
    late["impersonator"]["id"] = "s_8".into();
    app.acme.append(late).await;
    for item in app.scan(&app.tables.tables.state, "").await {
        if ["impersonators#", "splits#"].iter().any(|kind| text_of(&item, "pk").unwrap().starts_with(kind)) {
            app.delete_item(&app.tables.tables.state, &item).await;
        }
    }
    app.advance(120);
    assert_eq!([count("s_9").await, count("s_8").await, count("u_1").await], [(2, false), (1, false), (2, false)]);

    seal_and_index(&app, "acme").await;
    assert_eq!([count("s_9").await, count("s_8").await, count("u_1").await], [(2, false), (1, false), (2, true)]);
    app.acme.append(json!({"action": "c", "actor": {"id": "u_2"}, "impersonator": {"id": "u_1"}})).await;
    assert_eq!(column(&app.acme.history("actor=u_1").await, "/action"), ["c", "a", "a"]);
}

#[tokio::test]
async fn tables_say_what_an_erasure_has_changed() {
    let app = TestApp::start().await;
    app.acme.append(crate::erasure::by_dana("a")).await;
    let eraser = crate::access::roles::key(&app, &["--role", "eraser", "--tenant", "acme"]).await;
    crate::erasure::ended(&eraser, &crate::erasure::request(&eraser, crate::erasure::dana()).await).await;
    for format in ["csv", "csv-changes"] {
        let rows = crate::export::formats::rows(&app.acme.export(format, json!({"action": "a"})).await);
        assert!(rows[0]["erased_json"].as_str().unwrap().contains(r#""actor.label""#), "{format}");
    }
    let workbook = std::io::Cursor::new(app.acme.export("xlsx", json!({"action": "a"})).await);
    let sheet = calamine::Reader::worksheets(&mut calamine::open_workbook_auto_from_rs(workbook).unwrap()).remove(0).1;
    let last_cells = Vec::from_iter(sheet.rows().map(|row| row.last().unwrap().to_string()));
    assert!(last_cells[0] == "erased_json" && last_cells[1].contains(r#""actor.label""#), "{last_cells:?}");
}
