//! Each kind of erasure leaves no copy, and leaves all else as it was.

use std::collections::HashMap;

use annal_shared::store::dynamodb::item::Item;
use annal_tests::{Api, TestApp, eventually};
use serde_json::{Value, json};

use super::copies::{Copies, assert_no_old_split, capture_log, split_objects};
use super::{ERASED, assert_verifies, by_dana, dana, ended, erase_by_hand, request, start, start_by_hand, unique};
use crate::access::roles::key;
use crate::formats::released::{keyed_entry, start_on_data_set};
use crate::{annal, annal_on_stack, column};

/// A log in which `name` stands in every place that an erasure must reach.
struct Scene {
    app: TestApp,
    eraser: Api,
    name: String,
    /// Of the entries that have the name, and of the exports.
    paths: Vec<String>,
    /// The rows of the entries that do not, and those of another tenant.
    bystanders: Vec<Item>,
    feed_cursor: String,
}

const NAMING_ENTRIES: u64 = 6;
const UNPLANNED: &str = "search=-action:annal.erasure.planned";

impl Scene {
    async fn new() -> Self {
        capture_log();
        let ((app, eraser), name) = (start(|_| {}).await, unique("Dana"));
        let (acme, email) = (&app.acme, format!("{}@example.com", name.to_lowercase()));
        let label = format!("{name} Weiss");
        let dana = json!({"id": "u_42", "label": label, "email": email});
        let naming = acme
            .append_all([
                json!({"key": "k1", "action": "signed.in", "actor": dana, "context": {"ip": format!("ip-{name}-1")}}),
                json!({"action": "user.edited", "actor": {"id": "u_7"}, "target": {"type": "user", "id": "u_42"},
                       "before": {"name": label}, "after": {"name": format!("{name} Ito")}}),
                json!({"key": format!("invite/{email}"), "action": "invited",
                       "actor": {"id": format!("{email} bot"), "label": format!("Bot of {email}")},
                       "target": {"type": "list", "id": format!("{email}/1")}}),
                json!({"action": "noted", "metadata": {&email: [format!("to {label}")]}, "summary": format!("Hi {label}")}),
            ])
            .await;
        let mut paths: Vec<_> =
            naming.iter().flat_map(|id| [format!("/v1/entries/{id}"), format!("/v1/entries/{id}/proof")]).collect();

        let session = json!({"role": "admin", "subject": format!("{email} admin")});
        let admin = acme.with_key(acme.post("/v1/tokens", session).await.expect(201)["token"].as_str().unwrap());
        for (api, format, filter) in [(&admin, "xlsx", json!({})), (acme, "evidence", json!({"q": label}))] {
            paths.push(api.start_export(format, filter).await);
            assert_eq!(acme.ended_export(paths.last().unwrap()).await["status"], "done");
        }
        let others = (0..6)
            .map(|n| json!({"action": "other", "actor": {"id": "u_7", "label": "Mei"}, "summary": n.to_string()}));
        let mut bystanders = Vec::new();
        for id in acme.append_all(others).await {
            bystanders.push(app.row(&id).await);
        }
        acme.in_tenant("globex").append(json!({"action": "theirs", "actor": {"id": "u_42", "label": "Dana"}})).await;
        bystanders.extend(app.scan(&app.tables.tables.entries, "globex").await);

        acme.signed(12).await;
        let is_indexed =
            async || acme.get("/v1/ledger/split-check").await.json()["entries"].as_u64().filter(|n| *n >= 8);
        eventually("the splits", is_indexed).await;
        let mut feed_cursor = String::new();
        acme.poll(UNPLANNED, &mut feed_cursor).await;
        annal(acme, &["verify", "--save-checkpoint", &app.path("before.note").display().to_string()]).await.exits(0);
        let places = Copies::stored(&app).await;
        assert_eq!(places.of(&name), ["acme", "export", "exports", "facet", "rate", "splits", "token"]);
        Self { app, eraser, name, paths, bystanders, feed_cursor }
    }

    /// Erases, checks that nothing is left, and returns the erasure and the verdict of `annal verify`.
    async fn erase(&mut self, mut subject: Value) -> (Value, String) {
        let (app, eraser, name) = (&self.app, &self.eraser, &self.name);
        let old_splits = split_objects(app).await;
        subject["reason"] = "They asked".into();
        subject["dry_run"] = true.into();
        let before = app.acme.history(UNPLANNED).await;
        let counted = ended(eraser, &request(eraser, subject.clone()).await).await;
        assert_eq!(app.acme.history(UNPLANNED).await, before, "a dry run changes nothing");
        subject["dry_run"] = false.into();
        let id = request(eraser, subject).await;
        let erasure = ended(eraser, &id).await;
        assert_eq!((&erasure["status"], &erasure["entries"]), (&json!("done"), &counted["entries"]), "{erasure}");
        assert_eq!(erasure["entries_erased"], erasure["entries"]);

        assert_no_old_split(app, &old_splits).await;
        self.paths.push(format!("/v1/erasures/{id}"));
        let copies = Copies::stored(app).await;
        assert!(copies.of("/v1/erasures").contains(&"log"), "the log was not captured");
        // Removing old entries ends nobody's session.
        let has_sessions = erasure["kind"] == "recorded_before";
        assert_eq!(
            copies.and_served(app, &self.paths).await.of(name),
            ["rate", "token"][..2 * usize::from(has_sessions)]
        );

        let own = app.acme.history(&format!("target_id={id}&order=asc")).await;
        let actions = ["requested", "listed", "completed"].map(|verb| format!("annal.erasure.{verb}"));
        assert_eq!(column(&own, "/action"), actions);
        assert_eq!(column(&own, "/metadata/reason"), ["They asked", "", "They asked"]);
        assert!(own[0]["actor"]["id"].is_string() && own[0]["actor"] == own[2]["actor"], "{own:?}");
        assert_eq!(app.acme.poll(UNPLANNED, &mut self.feed_cursor).await[..3], own);
        let saved = app.path("before.note").display().to_string();
        annal(&app.acme, &["verify", "--checkpoint", &saved]).await.exits(0);
        (erasure, assert_verifies(&app.acme).await)
    }

    /// How many of the bystanders' rows are byte for byte as they were.
    async fn unchanged_bystanders(&self) -> usize {
        let rows = self.app.scan(&self.app.tables.tables.entries, "").await;
        self.bystanders.iter().filter(|row| rows.contains(row)).count()
    }

    async fn facets(&self, kind: &str) -> HashMap<String, Value> {
        let facets = self.app.acme.pages(&format!("/v1/facets/{kind}?")).await.concat();
        facets.into_iter().map(|facet| (facet["id"].as_str().unwrap().into(), facet["label"].clone())).collect()
    }
}

#[tokio::test]
async fn a_person_is_erased_everywhere() {
    let mut scene = Scene::new().await;
    let original = scene.app.acme.get(&scene.paths[0]).await.json();
    let (erasure, verdict) = scene.erase(json!({"person": {"id": "u_42"}})).await;
    assert_eq!(erasure["entries"], NAMING_ENTRIES);
    assert!(verdict.contains("have amended 6 more, and removed 0"), "{verdict}");
    assert_eq!(scene.unchanged_bystanders().await, 7);

    let acme = &scene.app.acme;
    let amended = acme.get(&scene.paths[0]).await.json();
    assert_eq!(amended["erased"], json!(["actor.email", "actor.label", "context.ip"]));
    assert_eq!(amended["actor"], json!({"id": "u_42", "label": ERASED, "email": ERASED}));
    for kept in ["id", "key", "action", "occurred_at", "recorded_at", "result"] {
        assert_eq!(amended[kept], original[kept], "{kept}");
    }
    assert_ne!(amended["salt"], original["salt"]);
    assert!(!scene.app.row(amended["id"].as_str().unwrap()).await.contains_key("digest"));
    assert_eq!(acme.feed("actor=u_42").await, [amended]);
    assert_eq!(acme.history("target_id=[erased]/1").await.len(), 1);
    let actors = scene.facets("actors").await;
    assert_eq!((&actors["u_42"], &actors["u_7"]), (&json!(ERASED), &json!("Mei")));

    let export = acme.get(&scene.paths[8]).await.expect(200);
    assert_eq!((&export["status"], &export["expired"]), (&json!("failed"), &json!(true)));
    let bundle = scene.app.file("evidence.zip", acme.export("evidence", json!({})).await);
    let key = acme.get("/v1/verifier-key").await.text;
    annal(acme, &["verify", "--bundle", &bundle, "--verifier-key", &key])
        .await
        .says("6 of them are as a signed")
        .exits(0);
}

#[tokio::test]
async fn a_text_is_erased_everywhere() {
    let mut scene = Scene::new().await;
    // The same in the name and in the email, which is in lower case.
    let (erasure, _) = scene.erase(json!({"text": scene.name[1..]})).await;
    assert_eq!(erasure["entries"], NAMING_ENTRIES);
    assert_eq!(scene.unchanged_bystanders().await, 7);
    assert_eq!(scene.facets("actors").await["u_42"], "D[erased] Weiss");
}

#[tokio::test]
async fn old_entries_are_removed_whole() {
    let mut scene = Scene::new().await;
    let first_kept = &scene.app.acme.history("action=other&order=asc").await[0]["recorded_at"];
    let (erasure, verdict) = scene.erase(json!({"recorded_before": first_kept})).await;
    assert_eq!(erasure["entries"], NAMING_ENTRIES);
    assert!(verdict.contains("0 have expired") && verdict.contains("removed 6."), "{verdict}");
    assert_eq!(scene.unchanged_bystanders().await, 7);
    let actors = scene.facets("actors").await;
    assert_eq!((actors.get("u_42"), &actors["u_7"]), (None, &json!("Mei")));
}

#[tokio::test]
async fn a_tenant_is_removed_with_its_credentials() {
    let mut scene = Scene::new().await;
    let app = &scene.app;
    let writer = key(app, &["--role", "writer", "--tenant", "acme", "--name", &format!("key of {}", scene.name)]).await;
    let neighbour = key(app, &["--role", "admin", "--tenant", "globex"]).await;
    scene.eraser = key(app, &["--role", "eraser", "--tenant", "acme"]).await;
    let member = app.acme.token("member", &["p"]).await;
    writer.append(json!({"action": "last"})).await;
    app.acme.signed(15).await;
    app.acme.poll(UNPLANNED, &mut scene.feed_cursor).await;

    let (erasure, verdict) = scene.erase(json!({"tenant": "acme"})).await;
    assert_eq!(erasure["entries"], 15);
    assert!(verdict.contains("removed 15."), "{verdict}");
    assert_eq!(scene.unchanged_bystanders().await, 1);
    writer.post("/v1/entries", json!({"action": "a"})).await.problem(401, "unauthenticated");
    member.get("/v1/entries").await.problem(401, "unauthenticated");
    assert_eq!(neighbour.history("action=theirs").await.len(), 1);
    scene.app.acme.get(&scene.paths[8]).await.problem(404, "not_found");
    assert!(scene.facets("actions").await.keys().all(|action| action.starts_with("annal.")));
}

#[tokio::test]
async fn what_cannot_be_erased_is_named() {
    let ((app, eraser), secret) = (start(|_| {}).await, unique("s3cret"));
    let made =
        annal_on_stack(&app, &["keys", "create", "--json", "--role", "writer", "--tenant", "acme", "--name", &secret])
            .await;
    let key_id = made.exits(0).parse::<Value>().unwrap()["id"].as_str().unwrap().to_owned();
    app.acme.append(json!({"action": format!("GET /{secret}")})).await;
    let erase = async || ended(&eraser, &request(&eraser, json!({"text": secret})).await).await["remains"].clone();

    let in_action = "1 entry has it in the action, which an amended entry keeps";
    assert_eq!(
        erase().await,
        json!([
            in_action,
            format!(
                "The key {key_id} has it, as `annal keys list` shows. Run `annal keys revoke {key_id}` and then erase again"
            )
        ])
    );
    annal_on_stack(&app, &["keys", "revoke", &key_id]).await.exits(0);
    assert_eq!(erase().await, json!([in_action]));
    assert!(!annal_on_stack(&app, &["keys", "list"]).await.exits(0).contains(&secret));
}

#[tokio::test]
async fn entries_of_format_1_are_erased_and_keep_their_place() {
    let data = tempfile::tempdir().unwrap();
    let (stack, known) = start_on_data_set(1, data.path()).await;
    let text = |name: &str| known[name].as_str().unwrap();
    let api = Api::new(&stack.url, text("key")).in_tenant("acme");
    let on_stack = ["--stack", &stack.app.config.stack, "--dynamodb-endpoint", &stack.dynamodb_endpoint];
    let made = annal(&api, &[&["keys", "create", "--role", "eraser", "--all-tenants"][..], &on_stack].concat()).await;
    let eraser = api.with_key(made.exits(0).trim()).in_tenant("acme");
    let before = api.history("").await;

    assert_eq!(ended(&eraser, &request(&eraser, super::dana()).await).await["entries"], 1);
    let again = api.post("/v1/entries", keyed_entry()).await.expect(200);
    assert_eq!((&again["actor"]["label"], again.get("salt")), (&json!(ERASED), None));
    let after = api.history("").await;
    assert_eq!(column(&after[3..], "/id"), column(&before, "/id"));
    assert!(!json!(after).to_string().contains("Zoë"));
    let checkpoint = annal_tests::repository("tests/data/format-1/checkpoint.txt").display().to_string();
    let verify = ["verify", "--verifier-key", text("verifier_key"), "--checkpoint", &checkpoint];
    annal(&api, &verify).await.says("amended 1 more").exits(0);
}

#[tokio::test]
async fn a_token_with_the_persons_name_goes_even_if_no_entry_has_that_name() {
    let (app, eraser) = start_by_hand().await;
    let mut holders = Vec::new();
    for (tenant, subject) in [("acme", "u_42"), ("acme", "u_43"), ("globex", "u_42")] {
        let request = json!({"role": "admin", "subject": subject, "label": "D. Former-Name"});
        let token = app.acme.in_tenant(tenant).post("/v1/tokens", request).await.expect(201);
        holders.push(app.acme.with_key(token["token"].as_str().unwrap()));
    }
    app.acme.append(by_dana("a")).await;
    app.seal_and_sign("acme").await;
    erase_by_hand(&app, &eraser, dana()).await;
    for (holder, status) in holders.iter().zip([401, 200, 200]) {
        assert_eq!(holder.get("/v1/me").await.status, status);
    }
}
