use annal_shared::model::DAY;
use annal_tests::{TestApp, ids};
use rand::prelude::*;
use serde_json::{Value, json};

async fn facet(app: &TestApp, path: &str) -> Vec<Value> {
    app.acme.pages(&format!("/v1/facets/{path}")).await.concat()
}

fn by(id: &str, label: &str, day: u32) -> Value {
    json!({"action": "a", "actor": {"id": id, "label": label, "email": format!("{id}@example.com")}, "occurred_at": format!("2020-01-{day:02}")})
}

#[tokio::test]
async fn facets_list_what_was_seen_and_are_written_only_when_new() {
    let app = TestApp::proxied(false).await;
    let long_id = "z".repeat(1024);
    let placed = json!({"action": "b", "project": "alpha", "target": {"type": "task"}, "actor": {"id": long_id}});
    for entries in [
        vec![by("u1", "Dana Old", 1), by("u2", "Zoë", 1), placed],
        vec![by("u1", "Dana New", 9)],
        vec![by("u1", "Backdated", 2)],
    ] {
        app.acme.append_all(entries).await;
        app.seal_and_sign("acme").await;
    }
    let dana = json!({"id": "u1", "label": "Dana New", "email": "u1@example.com"});
    assert_eq!(ids(&facet(&app, "actors?limit=1").await), ["u1", "u2", &long_id]);
    assert_eq!(facet(&app, "actors?q=DANA").await, [dana]);
    assert_eq!(ids(&facet(&app, "actors?q=u2@").await), ["u2"]);
    for (kind, values) in [("projects?", vec!["alpha"]), ("actions?", vec!["a", "b"]), ("target_types?", vec!["task"])]
    {
        assert_eq!(ids(&facet(&app, kind).await), values);
    }
    app.acme.get("/v1/facets/colours").await.problem(404, "not_found");

    app.acme.append(by("u1", "Dana New", 20)).await;
    let (_, calls) = app.proxy().meter(app.seal_and_sign("acme")).await;
    assert!(!calls.iter().any(|call| call.is_write() && call.mentions("facet#")));

    let member = app.acme.token("member", &["alpha", "beta"]).await;
    assert_eq!(ids(&member.pages("/v1/facets/projects?limit=1").await.concat()), ["alpha", "beta"]);
    for kind in ["actors", "actions", "target_types"] {
        assert_eq!(member.get(&format!("/v1/facets/{kind}")).await.expect(200)["items"], json!([]));
    }
}

#[tokio::test]
async fn a_name_goes_with_the_entries_that_gave_it() {
    let app = TestApp::by_hand().await;
    app.acme.append(by("u1", "Permanent", 1)).await;
    app.acme.keep_for(Some(2)).await;
    app.acme.append_all([by("u1", "Passing", 2), by("u2", "Once", 2), by("u3", "Twice", 2)]).await;
    app.seal_and_sign("acme").await;
    let labels = async || crate::column(&facet(&app, "actors?q=example").await, "/label").join(" ");
    assert_eq!(labels().await, "Passing Once Twice");
    app.advance(DAY);
    app.acme.append(by("u3", "Twice", 3)).await;
    app.seal_and_sign("acme").await;
    app.advance(DAY + 1);
    assert_eq!(labels().await, "Permanent Twice");
    app.advance(DAY);
    assert_eq!(labels().await, "Permanent");
    for item in app.scan(&app.tables.tables.state, "facet#actors").await {
        assert_eq!(
            item.contains_key("ttl"),
            ["Passing", "Once", "Twice"].iter().any(|name| format!("{item:?}").contains(name))
        );
    }
}

#[tokio::test]
async fn the_label_is_that_of_the_latest_entry_in_whatever_order_they_come() {
    let app = TestApp::by_hand().await;
    let mut random = StdRng::seed_from_u64(1);
    for case in 0..25 {
        let (tenant, mut latest) = (format!("t{case:02}"), (0, ""));
        let api = app.acme.in_tenant(&tenant);
        let mut days: Vec<u32> = (1..=6).collect();
        days.shuffle(&mut random);
        for day in days {
            // Every other tenant changes its retention along the way, and days pass between its entries.
            if case % 2 == 1 {
                api.keep_for(*[None, Some(400), Some(400), Some(500)].choose(&mut random).unwrap()).await;
                app.advance(DAY);
            }
            let label = *["Ann", "Ann", "Bea", ""].choose(&mut random).unwrap();
            let actor = json!({"id": "u1", "label": label});
            api.append(json!({"action": "a", "actor": actor, "occurred_at": format!("2020-01-{day:02}")})).await;
            app.seal_and_sign(&tenant).await;
            if !label.is_empty() {
                latest = latest.max((day, label));
            }
            let listed = api.pages("/v1/facets/actors?q=u1").await.concat();
            assert_eq!(crate::column(&listed, "/label"), [latest.1], "{:#?}", api.history("actor=u1").await);
        }
    }
}

#[tokio::test]
async fn a_backdated_label_shows_once_the_later_one_has_expired() {
    let app = TestApp::by_hand().await;
    app.acme.keep_for(Some(2)).await;
    for (label, day, shown) in [("Latest", 9, "Latest"), ("Backdated", 1, "Latest")] {
        app.acme.append(by("u1", label, day)).await;
        app.seal_and_sign("acme").await;
        assert_eq!(facet(&app, "actors?q=u1@").await[0]["label"], shown);
        app.advance(DAY + 1);
    }
    assert_eq!(facet(&app, "actors?q=u1@").await[0]["label"], "Backdated");
}
