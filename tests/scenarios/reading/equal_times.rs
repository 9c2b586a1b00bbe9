//! Entries with equal times keep the order of recording.

use annal_tests::{TestApp, ids};
use rand::prelude::*;
use serde_json::{Value, json};

use crate::column;
use crate::writing::events::deliver;

#[tokio::test]
async fn equal_times_page_in_the_order_of_recording_through_every_index() {
    let app = TestApp::with(|options| drop(options.variables.insert("ANNAL_SHARDS".into(), "3".into()))).await;
    for seed in 0..3 {
        let mut random = StdRng::seed_from_u64(seed);
        let (tenant, mut sent) = (format!("t{seed}"), Vec::<Value>::new());
        let api = app.acme.in_tenant(&tenant);
        while sent.len() < 40 {
            let group: Vec<_> = (sent.len()..sent.len() + random.random_range(1..8))
                .map(|n| {
                    json!({
                        "action": n.to_string(), "key": random.random_bool(0.7).then(|| random.next_u64().to_string()),
                        "occurred_at": format!("2026-05-12T12:00:0{}Z", random.random_range(0..2)),
                        "actor": {"id": "u"}, "target": {"id": "t"}, "project": (["p", "q"][n % 2]),
                    })
                })
                .collect();
            match random.random_range(0..3) {
                0 => drop(api.append_all(group.clone()).await),
                1 => {
                    let event = |entry: &Value| {
                        let mut event = json!({"id": entry["action"], "source": "app", "detail-type": "annal.entry", "detail": entry});
                        event["detail"]["tenant"] = tenant.as_str().into();
                        event
                    };
                    assert!(deliver(&app, &group.iter().map(event).collect::<Vec<_>>()).await.is_empty());
                }
                _ => {
                    for entry in &group {
                        api.append(entry.clone()).await;
                    }
                }
            }
            sent.extend(group);
        }
        sent.sort_by_key(|entry| entry["occurred_at"].to_string());
        let member = api.token("member", &["p", "q"]).await;
        for (reader, filter) in
            [(&api, ""), (&api, "&actor=u"), (&api, "&target_id=t"), (&api, "&project=p"), (&member, "")]
        {
            let matching: Vec<_> =
                sent.iter().filter(|entry| filter != "&project=p" || entry["project"] == "p").cloned().collect();
            let mut expected = column(&matching, "/action");
            for order in ["asc", "desc"] {
                let pages = reader
                    .pages(&format!("/v1/entries?order={order}&limit={}{filter}", random.random_range(2..9)))
                    .await;
                assert_eq!(column(&pages.concat(), "/action"), expected, "seed {seed}, {order}{filter}");
                expected.reverse();
            }
        }
        assert_eq!(column(&api.exported(json!({"actor": "u"})).await, "/action"), column(&sent, "/action"));
    }
}

#[tokio::test]
async fn a_cursor_that_is_built_from_an_entrys_id_goes_on_among_equal_times() {
    let app = TestApp::start().await;
    let entry = |n: u32| json!({"action": "a", "key": n, "occurred_at": "2026-05-12T12:00:00Z"});
    let mut recorded = app.acme.append_all((0..9).map(entry)).await;
    recorded.reverse();
    for (name, expected) in [("before_cursor", &recorded[5..]), ("since_cursor", &recorded[..4])] {
        let page =
            app.acme.get(&format!("/api/v1/activity?{name}=2026-05-12T12:00:00Z|{}", recorded[4])).await.expect(200);
        assert_eq!(ids(page["items"].as_array().unwrap()), expected);
    }
}
