//! Tampering straight in the tables, and what `annal verify` makes of it.

use std::io::{Cursor, Read, Write};

use annal_shared::ledger::signing::object_key;
use annal_shared::store::item::{self, number, text};
use annal_tests::{Ran, TestApp, ids};
use serde_json::json;

use crate::{acme, annal};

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
        annal_sealer::seal(self.app.app(), &acme(), &self.app.rows("acme").await).await.unwrap();
    }

    async fn assert_notary_refuses(&self) {
        let before = self.app.acme.get("/v1/checkpoint").await.text;
        self.app.acme.append_numbered(5).await;
        self.reseal().await;
        assert_eq!(annal_notary::notarise(self.app.app(), &acme()).await.unwrap_err().code, "damaged");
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
    assert_eq!(ids(&app.acme.feed("").await), [2, 3, 4, 5, 7, 8].map(|at| log.ids[at].clone()));
}

#[tokio::test]
async fn an_entry_replaced_together_with_its_marker_is_named() {
    let log = signed_log().await;
    log.app.alter_entry(&log.ids[4], "original", "forged").await;
    let marker = item::key("marker#acme", annal_shared::store::layout::slot(log.ids[4].parse().unwrap()));
    log.app.delete_item(&log.app.tables.tables.ledger, &marker).await;
    log.app.seal_and_sign("acme").await;
    log.verify().await.says(&format!("FAULT replaced: entry {}", log.ids[4])).exits(1);
}

#[tokio::test]
async fn a_row_put_straight_into_the_table_comes_after_what_was_signed() {
    let log = signed_log().await;
    let mut entry: annal_shared::entry::Entry =
        serde_json::from_value(log.app.acme.history("").await.remove(0)).unwrap();
    (entry.id, entry.occurred_at) = (uuid::Uuid::now_v7(), annal_shared::time::Timestamp::EPOCH);
    log.app
        .put_item(
            &log.app.tables.tables.entries,
            annal_shared::store::entries::Stored::new(entry.clone()).to_row(None, 1),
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
    let latest = log
        .app
        .app()
        .s3()
        .delete_object()
        .bucket(&log.app.app().config.checkpoint_bucket)
        .key(object_key(&acme(), "latest"));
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

/// The zip with each member's text passed through `edit`.
fn repacked(bundle: &[u8], edit: impl Fn(&str, String) -> String) -> Vec<u8> {
    let (mut old, mut new) =
        (zip::ZipArchive::new(Cursor::new(bundle)).unwrap(), zip::ZipWriter::new(Cursor::new(Vec::new())));
    for at in 0..old.len() {
        let (mut member, mut text) = (old.by_index(at).unwrap(), String::new());
        member.read_to_string(&mut text).unwrap();
        new.start_file(member.name(), zip::write::SimpleFileOptions::default()).unwrap();
        new.write_all(edit(member.name(), text).as_bytes()).unwrap();
    }
    new.finish().unwrap().into_inner()
}

#[tokio::test]
async fn a_bundle_verifies_offline_and_any_change_to_it_does_not() {
    let app = TestApp::start().await;
    let appended = app.acme.append_all(["keep", "other", "keep"].map(|action| json!({"action": action}))).await;
    let (bundle, key) =
        (app.acme.export("evidence", json!({"action": "keep"})).await, app.acme.get("/v1/verifier-key").await.text);
    let offline = annal_tests::Api::new("", "");
    let verify = async |bundle: &[u8], key: &str| {
        annal(&offline, &["verify", "--bundle", &app.file("b.zip", bundle), "--verifier-key", key]).await
    };

    verify(&bundle, &key).await.says("all 2 entries").exits(0);
    verify(&repacked(&bundle, |_, text| text.replacen(r#""action":"keep","o"#, r#""action":"kept","o"#, 1)), &key)
        .await
        .says(&format!("FAULT changed: entry {}", appended[0]))
        .exits(1);
    let first_lines = |times: usize| {
        move |name: &str, text: String| {
            if name.ends_with("ndjson") { format!("{}\n", text.lines().next().unwrap()).repeat(times) } else { text }
        }
    };
    verify(&repacked(&bundle, first_lines(1)), &key).await.says("FAULT incomplete").exits(1);
    verify(&repacked(&bundle, first_lines(2)), &key).await.says("FAULT repeated").exits(1);
    verify(&bundle, &app.acme.in_tenant("globex").get("/v1/verifier-key").await.text)
        .await
        .says("FAULT bad signature")
        .exits(1);
    verify(&bundle[..bundle.len() / 2], &key).await.says("not a whole evidence bundle").exits(1);

    app.alter_entry(&appended[0], "success", "denied").await;
    let refused = app.acme.ended_export(&app.acme.start_export("evidence", json!({})).await).await;
    assert!(refused["error"].as_str().unwrap().contains(&appended[0]), "{refused}");
}
