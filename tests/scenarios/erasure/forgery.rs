//! Nothing passes for an erasure but what the eraser has signed.

use std::io::{Cursor, Read, Write};

use annal_shared::model::{Entry, Stored};
use annal_shared::proof::listing::Amendment;
use annal_shared::store::dynamodb::item::text_of;
use annal_tests::{Api, TestApp};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::{assert_verifies, by_dana, dana, erase_by_hand, request, start_by_hand, status, take_turn, work_off};
use crate::annal;

/// Two signed entries: Dana's, and Mei's at position 1.
async fn two_entries() -> (TestApp, Api, Vec<String>) {
    let (app, eraser) = start_by_hand().await;
    let ids = app.acme.append_all([by_dana("a"), json!({"action": "b", "summary": "Mei paid 100"})]).await;
    app.seal_and_sign("acme").await;
    (app, eraser, ids)
}

async fn write_row(app: &TestApp, entry: Value) -> String {
    let stored = Stored::new(serde_json::from_str::<Entry>(&entry.to_string()).unwrap());
    app.put_item(&app.tables.tables.entries, annal_tests::rows::row_of(&stored)).await;
    stored.text
}

async fn entry(app: &TestApp, id: &str) -> Value {
    app.acme.get(&format!("/v1/entries/{id}")).await.expect(200)
}

/// Changes Mei's row as an erasure would, and returns what a listing would say of that.
async fn amend_falsely(app: &TestApp, id: &str, listing: &str) -> Value {
    let mut forged = entry(app, id).await;
    (forged["summary"], forged["erased"], forged["erased_by"]) =
        ("Mei paid [erased]".into(), json!(["summary"]), listing.into());
    json!([{"position": 1, "id": id, "sha256": hex::encode(Sha256::digest(write_row(app, forged).await))}])
}

async fn assert_names(app: &TestApp, fault: &str, id: &str) {
    app.seal_and_sign("acme").await;
    annal(&app.acme, &["verify"]).await.says(&format!("FAULT {fault}: entry {id}")).exits(1);
}

#[tokio::test]
async fn an_amended_row_with_no_listing() {
    let (app, _, ids) = two_entries().await;
    amend_falsely(&app, &ids[1], &Uuid::max().to_string()).await;
    assert_names(&app, "forged erasure", &ids[1]).await;
    assert_eq!(app.acme.feed("action=b").await, [""; 0]);
}

#[tokio::test]
async fn a_listing_from_a_producer_or_straight_from_the_table() {
    let (app, eraser, ids) = two_entries().await;
    erase_by_hand(&app, &eraser, dana()).await;
    let real = app.acme.history("action=annal.erasure.listed").await.remove(0);
    let mut metadata = real["metadata"].clone();

    // A key tells the producer its entry's id beforehand.
    let known_id = app.acme.post("/v1/entries", json!({"key": "probe", "action": "a"})).await;
    let probe = known_id.expect(201)["id"].as_str().unwrap().to_owned();
    app.delete_item(&app.tables.tables.entries, &app.row(&probe).await).await;
    metadata["amended"] = amend_falsely(&app, &ids[1], &probe).await;
    let sent = json!({"key": "probe", "action": real["action"], "actor": real["actor"], "metadata": metadata});
    assert_eq!(app.acme.append(sent).await["action"], "external.annal.erasure.listed");
    assert_names(&app, "forged erasure", &ids[1]).await;

    // The sealer and the notary cannot tell this one from the eraser's.
    let (mut forged, id) = (real.clone(), Uuid::now_v7().to_string());
    metadata["amended"] = amend_falsely(&app, &ids[1], &id).await;
    metadata["removed"] = json!([{"start": 0, "end": 1}]);
    (forged["id"], forged["metadata"]) = (id.as_str().into(), metadata);
    write_row(&app, forged).await;
    app.delete_item(&app.tables.tables.entries, &app.row(&ids[0]).await).await;
    for (fault, id) in [("forged erasure", &id), ("forged erasure", &ids[1]), ("removed", &ids[0])] {
        assert_names(&app, fault, id).await;
    }
    assert_eq!(app.acme.feed("action=b").await, [""; 0]);
}

#[tokio::test]
async fn a_listing_whose_first_hash_takes_in_the_signed_line_after_it() {
    let (app, eraser, _) = two_entries().await;
    app.acme.append(by_dana("c")).await;
    assert_eq!(erase_by_hand(&app, &eraser, dana()).await, 2);
    let mut forged = app.acme.history("action=annal.erasure.listed").await.remove(0);
    let [first, second]: [Amendment; 2] = serde_json::from_value(forged["metadata"]["amended"].take()).unwrap();

    let sha256 = format!("{}\namended {} {} {}", first.sha256, second.position, second.id, second.sha256);
    forged["metadata"]["amended"] = json!([Amendment { sha256, ..first }]);
    let id = forged["id"].as_str().unwrap().to_owned();
    write_row(&app, forged).await;
    assert_names(&app, "forged erasure", &id).await;
}

#[tokio::test]
async fn a_row_changed_again_or_put_back() {
    let (app, eraser, ids) = two_entries().await;
    let (table, original) = (&app.tables.tables.entries, app.row(&ids[0]).await);
    erase_by_hand(&app, &eraser, json!({"text": "203.0.113.42"})).await;
    let half_erased = app.row(&ids[0]).await;
    erase_by_hand(&app, &eraser, dana()).await;
    assert!(assert_verifies(&app.acme).await.contains("amended 1 more"));

    app.alter_entry(&ids[0], "success", "denied").await;
    assert_names(&app, "changed", &ids[0]).await;
    assert_eq!(app.acme.feed("action=a").await, [""; 0]);
    for earlier in [half_erased, original] {
        app.put_item(table, earlier).await;
        assert_names(&app, "erasure undone", &ids[0]).await;
    }
    // As after a restore from backup.
    assert_eq!(erase_by_hand(&app, &eraser, dana()).await, 1);
    assert_verifies(&app.acme).await;
}

#[tokio::test]
async fn a_removed_row_put_back_or_one_more_removed() {
    let (app, eraser, ids) = two_entries().await;
    let (table, original) = (&app.tables.tables.entries, app.row(&ids[0]).await);
    let before_mei = json!({"recorded_before": entry(&app, &ids[1]).await["recorded_at"]});
    assert_eq!(erase_by_hand(&app, &eraser, before_mei.clone()).await, 1);
    app.put_item(table, original).await;
    assert_names(&app, "erasure undone", &ids[0]).await;
    assert_eq!(erase_by_hand(&app, &eraser, before_mei).await, 1);
    assert_verifies(&app.acme).await;

    app.delete_item(table, &app.row(&ids[1]).await).await;
    assert_names(&app, "removed", &ids[1]).await;
    // A later erasure does not make that good.
    erase_by_hand(&app, &eraser, json!({"recorded_before": app.app().now()})).await;
    assert_names(&app, "removed", &ids[1]).await;
    assert_eq!(app.acme.history("action=annal.erasure.requested").await.len(), 3, "nor does it cover the others");
}

#[tokio::test]
async fn an_erasure_does_not_vouch_for_a_row_that_was_tampered_with() {
    let (app, eraser, ids) = two_entries().await;
    let later = app.acme.append_all([by_dana("c"), by_dana("d")]).await;
    app.seal_and_sign("acme").await;
    app.alter_entry(&ids[0], "success", "denied").await;
    let id = request(&eraser, dana()).await;
    take_turn(app.app(), &id, 600).await.unwrap();
    assert_eq!(status(&eraser, &id).await["step"], "waiting for a checkpoint");
    assert!(text_of(&app.row(&later[0]).await, "entry").unwrap().contains("Dana"), "it was not signed yet");
    app.alter_entry(&later[0], "success", "denied").await;

    let erasure = work_off(&app, &id).await;
    assert_eq!((&erasure["status"], &erasure["entries_erased"]), (&json!("failed"), &json!(1)));
    assert!(erasure["error"].as_str().unwrap().starts_with("2 entries are not what was signed"), "{erasure}");
    assert_names(&app, "changed", &ids[0]).await;
    assert_names(&app, "changed", &later[0]).await;
}

#[tokio::test]
async fn a_bundle_proves_an_amended_entry_only_with_its_listing() {
    let (app, eraser) = super::start(|_| {}).await;
    app.acme.append(by_dana("a")).await;
    super::ended(&eraser, &request(&eraser, dana()).await).await;
    let bundle = app.acme.export("evidence", json!({"action": "a"})).await;
    let key = app.acme.get("/v1/verifier-key").await.text;
    for (folder, from, to, code) in [
        ("entries/", "", "", 0),
        ("entries/", "success", "denied", 1),
        ("erasures/", "Entries to amend", "Entries to mend", 1),
        ("proofs/", "original_sha256\":\"", "original_sha256\":\"00", 1),
    ] {
        let mut source = zip::ZipArchive::new(Cursor::new(&bundle)).unwrap();
        let mut forged = zip::ZipWriter::new(Cursor::new(Vec::new()));
        for member in 0..source.len() {
            let (mut member, mut text) = (source.by_index(member).unwrap(), String::new());
            member.read_to_string(&mut text).unwrap();
            forged.start_file(member.name(), zip::write::SimpleFileOptions::default()).unwrap();
            let text = if member.name().starts_with(folder) { text.replace(from, to) } else { text };
            forged.write_all(text.as_bytes()).unwrap();
        }
        let file = app.file("forged.zip", forged.finish().unwrap().into_inner());
        let ran = annal(&app.acme, &["verify", "--bundle", &file, "--verifier-key", &key]).await;
        ran.says(if code == 0 { "1 of them are as" } else { "is not as a signed erasure left it" }).exits(code);
    }
}
