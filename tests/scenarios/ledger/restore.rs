//! The steps of "Backup and restore" in the manual, with a copy of the items in place of DynamoDB's backup.

use annal_shared::store::dynamodb::item::Item;
use annal_shared::store::s3::checkpoints::object_key;
use annal_tests::{Ran, TestApp, ids};

use crate::{acme, annal, annal_on_stack, sorted};

/// Appends, seals and signs one block.
async fn add_block(app: &TestApp, entries: usize) -> Vec<String> {
    let appended = app.acme.append_numbered(entries).await;
    app.seal_and_sign("acme").await;
    appended
}

async fn restore_ledger(app: &TestApp, backup: Vec<Item>) {
    let ledger = &app.tables.tables.ledger;
    for item in app.scan(ledger, "").await {
        app.delete_item(ledger, &item).await;
    }
    for item in backup {
        app.put_item(ledger, item).await;
    }
}

async fn verify(app: &TestApp, args: &[&str]) -> Ran {
    annal(&app.acme, &[&["verify"], args].concat()).await
}

async fn cursor_at(app: &TestApp, position: usize) -> String {
    app.acme.get(&format!("/v1/feed?start=earliest&limit={position}")).await.json()["cursor"].as_str().unwrap().into()
}

#[tokio::test]
async fn rows_that_are_copied_back_verify_and_are_not_sealed_twice() {
    let app = TestApp::by_hand().await;
    let (appended, entries) = (add_block(&app, 3).await, &app.tables.tables.entries);
    let (backup, mut cursor) = (app.scan(entries, "").await, cursor_at(&app, 3).await);
    app.alter_entry(&appended[0], "success", "denied").await;
    app.delete_item(entries, &app.row(&appended[1]).await).await;
    verify(&app, &[]).await.says(&appended[0]).says(&appended[1]).exits(1);

    for item in backup {
        app.put_item(entries, item).await;
    }
    let later = add_block(&app, 1).await;
    verify(&app, &[]).await.says("OK: 4 entries").exits(0);
    assert_eq!(ids(&app.acme.poll("", &mut cursor).await), later);
}

#[tokio::test]
async fn a_ledger_restored_to_less_than_was_signed_tells_its_readers_and_can_go_on() {
    let app = TestApp::by_hand().await;
    let mut appended = add_block(&app, 2).await;
    let backup = app.scan(&app.tables.tables.ledger, "").await;
    appended.extend([add_block(&app, 20).await, add_block(&app, 20).await].concat());
    let saved = app.path("saved.note").display().to_string();
    verify(&app, &["--save-checkpoint", &saved]).await.exits(0);
    let mut kept_cursor = cursor_at(&app, 2).await;
    // Within a block, between two, and at the head.
    let lost_cursors =
        [cursor_at(&app, 12).await, cursor_at(&app, 22).await, cursor_at(&app, 30).await, cursor_at(&app, 42).await];
    let assert_readers_are_told = async || {
        for cursor in &lost_cursors {
            app.acme.get(&format!("/v1/feed?cursor={cursor}")).await.problem(409, "ledger_changed");
        }
    };

    restore_ledger(&app, backup).await;
    assert_readers_are_told().await;
    // The stream does not wait for the repair, so this takes a position that readers had passed.
    appended.extend(app.acme.append_numbered(1).await);
    annal_shared::service::seal::seal_rows(app.app(), &acme(), &app.rows("acme").await[42..]).await.unwrap();
    assert_readers_are_told().await;
    annal_on_stack(&app, &["repair"]).await.says("sealed 40").exits(0);
    assert_readers_are_told().await;
    assert!(matches!(
        annal_shared::service::signing::sign_new_entries(app.app(), &acme()).await,
        Err(annal_shared::service::Error::Damaged(_))
    ));

    let latest = app.s3().delete_object().bucket(&app.app().config.checkpoint_bucket);
    latest.key(object_key(&acme(), "latest")).send().await.unwrap();
    appended.extend(add_block(&app, 1).await);
    assert_readers_are_told().await;
    verify(&app, &[]).await.says("OK: 44 entries").exits(0);
    verify(&app, &["--checkpoint", &saved]).await.says("FAULT rewritten").exits(1);
    assert_eq!(sorted(ids(&app.acme.poll("", &mut kept_cursor).await)), appended[2..]);
}

#[tokio::test]
async fn a_ledger_sealed_again_in_the_same_order_keeps_its_readers() {
    let app = TestApp::by_hand().await;
    let appended = [add_block(&app, 3).await, add_block(&app, 3).await, add_block(&app, 3).await].concat();
    let cursors = [(3, cursor_at(&app, 3).await), (4, cursor_at(&app, 4).await), (9, cursor_at(&app, 9).await)];
    restore_ledger(&app, Vec::new()).await;
    for rows in app.rows("acme").await.chunks(5) {
        annal_shared::service::seal::seal_rows(app.app(), &acme(), rows).await.unwrap();
    }
    for (position, mut cursor) in cursors {
        assert_eq!(ids(&app.acme.poll("", &mut cursor).await), appended[position..]);
    }
}
