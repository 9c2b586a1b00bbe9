//! Rows hold producers' entries compressed, which must make no difference to anything but the bill.

use std::time::Duration;

use annal_shared::model::DAY;
use annal_shared::service::erasure;
use annal_shared::store::dynamodb::item::{bytes, text_of};
use annal_tests::lifelike::Lifelike;
use annal_tests::rows::{billed_bytes, compress};
use annal_tests::{Api, TestApp, ids};
use serde_json::json;

use crate::erasure::{assert_verifies, by_dana, dana, erase_by_hand, request, start_by_hand, start_hold, work_off};
use crate::{annal, annal_on_stack};

async fn replace_entry_bytes(app: &TestApp, id: &str, replace: impl FnOnce(&[u8]) -> Vec<u8>) {
    let mut row = app.row(id).await;
    row.insert("entry".into(), bytes(replace(text_of(&row, "entry").unwrap().as_bytes())));
    app.put_item(&app.tables.tables.entries, row).await;
}

/// Valid deflate that Annal would never make of the same text: one stored block.
fn as_stored_block(text: &[u8]) -> Vec<u8> {
    let length = text.len() as u16;
    [&[1][..], &length.to_le_bytes(), &(!length).to_le_bytes(), text].concat()
}

#[tokio::test]
async fn a_lifelike_entry_with_a_key_takes_five_write_units_and_little_room() {
    const ENTRIES: usize = 200;
    let (app, lifelike) = (TestApp::proxied(false).await, Lifelike::new(ENTRIES));
    let api = app.acme.in_tenant("8b1f6c0e-52d7-4a39-b6e4-07c9d3a5f812");
    api.keep_for(Some(365)).await;
    let (_, calls) = app.proxy().meter(api.append_all((0..ENTRIES).map(|n| lifelike.keyed_entry(n)))).await;
    let units: f64 = calls.iter().filter(|call| call.is_write()).map(|call| call.capacity_units).sum();
    assert!((5.0..=5.2).contains(&(units / ENTRIES as f64)), "{units}");
    let rows = app.scan_as_stored(&app.tables.tables.entries, "").await;
    let stored = rows.iter().map(billed_bytes).sum::<usize>() / rows.len();
    assert!(stored <= 3500, "{stored}");
}

#[tokio::test]
async fn text_and_compressed_rows_serve_the_same_bytes_in_one_log() {
    let compressing = |is_on: bool| {
        move |options: &mut annal::dev::Options| {
            options.variables.insert("ANNAL_COMPRESS_ENTRIES".into(), is_on.to_string());
        }
    };
    let app = TestApp::with(compressing(false)).await;
    app.acme.append(by_dana("text")).await;
    let app = app.restart(compressing(true)).await;
    app.acme.append(by_dana("compressed")).await;
    app.acme.keep_for(Some(30)).await;
    app.acme.signed(3).await;

    let mut are_compressed = Vec::new();
    for id in ids(&app.acme.feed("").await) {
        are_compressed.push(app.row_as_stored(&id).await["entry"].is_b());
        let served = app.acme.get(&format!("/v1/entries/{id}")).await.text;
        assert_eq!(Some(served.as_str()), text_of(&app.row(&id).await, "entry"));
    }
    assert_eq!(are_compressed, [false, true, false], "Annal's own entries stay text");
    annal(&app.acme, &["verify"]).await.says("OK: 3 entries").exits(0);
}

#[tokio::test]
async fn a_row_that_another_library_compressed_can_be_held_amended_removed_and_replaced() {
    let (app, eraser) = start_by_hand().await;
    app.acme.keep_for(Some(1)).await;
    let keyed = json!({"key": "k", "action": "keyed"});
    let to_remove = app.acme.append_numbered(1).await.remove(0);
    let before_others = json!({"recorded_before": app.app().now()});
    let others = app.acme.append_all([by_dana("a"), keyed.clone()]).await;
    for id in others.iter().chain([&to_remove]) {
        replace_entry_bytes(&app, id, as_stored_block).await;
    }
    app.seal_and_sign("acme").await;

    let message = json!({"task": "apply_hold", "tenant": "acme"}).to_string();
    let has_expiry_once_applied = async || {
        // The eraser first waits for appends that are under way.
        app.advance(2);
        erasure::work(app.app(), &message, Duration::from_secs(600)).await.unwrap();
        app.row(&to_remove).await.contains_key("ttl")
    };
    start_hold(&app.acme).await;
    assert!(!has_expiry_once_applied().await);
    Api::send(app.acme.request("DELETE", "/v1/hold")).await.expect(200);
    assert!(has_expiry_once_applied().await);

    app.seal_and_sign("acme").await;
    assert_eq!(erase_by_hand(&app, &eraser, dana()).await, 1);
    assert!(app.row_as_stored(&others[0]).await["entry"].is_b(), "an amended row stays compressed");
    erase_by_hand(&app, &eraser, before_others).await;
    assert_eq!(app.acme.get(&format!("/v1/entries/{to_remove}")).await.status, 404);
    assert_verifies(&app.acme).await;

    app.advance(DAY + 1);
    app.acme.append(keyed).await;
}

#[tokio::test]
async fn damaged_bytes_are_not_served_and_neither_verify_nor_an_erasure_passes_over_them() {
    let cut_short: fn(&[u8]) -> Vec<u8> = |text| compress(text)[..60].into();
    // JSON allows the spaces, so only the limit refuses this one.
    let padded_to_megabytes = |text: &[u8]| compress(&[text, &vec![b' '; 8 << 20]].concat());
    for damage in [cut_short, padded_to_megabytes] {
        let (app, eraser) = start_by_hand().await;
        let appended = app.acme.append_all([by_dana("damaged"), by_dana("whole")]).await;
        app.seal_and_sign("acme").await;
        replace_entry_bytes(&app, &appended[0], damage).await;

        app.acme.get(&format!("/v1/entries/{}", appended[0])).await.problem(500, "damaged");
        assert_eq!(ids(&app.acme.feed("").await), appended[1..]);
        annal(&app.acme, &["verify"]).await.says(&appended[0]).exits(1);
        let erasure = work_off(&app, &request(&eraser, dana()).await).await;
        assert_eq!((&erasure["status"], &erasure["entries_erased"]), (&json!("failed"), &json!(1)), "{erasure}");
    }
}

#[tokio::test]
async fn pages_of_rows_end_by_the_size_of_their_text() {
    let app = TestApp::by_hand().await;
    let quotes = "\"".repeat(7500);
    let large = json!({"action": "a", "metadata": {"a": quotes, "b": quotes, "c": quotes, "d": quotes}});
    app.acme.append_all(vec![large; 40]).await;

    let pages = app.acme.pages("/v1/ledger/rows?").await;
    assert_eq!(pages.iter().map(Vec::len).collect::<Vec<_>>(), [18, 18, 4]);
    let as_lambda_sends_it = json!(json!(pages[0]).to_string()).to_string();
    assert!(as_lambda_sends_it.len() < 6_000_000);
    annal_on_stack(&app, &["repair"]).await.says("40").exits(0);
    assert_eq!(app.acme.feed("").await.len(), 40);
}

#[tokio::test]
async fn rows_stay_text_while_an_upgrade_could_still_be_rolled_back() {
    for (age_in_hours, is_compressed_at_once) in [(0, true), (48, false)] {
        let app = TestApp::with(|options| {
            options.is_sole_instance = false;
            options.clock.advance(age_in_hours * 3600);
        })
        .await;
        let is_compressed = async || app.row_as_stored(&app.acme.append_numbered(1).await[0]).await["entry"].is_b();
        assert_eq!(is_compressed().await, is_compressed_at_once);
        app.advance(3601);
        assert!(is_compressed().await);
    }
}
