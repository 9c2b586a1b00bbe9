//! What an erasure tells before it acts, and afterwards.

use annal_shared::model::DAY;
use serde_json::{Value, json};

use super::copies::Copies;
use super::{
    assert_verifies, by_dana, dana, ended, erase_by_hand, request, start, start_by_hand, start_hold, status, unique,
    work_off,
};
use crate::access::roles::key;
use crate::{annal, annal_on_stack, column};

fn dry(mut subject: Value) -> Value {
    subject["dry_run"] = true.into();
    subject
}

#[tokio::test]
async fn a_plan_names_texts_fields_and_entries_and_does_not_outlast_them() {
    let ((app, eraser), name) = (start_by_hand().await, unique("Dana "));
    let own = json!({"action": "a", "actor": {"type": "user", "id": "u_42", "label": name}});
    let renamed = json!({"action": "b", "target": {"id": "u_42"}, "before": {"name": name}, "after": {"name": "Alex"}});
    let mut changing = app.acme.append_all(vec![own; 24].into_iter().chain([renamed])).await;
    let mention = app.acme.append(json!({"action": "c", "metadata": {"alex": {"note": "Ask Alex"}}})).await;
    let mut with_reason = dry(dana());
    with_reason["reason"] = format!("{name} has asked").into();
    let [first, second] = [request(&eraser, with_reason).await, request(&eraser, dry(dana())).await];
    let planned = work_off(&app, &first).await;

    let plan = &planned["plan"];
    let texts = json!([
        {"text": name, "sure": true, "reason": "it is their name, and nobody else's", "entries": 25},
        {"text": "Alex", "sure": false, "reason": "it is only one word", "entries": 2},
    ]);
    assert_eq!((&plan["texts"], &plan["types"]), (&texts, &json!(["user"])));
    assert_eq!(plan["fields"], json!({"actor.label": 24, "changes.name": 1, "summary": 1}));
    changing.retain(|id| plan["entries"].as_array().unwrap().contains(&json!(id)));
    assert_eq!(changing.len(), 20);
    assert_eq!(planned["leftovers"], json!([{"id": mention["id"], "paths": ["metadata"]}]));
    let recorded = app.acme.history(&format!("target_id={first}")).await;
    assert_eq!(column(&recorded, "/action"), ["annal.erasure.planned"]);
    assert_eq!(recorded[0]["metadata"], json!({"kind": "person", "person": "u_42"}));
    assert!(recorded[0]["actor"]["id"].is_string() && !recorded[0].to_string().contains(&name));

    app.advance(DAY + 1);
    eraser.get(&format!("/v1/erasures/{first}")).await.problem(404, "not_found");
    assert!(work_off(&app, &second).await["plan"].is_object());
    let erasure = work_off(&app, &request(&eraser, dana()).await).await;
    assert_eq!((&erasure["remains"], &erasure["leftovers"]), (&planned["remains"], &planned["leftovers"]));
    assert!(erasure["plan"].is_null() && status(&eraser, &second).await["plan"].is_null());
    let copies = Copies::stored(&app).await;
    assert_eq!((copies.of(&name), copies.of("ask alex")), (Vec::new(), vec!["acme"]));
    assert!(!erasure.to_string().to_lowercase().contains("alex"), "{erasure}");
}

#[tokio::test]
async fn the_plan_for_a_text_finds_its_spellings_and_does_not_repeat_it() {
    let ((app, eraser), secret) = (start_by_hand().await, unique("s3/cr="));
    let spellings = [secret.clone(), secret.replace('/', r"\/").replace('=', r"\u003d"), secret.replace('/', "%2f")];
    app.acme.append_all(spellings.map(|text| json!({"action": "a", "metadata": {"body": text}}))).await;
    let plan = work_off(&app, &request(&eraser, dry(json!({"text": secret}))).await).await["plan"].take();
    assert_eq!((&plan["texts"][0]["entries"], &plan["fields"]), (&json!(3), &json!({"metadata.body": 3})));
    assert_eq!(Copies::stored(&app).await.of(&secret[6..]), ["acme"]);
    erase_by_hand(&app, &eraser, json!({"text": secret})).await;
    assert_eq!(Copies::stored(&app).await.of(&secret[6..]), [""; 0]);
}

#[tokio::test]
async fn an_id_of_two_people_fails_before_anything_changes() {
    let (app, eraser) = start(|_| {}).await;
    let party = |kind, label| json!({"action": "a", "actor": {"type": kind, "id": 7, "label": label}});
    app.acme.append_all([party("employee", "Dana Ito"), party("customer", "Mei Lin")]).await;
    let token =
        app.acme.post("/v1/tokens", json!({"role": "admin", "subject": 7, "label": "Dana Ito"})).await.expect(201);
    let before = app.acme.history("action=a").await;
    let erase = ["erase", "person", "7", "--reason", "r", "--yes"];
    annal(&eraser, &erase).await.says("several types of people (customer, employee)").exits(1);
    assert_eq!(app.acme.with_key(token["token"].as_str().unwrap()).history("action=a").await, before);

    let ran = annal(&eraser, &[&erase[..], &["--type", "Employees"]].concat()).await;
    ran.says("not taken for theirs: customer").exits(0);
    assert_eq!(column(&app.acme.history("action=a").await, "/actor/label"), ["Mei Lin", "[erased]"]);
    assert_eq!(app.acme.get("/v1/facets/actors?q=Mei").await.json()["items"][0]["label"], "Mei Lin");
}

#[tokio::test]
async fn the_advice_about_a_key_works_as_typed() {
    let ((app, eraser), name) = (start(|_| {}).await, unique("Dana "));
    app.acme.append(json!({"action": "a", "actor": {"id": "u_42", "label": name}})).await;
    key(&app, &["--role", "writer", "--tenant", "acme", "--name", &format!("{name}'s laptop")]).await;
    let erase = ["erase", "person", "u_42", "--reason", "r"];
    annal(&eraser, &[&erase[..], &["--dry-run"]].concat()).await.says("` before you erase").exits(0);
    let ran = annal(&eraser, &[&erase[..], &["--yes"]].concat()).await;
    let advice = ran.says("then erase again with that text in `--also`").exits(0);

    let command: Vec<_> = advice.split("Run `annal ").nth(1).unwrap().split('`').next().unwrap().split(' ').collect();
    assert!(annal_on_stack(&app, &["keys", "list"]).await.exits(0).contains(&name));
    annal_on_stack(&app, &command).await.exits(0);
    let again = annal(&eraser, &[&erase[..], &["--yes", "--also", &name]].concat()).await;
    assert!(!again.exits(0).contains("Not erased"), "{again:?}");
    assert_eq!(Copies::stored(&app).await.of(&name), [""; 0]);
}

#[tokio::test]
async fn who_asked_for_an_erasure_or_a_hold_is_never_erased() {
    let (app, _) = start(|_| {}).await;
    let eraser = key(&app, &["--role", "eraser", "--tenant", "acme", "--name", "Privacy Office"]).await;
    app.acme.append(by_dana("a")).await;
    start_hold(&app.acme).await;
    annal(&app.acme, &["hold", "end", "--yes"]).await.exits(0);
    let own = app.acme.history("action_prefix=annal.&order=asc").await;
    let [key_id, holder] = [&own[0]["target"]["id"], &own[1]["actor"]["id"]].map(|id| id.as_str().unwrap());

    let also = [key_id, holder, "Privacy Office", "They asked"];
    for subject in [
        json!({"person": {"id": key_id, "type": "annal.key", "also": also}}),
        json!({"person": {"id": holder, "also": also}}),
        json!({"text": key_id}),
        json!({"text": holder}),
        json!({"recorded_before": app.app().now()}),
    ] {
        let erasure = ended(&eraser, &request(&eraser, subject).await).await;
        assert!(
            erasure["kind"] == "recorded_before" || erasure["remains"].to_string().contains("who asked"),
            "{erasure}"
        );
    }
    assert_eq!(app.acme.history("action_prefix=annal.&order=asc").await[..3], own);
    for action in ["requested", "completed"] {
        let entries = app.acme.history(&format!("action=annal.erasure.{action}")).await;
        assert_eq!(column(&entries, "/actor/id"), [key_id; 5]);
    }
    assert_eq!(column(&app.acme.history("action=annal.erasure.requested").await, "/recorded_by"), [key_id; 5]);
    assert_verifies(&app.acme).await;
}
