//! The five established APIs, with the requests that their front ends make.

use annal_shared::model::DAY;
use annal_tests::{Api, TestApp, ids};
use serde_json::{Value, json};

use crate::column;

fn list<'a>(answer: &'a Value, name: &str) -> &'a [Value] {
    answer[name].as_array().unwrap()
}

#[tokio::test]
async fn the_activity_feed_pages_back_and_polls_forward() {
    let app = TestApp::start().await;
    let entry = |n: usize| {
        json!({"action": if n == 0 { "task_x" } else { "task.failed" }, "project": "alpha", "actor": {"id": "u"}, "target": {"type": "task", "id": "t"},
            "result": (["success", "denied", "failure"][n % 3]), "metadata": {"task_name": "send"}, "context": {"ip": "203.0.113.9"}, "occurred_at": format!("2026-05-12T12:0{n}:00Z")})
    };
    let all = app.acme.append_all((0..6).map(entry)).await;
    let get = async |api: &Api, query: String| api.get(&format!("/api/v1/activity?{query}")).await.expect(200);
    let cursor = |n: usize| format!("2026-05-12T12:0{n}:00.000000+00:00|{}", all[n]);

    let member = app.acme.token("member", &["alpha"]).await;
    let page = get(&member, "limit=50&project_slug=alpha&action_prefix=task.".into()).await;
    assert_eq!(
        page["items"][2],
        json!({
            "id": all[3], "project_id": "alpha", "project_slug": "alpha", "user_id": "u", "action": "task.failed", "target_type": "task", "target_id": "t",
            "result": "success", "outcome": "allow", "metadata": {"task_name": "send"}, "source_ip": null, "occurred_at": "2026-05-12T12:03:00.000000+00:00",
        })
    );
    assert_eq!(column(list(&page, "items"), "/outcome"), ["failure", "deny", "allow", "failure", "deny"]);
    assert_eq!((&page["newest_cursor"], &page["next_before_cursor"]), (&json!(cursor(5)), &Value::Null));

    for (query, expected, older, newest) in [
        ("limit=2".into(), vec![5, 4], Some(4), 5),
        (format!("limit=2&before_cursor={}", cursor(4)), vec![3, 2], Some(2), 3),
        (format!("limit=2&since_cursor={}", cursor(0)), vec![2, 1], Some(1), 2),
        (format!("since_cursor={}", cursor(2).replace('+', "%2B")), vec![5, 4, 3], Some(3), 5),
        (format!("since_cursor={}&before_cursor={}", cursor(1), cursor(3)), vec![2], Some(2), 2),
        (format!("since_cursor={}", cursor(5)), vec![], None, 5),
    ] {
        let page = get(&app.acme, query).await;
        assert_eq!(ids(list(&page, "items")), expected.iter().map(|n| all[*n].clone()).collect::<Vec<_>>());
        assert_eq!(
            (&page["next_before_cursor"], &page["newest_cursor"]),
            (&json!(older.map(cursor)), &json!(cursor(newest)))
        );
        assert!(list(&page, "items").iter().all(|item| item["source_ip"] == "203.0.113.9"));
    }
    for query in ["project_slug=beta", "action_prefix=%25", "action_prefix=task__"] {
        assert_eq!(
            get(&member, query.into()).await,
            json!({"items": [], "next_before_cursor": null, "newest_cursor": null})
        );
    }
    for query in ["limit=0", "limit=201", "limit=x", "since_cursor=x", "before_cursor=2026-01-01|x"] {
        assert!(app.acme.get(&format!("/api/v1/activity?{query}")).await.expect(422)["detail"].is_string());
    }
}

#[tokio::test]
async fn the_activity_log_creates_lists_and_gets() {
    let app = TestApp::start().await;
    let old = |action, time| json!({"action": action, "actor": {"id": "bob"}, "occurred_at": time});
    app.acme
        .append_all([old("milestone.reached", "2026-01-31T23:59:59Z"), old("project.updated", "2026-02-10T09:20:00Z")])
        .await;
    let full = json!({"action": "task.status_changed", "actor": "alice", "resourceType": "task", "resourceId": "task_01", "summary": "Moved", "metadata": {"from": "todo", "to": "done"}});
    let mut created = app.acme.post("/api/activity-log", &full).await.expect(201)["data"].take();
    let path = format!("/api/activity-log/{}", created["id"].as_str().unwrap());
    assert_eq!(app.acme.get(&path).await.expect(200), created);
    created.as_object_mut().unwrap().retain(|name, _| name != "id" && name != "timestamp");
    assert_eq!(created, full);

    let least =
        json!({"action": "project.created", "actor": "alice", "resourceType": "project", "resourceId": "proj_10"});
    let defaults = app.acme.post("/api/activity-log", &least).await.expect(201);
    assert_eq!((&defaults["data"]["summary"], &defaults["data"]["metadata"]), (&json!(""), &json!({})));
    for required in ["action", "actor", "resourceType", "resourceId"] {
        let mut body = least.clone();
        body[required].take();
        assert_eq!(app.acme.post("/api/activity-log", body).await.problem(400, "missing_field"), required);
    }
    for (query, first, count, total) in [
        ("", "project.created", 4, 4),
        ("?actor=alice", "project.created", 2, 2),
        ("?action=milestone.reached", "milestone.reached", 1, 1),
        ("?resourceType=task&resourceId=task_01", "task.status_changed", 1, 1),
        ("?since=2026-01-01T00:00:00Z&until=2026-01-31T23:59:59Z", "milestone.reached", 1, 1),
        ("?since=2026-01-01T00:00:00Z&until=2026-03-31T23:59:59Z", "project.updated", 2, 2),
        ("?limit=5", "project.created", 4, 4),
        ("?limit=3", "project.created", 3, 4),
    ] {
        let mut answer = app.acme.get(&format!("/api/activity-log{query}")).await.expect(200);
        answer["data"] = answer["data"][0]["action"].take();
        assert_eq!(answer, json!({"data": first, "count": count, "total": total}), "{query}");
    }
    app.acme.get("/api/activity-log/act_09").await.problem(404, "NOT_FOUND");
    for method in ["PUT", "PATCH", "DELETE"] {
        Api::send(app.acme.request(method, &path)).await.problem(405, "method_not_allowed");
    }
}

#[tokio::test]
async fn user_activity_is_clamped_to_thirty_days_and_exported_whole() {
    let app = TestApp::start().await;
    let ago = |days: i64| app.app().now().plus_seconds(-days * DAY);
    let entry = |days| json!({"action": "role.add", "actor": {"id": 42}, "summary": "Added", "occurred_at": ago(days), "context": {"correlation_id": "w1"}, "metadata": {"n": 1}});
    app.acme.append_all([100, 50, 40, 29].map(entry)).await;
    app.acme.append_numbered(210).await;
    let admin = app.acme.token("admin", &[]).await;
    for (query, count) in [
        (String::new(), 100),
        ("limit=999".into(), 200),
        ("user_id=42".into(), 1),
        (format!("user_id=42&from={}&to={}", ago(365), ago(0)), 1),
        (format!("user_id=42&from={}&to={}", ago(365), ago(35).utc().date_naive()), 2),
    ] {
        assert_eq!(
            list(&admin.get(&format!("/api/v1/audit/activity?{query}")).await.expect(200), "items").len(),
            count,
            "{query}"
        );
    }
    assert_eq!(admin.pages("/api/v1/audit/activity?limit=50").await.concat().len(), 211);

    let mut answer = admin.get("/api/v1/audit/activity/export.csv?user_id=42").await;
    while answer.status == 202 {
        answer = admin.get(answer.header("location")).await;
    }
    assert_eq!(answer.status, 302);
    let file = Api::send(admin.http.get(answer.header("location"))).await;
    assert!(file.header("content-disposition").contains(&format!("activity-user42-{}.csv", ago(0).utc().date_naive())));
    assert!(file.text.starts_with(
        "\u{feff}timestamp_utc,event_type,description,customer_id,user_id,correlation_id,metadata_json\r\n"
    ));
    let rows = crate::export::formats::rows(file.text.as_bytes());
    let mut item = admin.get("/api/v1/audit/activity?user_id=42").await.json()["items"][0].take();
    item.as_object_mut().unwrap().remove("id");
    assert_eq!((rows.len(), &rows[3]), (4, &item));
    admin.get("/api/v1/audit/activity/export.csv").await.problem(400, "missing_field");
}

#[tokio::test]
async fn a_long_user_export_gives_a_place_to_ask() {
    let app = TestApp::by_hand().await;
    let pending = app.hurry(app.acme.get("/api/v1/audit/activity/export.csv?user_id=42")).await;
    let summons = json!({"tenant": "acme", "id": pending.expect(202)["id"]}).to_string();
    assert_eq!(pending.header("retry-after"), "5");
    app.seal_and_sign("acme").await;
    annal_shared::service::export::work(app.app(), &summons, std::time::Duration::from_secs(60)).await.unwrap();
    assert_eq!(app.acme.get(pending.header("location")).await.status, 302);
    app.acme.in_tenant("globex").get(pending.header("location")).await.problem(404, "not_found");
}

#[tokio::test]
async fn activity_logs_filter_by_resource_and_search() {
    let app = TestApp::start().await;
    let edit = json!({"action": "USERS_DEACTIVATE", "actor": {"id": "s", "label": "Sarah Lee", "email": "sarah.lee@example.com"},
        "target": {"type": "user", "id": "7", "label": "Sam <sam@example.com>"}, "before": {"status": "ACTIVE"}, "after": {"status": "DEACTIVATED"}});
    let all = app
        .acme
        .append_all([edit, json!({"action": "POLICIES_PUBLISH", "target": {"type": "policy", "label": "Harassment"}})])
        .await;
    for (query, expected) in [
        ("limit=1", vec![1, 0]),
        ("resource=all", vec![1, 0]),
        ("resource=policy&search=harass", vec![1]),
        ("search=sarah.lee", vec![0]),
        ("resource=user&search=publish", vec![]),
    ] {
        let found = app.acme.pages(&format!("/api/v1/activity-logs?{query}")).await.concat();
        assert_eq!(ids(&found), expected.iter().map(|n| all[*n].clone()).collect::<Vec<_>>(), "{query}");
    }
    let item = app.acme.get("/api/v1/activity-logs?resource=user").await.json()["items"][0].take();
    assert_eq!(item["changes"], json!([{"field": "status", "before": "ACTIVE", "after": "DEACTIVATED"}]));
    assert_eq!((&item["actor_name"], &item["resource_name"]), (&json!("Sarah Lee"), &json!("Sam <sam@example.com>")));
    app.acme.get("/api/v1/activity-logs?type=user").await.problem(400, "unknown_parameter");
}

#[tokio::test]
async fn workspace_events_link_their_pages_both_ways() {
    let app = TestApp::start().await;
    let entry = |day| json!({"action": "member_added", "actor": {"id": 1, "email": "dana@example.com"}, "occurred_at": format!("2026-02-0{day}T11:00:00Z")});
    app.acme.append_all((1..6).map(entry)).await;
    let system = app.acme.append(json!({"action": "custom", "occurred_at": "2026-01-01", "target": {"type": "project", "id": 3, "label": "Alpha"}})).await;
    let get = async |path: &str| app.acme.get(path).await.expect(200);
    let days =
        |page: &Value| column(list(page, "results"), "/created_at").iter().map(|time| &time[9..10]).collect::<String>();

    let first = get("/api/v1/workspace/audit-events/?page_size=2&event_type=member_added&actor=1").await;
    let second = get(first["next"].as_str().unwrap()).await;
    let third = get(second["next"].as_str().unwrap()).await;
    assert_eq!([&first, &second, &third].map(days), ["54", "32", "1"]);
    assert_eq!(
        (&first["previous"], &third["next"], &first["results"][0]["actor_label"]),
        (&Value::Null, &Value::Null, &json!("dana@example.com"))
    );
    assert_eq!(get(third["previous"].as_str().unwrap()).await, second);
    assert_eq!(get(second["previous"].as_str().unwrap()).await, first);

    assert_eq!(
        days(&get("/api/v1/workspace/audit-events?since=2026-02-02&until=2026-02-03&page_size=999").await),
        "32"
    );
    assert_eq!(
        get("/api/v1/workspace/audit-events/?event_type=custom").await["results"],
        json!([{
            "id": system["id"], "event_type": "custom", "actor_id": null, "actor_label": "", "target_type": "project", "target_id": "3",
            "target_label": "Alpha", "metadata": {}, "created_at": "2026-01-01T00:00:00.000000Z",
        }])
    );
    assert_eq!(get("/api/v1/workspace/audit-events/?event_type=project_deleted").await["results"], json!([]));
    assert_eq!(
        app.acme.get("/api/v1/workspace/audit-events/?event_type=cust").await.problem(400, "invalid_parameter"),
        "event_type"
    );
}
