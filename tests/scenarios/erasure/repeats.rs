//! What is sent again does not bring erased text back.

use annal_shared::service::seal::seal_rows;
use annal_tests::{Api, TestApp};
use serde_json::{Value, json};

use super::copies::Copies;
use super::{ERASED, assert_verifies, dana, erase_by_hand, start_by_hand, unique};
use crate::writing::events::deliver;
use crate::{acme, annal, annal_on_stack};

/// One entry by each way in.
struct Sent {
    name: String,
    keyed: Value,
    event: Value,
    file: String,
    /// An export of the log before the erasure.
    own_export: String,
}

impl Sent {
    async fn new(app: &TestApp) -> Self {
        let name = unique("dana") + "@example.com";
        let entry = json!({"action": "a", "actor": {"id": "u_42", "label": name}, "project": "p"});
        let mut keyed = entry.clone();
        keyed["key"] = format!("k/{name}").into();
        let mut event = json!({"id": "e1", "source": "app", "detail-type": "annal.entry", "detail": entry});
        event["detail"]["tenant"] = "acme".into();
        let file = app.file("rows.csv", format!("action,actor_id,actor_label,timestamp\nb,u_42,{name},2026-01-02\n"));
        app.acme.append(keyed.clone()).await;
        let own_export = app.file("export.ndjson", app.acme.append(entry).await.to_string());
        assert!(deliver(app, &[&event]).await.is_empty());
        annal(&app.acme, &["import", &file]).await.says("1 imported").exits(0);
        Self { name, keyed, event, file, own_export }
    }

    /// Erases, and then has all else come again: the event, both files, the stream's records and a repair.
    async fn erase_and_repeat(&self, app: &TestApp, eraser: &Api, subject: Value, import_says: &str) {
        let old_rows = app.rows("acme").await;
        assert_eq!(erase_by_hand(app, eraser, subject).await, 4);
        assert!(deliver(app, &[&self.event]).await.is_empty());
        annal(&app.acme, &["import", &self.file, &self.own_export]).await.says(import_says).exits(0);
        assert_eq!(seal_rows(app.app(), &acme(), &old_rows).await.unwrap(), 0);
        annal_on_stack(app, &["repair"]).await.exits(0);
    }

    async fn assert_is_gone(&self, app: &TestApp) {
        assert_eq!(Copies::stored(app).await.of(&self.name), [""; 0]);
        assert_eq!(std::fs::read_dir(app.path("data/dead-letters")).unwrap().count(), 0);
        assert_verifies(&app.acme).await;
    }
}

#[tokio::test]
async fn a_repeat_of_an_amended_entry_gets_what_is_left() {
    let (app, eraser) = start_by_hand().await;
    let sent = Sent::new(&app).await;
    sent.erase_and_repeat(&app, &eraser, dana(), "0 imported, 2 already there, 0 refused").await;
    assert_eq!(app.acme.post("/v1/entries", &sent.keyed).await.expect(200)["actor"]["label"], ERASED);
    for field in ["action", "project"] {
        let mut other = sent.keyed.clone();
        other[field] = "other".into();
        app.acme.post("/v1/entries", other).await.problem(409, "key_conflict");
    }
    sent.assert_is_gone(&app).await;

    let writer = crate::access::roles::key(&app, &["--role", "writer", "--tenant", "acme"]).await;
    let guess = json!({"key": sent.keyed["key"], "action": "a", "actor": {"id": "u_42"}, "project": "p"});
    let (answer, stored) =
        (writer.post("/v1/entries", &guess).await.expect(200), app.acme.post("/v1/entries", &guess).await.json());
    let shared = answer.as_object().unwrap().iter().filter(|(name, value)| stored[name] == **value);
    assert_eq!(Vec::from_iter(shared.map(|(name, _)| name)), ["action", "id", "result", "tenant"], "{answer}");

    let amended = app.file("amended.ndjson", app.acme.history("action=b").await[0].to_string());
    annal(&app.acme.in_tenant("copy"), &["import", &amended, "--tenant", "copy"]).await.says("1 imported").exits(0);
}

#[tokio::test]
async fn a_repeat_of_a_removed_entry_is_not_stored() {
    let (app, eraser) = start_by_hand().await;
    let sent = Sent::new(&app).await;
    let until_now = json!({"recorded_before": app.app().now()});
    sent.erase_and_repeat(&app, &eraser, until_now, "0 already there, 2 left out as erased, 0 refused").await;
    app.acme.post("/v1/entries", &sent.keyed).await.problem(410, "erased");
    sent.assert_is_gone(&app).await;

    let new = json!({"key": "new", "action": "a"});
    assert_eq!(app.acme.append(new.clone()).await, app.acme.post("/v1/entries", new).await.expect(200));
}

#[tokio::test]
async fn an_expired_row_that_dynamodb_still_has_goes_too_and_frees_its_key() {
    let (app, eraser) = super::start(|options| {
        options.runs_workers = false;
        options.clock.advance(-2 * annal_shared::model::DAY);
    })
    .await;
    app.acme.keep_for(Some(1)).await;
    let secret = unique("s3cret");
    app.acme.append(json!({"key": "k", "action": "a", "summary": secret})).await;
    app.acme.append_numbered(3).await;
    crate::search::seal_and_index(&app, "acme").await;
    app.advance(2 * annal_shared::model::DAY);
    assert_eq!(erase_by_hand(&app, &eraser, json!({"text": secret})).await, 0);
    assert_eq!(Copies::stored(&app).await.of(&secret), [""; 0]);
    assert_eq!(super::copies::split_objects(&app).await.len(), 0);

    assert_eq!(erase_by_hand(&app, &eraser, json!({"recorded_before": app.app().now()})).await, 1);
    app.acme.append(json!({"key": "k", "action": "b"})).await;
}
