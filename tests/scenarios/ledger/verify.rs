//! Tampering straight in the tables, and what `annal verify` makes of it.

use annal_shared::store::dynamodb::item::{self, Item, number, text};
use annal_shared::store::s3::checkpoints::object_key;
use annal_tests::{Ran, TestApp, ids};
use serde_json::json;

use crate::{acme, annal, annal_on_stack};

struct Signed {
    app: TestApp,
    ids: Vec<String>,
    key: String,
    saved: String,
}

/// Nine signed entries in three blocks.
async fn signed_log() -> Signed {
    let (app, mut ids) = (TestApp::by_hand().await, Vec::new());
    for _ in 0..3 {
        ids.extend(
            app.acme.append_all(vec![json!({"action": "original", "actor": {"id": "u"}, "project": "p"}); 3]).await,
        );
        app.seal_and_sign("acme").await;
    }
    let (key, saved) = (app.acme.get("/v1/verifier-key").await.text, app.path("saved.note").display().to_string());
    annal(&app.acme, &["verify", "--verifier-key", &key, "--save-checkpoint", &saved])
        .await
        .says("OK: 9 entries")
        .exits(0);
    Signed { app, ids, key, saved }
}

impl Signed {
    async fn verify(&self) -> Ran {
        annal(&self.app.acme, &["verify", "--verifier-key", &self.key]).await
    }

    async fn verify_since_saved(&self) -> Ran {
        annal(&self.app.acme, &["verify", "--verifier-key", &self.key, "--checkpoint", &self.saved]).await
    }

    async fn delete_entry(&self, at: usize) {
        self.app.delete_item(&self.app.tables.tables.entries, &self.app.row(&self.ids[at]).await).await;
    }

    async fn delete_from_ledger(&self, prefix: &str) {
        for item in self.app.scan(&self.app.tables.tables.ledger, prefix).await {
            self.app.delete_item(&self.app.tables.tables.ledger, &item).await;
        }
    }

    async fn delete_block(&self, start: u64) {
        self.app.delete_item(&self.app.tables.tables.ledger, &item::key("block#acme", format!("{start:020}"))).await;
    }

    async fn reseal(&self) {
        annal_shared::service::seal::seal_rows(self.app.app(), &acme(), &self.app.rows("acme").await).await.unwrap();
    }

    async fn assert_notary_refuses(&self) {
        let before = self.app.acme.get("/v1/checkpoint").await.text;
        self.app.acme.append_numbered(5).await;
        self.reseal().await;
        assert!(matches!(
            annal_shared::service::signing::sign_new_entries(self.app.app(), &acme()).await,
            Err(annal_shared::service::Error::Damaged(_))
        ));
        assert_eq!(self.app.acme.get("/v1/checkpoint").await.text, before);
    }
}

#[tokio::test]
async fn each_altered_removed_or_hidden_entry_is_named() {
    let log = signed_log().await;
    let (app, table) = (&log.app, &log.app.tables.tables.entries);
    app.alter_entry(&log.ids[0], "original", "forged").await;
    log.delete_entry(1).await;
    for (at, name, value) in [
        (2, "by_tenant", None),
        (3, "by_actor", Some(text("elsewhere"))),
        (4, "sort", Some(text("1970"))),
        (5, "ttl", Some(number(4_000_000_000u32))),
        (6, "fmt", Some(number(9))),
    ] {
        let mut row = app.row(&log.ids[at]).await;
        row.remove(name);
        row.extend(value.map(|value| (name.into(), value)));
        app.put_item(table, row).await;
    }
    // The stream carries these changes too, and they must not be sealed as the truth.
    app.seal_and_sign("acme").await;

    let ran = log.verify().await;
    let kinds = ["changed", "removed", "hidden", "hidden", "hidden", "expiry altered", "hidden"];
    assert_eq!(ran.exits(1).lines().count(), kinds.len(), "{ran:#?}");
    for (kind, id) in kinds.iter().zip(&log.ids) {
        ran.says(&format!("FAULT {kind}: entry {id}"));
    }
    // A row of a later format stops the feed; any other damage is passed over.
    app.acme.get("/v1/feed?start=earliest").await.problem(503, "unavailable");
    log.delete_entry(6).await;
    assert_eq!(ids(&app.acme.feed("").await), [2, 3, 4, 5, 7, 8].map(|at| log.ids[at].clone()));
}

#[tokio::test]
async fn an_entry_replaced_together_with_its_marker_is_named() {
    let log = signed_log().await;
    log.app.alter_entry(&log.ids[4], "original", "forged").await;
    let marker =
        item::key("marker#acme", annal_shared::store::entries_table::layout::slot(log.ids[4].parse().unwrap()));
    log.app.delete_item(&log.app.tables.tables.ledger, &marker).await;
    log.app.seal_and_sign("acme").await;
    log.verify().await.says(&format!("FAULT replaced: entry {}", log.ids[4])).exits(1);
}

#[tokio::test]
async fn a_row_put_straight_into_the_table_comes_after_what_was_signed() {
    let log = signed_log().await;
    let mut entry: annal_shared::model::entry::Entry =
        serde_json::from_value(log.app.acme.history("").await.remove(0)).unwrap();
    (entry.id, entry.occurred_at) = (uuid::Uuid::now_v7(), annal_shared::model::Timestamp::EPOCH);
    log.app
        .put_item(
            &log.app.tables.tables.entries,
            annal_tests::rows::row_of(&annal_shared::model::entry::Stored::new(entry.clone())),
        )
        .await;
    log.app.seal_and_sign("acme").await;
    log.verify_since_saved().await.exits(0);
    assert_eq!(log.app.acme.get(&format!("/v1/entries/{}/proof", entry.id)).await.json()["position"], 9);

    log.app.put_item(&log.app.tables.tables.entries, item::key("acme", "junk")).await;
    log.verify().await.says("FAULT foreign row").exits(1);
}

#[tokio::test]
async fn a_ledger_that_was_cut_short_is_caught_and_not_signed_again() {
    let log = signed_log().await;
    for at in 6..9 {
        log.delete_entry(at).await;
    }
    log.delete_block(6).await;
    log.delete_from_ledger("checkpoint#").await;
    log.verify().await.says("FAULT cut short: the ledger has 6 entries, but the newest checkpoint signs 9").exits(1);
    log.assert_notary_refuses().await;
}

#[tokio::test]
async fn a_block_taken_from_the_middle_is_caught() {
    let log = signed_log().await;
    log.delete_block(3).await;
    log.verify().await.says("FAULT ledger damaged").says("position 3").exits(1);
}

#[tokio::test]
async fn a_rewritten_ledger_is_caught_even_if_it_gets_signed() {
    let log = signed_log().await;
    log.app.alter_entry(&log.ids[0], "original", "forged").await;
    log.delete_from_ledger("").await;
    log.reseal().await;
    log.verify().await.says("FAULT rewritten").exits(1);
    log.assert_notary_refuses().await;

    // With the bucket's checkpoint gone too, the notary knows no better. A saved checkpoint does.
    let latest =
        log.app.s3().delete_object().bucket(&log.app.app().config.checkpoint_bucket).key(object_key(&acme(), "latest"));
    latest.send().await.unwrap();
    log.verify_since_saved().await.says("FAULT rolled back").exits(1);
    log.app.seal_and_sign("acme").await;
    log.verify().await.exits(0);
    log.verify_since_saved().await.says("FAULT rewritten").says("saved checkpoint").exits(1);
}

#[tokio::test]
async fn only_the_given_key_is_trusted() {
    let (log, other) = (signed_log().await, signed_log().await);
    annal(&log.app.acme, &["verify", "--verifier-key", &other.key]).await.says("FAULT bad signature").exits(1);
    annal(&log.app.acme, &["verify", "--verifier-key", &log.key, "--checkpoint", &other.saved])
        .await
        .says("not a checkpoint signed")
        .exits(1);
    annal(&log.app.acme.in_tenant("globex"), &["verify", "--verifier-key", &log.key])
        .await
        .says("for the tenant acme")
        .exits(2);
    annal(&log.app.acme, &["verify", "--verifier-key", "nonsense"]).await.exits(2);

    // As PowerShell would have saved them.
    let windows = |text: &str| {
        format!("\u{feff}{}", text.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()
    };
    let (key, saved) = (
        log.app.file("key", windows(&log.key)),
        log.app.file("note", windows(&std::fs::read_to_string(&log.saved).unwrap())),
    );
    annal(&log.app.acme, &["verify", "--verifier-key", &key, "--checkpoint", &saved]).await.exits(0);
}

#[tokio::test]
async fn whatever_breaks_a_proof_a_cursor_history_or_an_export_is_named() {
    let log = signed_log().await;
    let (app, tables) = (&log.app, &log.app.tables.tables);
    let edited = |mut item: Item, name: &str, value| {
        item.insert(name.into(), value);
        item
    };
    let first = async |table: &str, prefix: &str| app.scan(table, prefix).await.remove(0);
    let middle_block =
        app.scan(&tables.ledger, "block#").await.into_iter().find(|block| block["sk"] == text(format!("{:020}", 3)));
    let middle_block = middle_block.unwrap();
    let mut edge = item::bytes_of(&middle_block, "edge").unwrap().to_vec();
    edge[5] ^= 1;
    let (row, marker) = (app.row(&log.ids[0]).await, first(&tables.ledger, "marker#").await);
    let copy = first(&tables.ledger, "checkpoint#").await;
    app.acme.in_tenant("globex").append_numbered(1).await;
    let foreign = first(&tables.entries, "globex").await;

    for (table, item, name, value, fault) in [
        (
            &tables.ledger,
            &middle_block,
            "edge",
            item::bytes(edge),
            "ledger damaged: the edge of the block at position 3",
        ),
        (&tables.ledger, &marker, "position", number(99), "marker altered"),
        (&tables.ledger, &marker, "expires", number(5), "marker altered"),
        (&tables.ledger, &copy, "tree_size", number(99), "ledger damaged: the ledger table's checkpoint"),
        (&tables.entries, &row, "ttl", text("4000000000"), "expiry altered"),
        (&tables.entries, &row, "digest", text("x"), "altered"),
        (&tables.entries, &foreign, "by_tenant", row["by_tenant"].clone(), "foreign row: the index by_tenant"),
        (&tables.entries, &foreign, "by_actor", row["by_actor"].clone(), "foreign row: the index by_actor"),
        (&tables.entries, &foreign, "by_project", row["by_project"].clone(), "foreign row: the index by_project"),
    ] {
        app.put_item(table, edited(item.clone(), name, value)).await;
        let ran = log.verify().await;
        assert_eq!(ran.says(&format!("FAULT {fault}")).exits(1).lines().count(), 1, "{ran:#?}");
        assert!(!ran.out.contains("globex"), "{ran:#?}");
        app.put_item(table, item.clone()).await;
    }
    log.verify().await.exits(0);
}

#[tokio::test]
async fn a_foreign_row_in_the_index_changes_no_answer() {
    let app = TestApp::start().await;
    app.acme.append_numbered(1).await;
    app.acme.in_tenant("globex").append_numbered(1).await;
    let ours = app.acme.append_numbered(1).await;
    let page = app.acme.get("/v1/entries?limit=1").await.text;
    let mut foreign = app.scan(&app.tables.tables.entries, "globex").await.remove(0);
    foreign.insert("by_tenant".into(), app.row(&ours[0]).await["by_tenant"].clone());
    app.put_item(&app.tables.tables.entries, foreign).await;
    assert_eq!(app.acme.get("/v1/entries?limit=1").await.text, page, "the cursor must not rest on the foreign row");
    assert_eq!(app.acme.exported(json!({"action": "a"})).await.len(), 2);
}

#[tokio::test]
async fn an_index_check_goes_on_where_it_stopped_and_stays_in_its_tenant() {
    let app = TestApp::by_hand().await;
    let ours = app.row(&app.acme.append_numbered(1).await[0]).await;
    app.acme.in_tenant("globex").append_numbered(1).await;
    let mut foreign = app.scan(&app.tables.tables.entries, "globex").await.remove(0);
    foreign.insert("by_tenant".into(), ours["by_tenant"].clone());
    app.put_item(&app.tables.tables.entries, foreign).await;
    let check = async |partition| app.acme.post("/v1/ledger/index-check", json!({"partitions": [partition]})).await;
    for (from, count) in [(item::text_of(&ours, "sort").unwrap(), 1), ("9999", 0)] {
        let answer = check(json!({"index": "by_tenant", "from": from})).await.expect(200);
        assert_eq!(answer["foreign"].as_array().unwrap().len(), count, "{from}");
    }
    for (partition, field) in [
        (json!({"index": "other"}), "index"),
        (json!({"index": "by_tenant", "shard": 1}), "shard"),
        (json!({"index": "by_tenant", "from": "z"}), "from"),
    ] {
        assert_eq!(check(partition).await.problem(400, "invalid_field"), field);
    }
}

#[tokio::test]
async fn repair_restores_a_marker_and_seals_nothing_twice() {
    let log = signed_log().await;
    let (app, ledger) = (&log.app, &log.app.tables.tables.ledger);
    let marker = |at: usize| {
        item::key("marker#acme", annal_shared::store::entries_table::layout::slot(log.ids[at].parse().unwrap()))
    };
    app.delete_item(ledger, &marker(1)).await;
    app.put_item(ledger, item::item(marker(4), [("position", number(2))])).await;
    app.put_item(ledger, item::item(marker(7), [("position", number(500))])).await;
    log.verify().await.says(&format!("FAULT marker removed: entry {}", log.ids[1])).exits(1);

    annal_on_stack(app, &["repair", "--dry-run"]).await.says("would seal 0").says("Would restore 3 markers").exits(0);
    annal_on_stack(app, &["repair"]).await.says("sealed 0").says("Restored 3 markers").exits(0);
    assert_eq!(ids(&app.acme.feed("").await), log.ids);
    log.verify().await.exits(0);

    // Nor does a row that was changed together with its marker get a leaf of its own.
    app.alter_entry(&log.ids[2], "original", "forged").await;
    app.delete_item(ledger, &marker(2)).await;
    annal_on_stack(app, &["repair"]).await.says("sealed 0").exits(0);
    log.verify().await.says(&format!("FAULT changed: entry {}", log.ids[2])).exits(1);
}

#[tokio::test]
async fn a_saved_checkpoint_is_replaced_whole_and_only_by_a_later_one_of_its_log() {
    let app = TestApp::start().await;
    let (key, path) = (app.acme.get("/v1/verifier-key").await.text, app.file("last.note", ""));
    let save = async |more: &[&str]| {
        annal(&app.acme, &[&["verify", "--verifier-key", &key, "--save-checkpoint", &path], more].concat()).await
    };
    let saved = || std::fs::read_to_string(&path).unwrap();
    let old_bundle = app.file("old.zip", app.acme.export("evidence", json!({})).await);
    save(&["--bundle", &old_bundle]).await.exits(0);
    let (first, same_file) = (saved(), app.path("same-file"));
    std::fs::hard_link(&path, &same_file).unwrap();

    app.acme.append_numbered(2).await;
    let newest = app.acme.signed(3).await;
    save(&[]).await.exits(0);
    assert_eq!(saved(), newest);
    assert_eq!(std::fs::read_to_string(same_file).unwrap(), first, "it is renamed into place, not written over");
    save(&["--bundle", &old_bundle]).await.says("is kept").exits(0);
    assert_eq!(saved(), newest);

    let globex = app.acme.in_tenant("globex");
    globex.append_numbered(5).await;
    globex.signed(5).await;
    annal(&globex, &["verify", "--save-checkpoint", &path]).await.says("save to another file").exits(1);
    assert_eq!(saved(), newest);
}

#[tokio::test]
async fn a_rewritten_log_does_not_replace_the_checkpoint_that_shows_it() {
    let log = signed_log().await;
    let saved = std::fs::read_to_string(&log.saved).unwrap();
    log.app.alter_entry(&log.ids[0], "original", "forged").await;
    log.delete_from_ledger("").await;
    let latest = log.app.s3().delete_object().bucket(&log.app.app().config.checkpoint_bucket);
    latest.key(object_key(&acme(), "latest")).send().await.unwrap();
    log.app.acme.append_numbered(1).await;
    log.app.seal_and_sign("acme").await;
    annal(&log.app.acme, &["verify", "--save-checkpoint", &log.saved]).await.says("FAULT rewritten").exits(1);
    assert_eq!(std::fs::read_to_string(&log.saved).unwrap(), saved);
}

#[tokio::test]
async fn a_lost_or_illegible_entry_is_an_error_for_an_admin_and_unknown_to_others() {
    let log = signed_log().await;
    log.delete_entry(4).await;
    log.app.alter_entry(&log.ids[5], "{", "junk").await;
    let (api, member) = (&log.app.acme, log.app.acme.token("member", &["other"]).await);
    for id in &log.ids[4..=5] {
        let path = format!("/v1/entries/{id}");
        for path in [path.clone(), format!("{path}/proof")] {
            let answer = api.get(&path).await;
            answer.problem(500, "damaged");
            assert!(answer.text.contains(id), "{}", answer.text);
        }
        member.get(&path).await.problem(404, "not_found");
        api.in_tenant("globex").get(&path).await.problem(404, "not_found");
    }
    api.get(&format!("/v1/entries/{}", uuid::Uuid::nil())).await.problem(404, "not_found");
}
