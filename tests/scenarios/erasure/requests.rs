//! Bad requests, the waiting time and cancelling.

use annal_shared::model::{DAY, HOUR};
use annal_tests::Api;
use serde_json::json;

use super::copies::Copies;
use super::{by_dana, dana, delete, erase_by_hand, request, start, start_by_hand, status, take_turn, unique, work_off};
use crate::column;

#[tokio::test]
async fn bad_input_is_refused_before_anything_changes() {
    let (app, eraser) = start_by_hand().await;
    let tomorrow = app.app().now().plus_seconds(DAY);
    for (mut body, code, field) in [
        (json!({"reason": null, "text": "long enough"}), "missing_field", "reason"),
        (json!({"reason": " ", "text": "long enough"}), "missing_field", "reason"),
        (json!({"reason": "r".repeat(2001), "text": "long enough"}), "too_long", "reason"),
        (json!({}), "missing_field", ""),
        (json!({"text": ""}), "invalid_field", "text"),
        (json!({"text": "  abc  "}), "invalid_field", "text"),
        (json!({"text": "erased"}), "invalid_field", "text"),
        (json!({"text": 123_456_789}), "invalid_field", "text"),
        (json!({"text": "", "tenant": "acme"}), "invalid_field", "tenant"),
        (json!({"text": "long enough", "dry_run": "true"}), "invalid_field", "dry_run"),
        (json!({"text": "long enough", "dryrun": true}), "unknown_field", "dryrun"),
        (json!({"person": "u_42"}), "invalid_field", "person"),
        (json!({"person": {"also": ["Dana"]}}), "missing_field", "person.id"),
        (json!({"person": {"id": "[erased]"}}), "invalid_field", "person.id"),
        (json!({"person": {"id": "u_42", "also": ["a"]}}), "invalid_field", "person.also"),
        (json!({"person": {"id": "u_42", "also": "Dana"}}), "invalid_field", "person.also"),
        (json!({"person": {"id": "u_42", "type": [""]}}), "invalid_field", "person.type"),
        (json!({"person": {"id": "u_42", "type": {"a": 1}}}), "invalid_field", "person.type"),
        (json!({"person": {"id": "u_42", "keep": "summary"}}), "invalid_field", "person.keep"),
        (json!({"person": {"id": "u_42", "keep": vec!["a"; 51]}}), "invalid_field", "person.keep"),
        (json!({"person": {"id": "u_42", "keep": ["dana"], "also": ["Dana"]}}), "invalid_field", "person.keep"),
        (json!({"person": {"id": "u_42", "also": vec!["\0".repeat(1000); 50]}}), "invalid_field", "person"),
        (json!({"recorded_before": "last year"}), "invalid_field", "recorded_before"),
        (json!({"recorded_before": tomorrow}), "invalid_field", "recorded_before"),
        (json!({"tenant": "globex"}), "invalid_field", "tenant"),
        (json!({"tenant": "ACME"}), "invalid_field", "tenant"),
    ] {
        body.as_object_mut().unwrap().entry("reason").or_insert("r".into());
        assert_eq!(eraser.post("/v1/erasures", &body).await.problem(400, code), field, "{body}");
    }
    assert_eq!(Api::send(app.acme.request("PUT", "/v1/hold")).await.problem(400, "missing_field"), "reason");
    assert!(app.rows("acme").await.is_empty() && app.scan(&app.tables.tables.state, "erasure#").await.is_empty());
}

#[tokio::test]
async fn an_erasure_waits_and_can_be_cancelled_until_it_runs() {
    let (app, eraser) = start(|options| {
        options.runs_workers = false;
        options.variables.insert("ANNAL_ERASURE_WAIT_HOURS".into(), "24".into());
    })
    .await;
    let secret = unique("s3cret");
    app.acme.append_all([by_dana("a"), json!({"action": "b", "summary": secret})]).await;
    assert_eq!(erase_by_hand(&app, &eraser, json!({"dry_run": true, "text": secret})).await, 1);
    let cancelled = request(&eraser, json!({"text": secret, "reason": format!("{secret} has leaked")})).await;
    let kept = request(&eraser, dana()).await;
    app.advance(23 * HOUR);
    for id in [&cancelled, &kept] {
        take_turn(app.app(), id, 600).await.unwrap();
        assert_eq!(status(&eraser, id).await["status"], "waiting");
    }
    let path = format!("/v1/erasures/{cancelled}");
    delete(&app.acme.in_tenant("globex"), &path).await.problem(404, "not_found");
    let admin = app.acme.token("admin", &[]).await;
    for _ in 0..2 {
        assert_eq!(delete(&admin, &path).await.expect(200)["status"], "cancelled");
    }

    app.advance(HOUR);
    assert_eq!(work_off(&app, &cancelled).await["status"], "cancelled");
    assert_eq!(work_off(&app, &kept).await["entries"], 1);
    delete(&eraser, &format!("/v1/erasures/{kept}")).await.problem(409, "not_waiting");
    let own = app.acme.history(&format!("target_id={cancelled}&order=asc")).await;
    let summaries = ["requested", "cancelled"].map(|verb| format!("Erasure of a text {verb}: [erased] has leaked"));
    assert_eq!(column(&own, "/summary"), summaries);
    assert_eq!(own[1]["actor"]["id"], "admin-1");
    assert_eq!(Copies::stored(&app).await.of(&secret), ["acme"]);
    assert_eq!(app.acme.history(&format!("q={secret}")).await.len(), 1);
}

#[tokio::test]
async fn a_name_in_a_reason_is_erased_there_too() {
    let ((app, eraser), name) = (start_by_hand().await, unique("Dana "));
    app.acme.append(json!({"action": "a", "actor": {"id": "u_42", "label": name}})).await;
    let reason = format!("{name} has asked");
    let waiting = request(&eraser, json!({"text": "something else", "reason": reason})).await;
    assert_eq!(
        erase_by_hand(&app, &eraser, json!({"person": {"id": "u_42", "also": ["u_42"]}, "reason": reason})).await,
        3
    );
    work_off(&app, &waiting).await;
    let copies = Copies::stored(&app).await;
    assert_eq!([copies.of(&name), copies.of("u_42")], [[""; 0]; 2]);
}

#[tokio::test]
async fn an_erasure_waits_for_sealing_and_gives_up_after_a_day() {
    let (app, eraser) = start_by_hand().await;
    app.acme.append(by_dana("a")).await;
    let id = request(&eraser, dana()).await;
    for expected in ["running", "failed"] {
        take_turn(app.app(), &id, 600).await.unwrap();
        assert_eq!(status(&eraser, &id).await["status"], expected);
        app.advance(DAY);
    }
    let last = app.acme.history("").await.remove(0);
    assert_eq!((&last["action"], &last["result"]), (&json!("annal.erasure.failed"), &json!("failure")));
    assert!(last["metadata"]["error"].as_str().unwrap().contains("`annal repair` seals them"), "{last}");
    assert_eq!(erase_by_hand(&app, &eraser, dana()).await, 1);
}

#[tokio::test]
async fn an_erasure_ends_although_the_person_goes_on_acting() {
    let (app, eraser) = start_by_hand().await;
    let mut entry = by_dana("before");
    entry["project"] = "p".into();
    app.acme.append(entry).await;
    let id = request(&eraser, dana()).await;
    take_turn(app.app(), &id, 0).await.unwrap();
    for _ in 0..3 {
        app.seal_and_sign("acme").await;
        app.acme.append(by_dana("meanwhile")).await;
        take_turn(app.app(), &id, 600).await.unwrap();
    }
    assert_eq!(status(&eraser, &id).await["status"], "done");
    let as_member = app.acme.token("member", &["p"]).await.history("").await;
    assert_eq!(as_member[0]["erased"], json!(["actor.label"]), "a member sees no trace of an address");
}

#[tokio::test]
async fn every_reader_of_the_tenant_learns_when_an_erasure_has_ended() {
    let (app, eraser) = start_by_hand().await;
    app.acme.append_all([by_dana("a")]).await;
    app.seal_and_sign("acme").await;
    let member = app.acme.token("member", &["alpha"]).await;
    let told = async |api: &Api| {
        let answers = [api.get("/v1/me").await, api.get("/v1/feed?include=last_erasure&q=other").await];
        let [one, other] = answers.map(|answer| answer.headers.get("annal-last-erasure").cloned());
        assert_eq!(one, other);
        one
    };
    work_off(&app, &request(&eraser, json!({"person": {"id": "u_42"}, "dry_run": true})).await).await;
    assert_eq!(told(&member).await, None);

    work_off(&app, &request(&eraser, dana()).await).await;
    let first = told(&member).await;
    work_off(&app, &request(&eraser, json!({"recorded_before": "2020-01-01"})).await).await;
    assert!(first.is_some() && told(&member).await > first);
    assert_eq!(told(&app.acme.in_tenant("globex")).await, None);
}
