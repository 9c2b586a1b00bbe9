use annal_shared::model::json::to_raw;
use annal_tests::proxy::Fault;
use annal_tests::{Api, TestApp, eventually};
use aws_sdk_eventbridge::types::PutEventsRequestEntry;
use futures_util::future::join_all;
use serde_json::{Value, json};

use crate::{annal, column, sorted};

fn envelope(id: &str, source: &str, detail_type: &str, detail: Value) -> Value {
    json!({"id": id, "source": source, "detail-type": detail_type, "time": "2026-05-12T12:00:00Z", "resources": [], "detail": detail})
}

fn entry_event(id: &str, detail: Value) -> Value {
    envelope(id, "com.example.app", "annal.entry", detail)
}

/// Delivers each of `bodies` as SQS would, and returns the numbers of those to be delivered again.
pub async fn deliver(app: &TestApp, bodies: &[impl ToString]) -> Vec<usize> {
    let records: Vec<_> = bodies
        .iter()
        .enumerate()
        .map(|(n, body)| json!({"messageId": n.to_string(), "body": body.to_string()}))
        .collect();
    let answer = json!(annal_recorder::handle(app.app(), to_raw(&json!({"Records": records}))).await.unwrap());
    column(answer["batchItemFailures"].as_array().unwrap(), "/itemIdentifier")
        .iter()
        .map(|n| n.parse().unwrap())
        .collect()
}

fn dead_letters(app: &TestApp) -> Vec<String> {
    let files = std::fs::read_dir(app.path("data/dead-letters")).unwrap();
    sorted(files.map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap()).collect())
}

#[tokio::test]
async fn redrive_records_the_good_dead_letters_and_keeps_the_wrong_ones() {
    let app = TestApp::start().await;
    let config = &app.app().config;
    let wrong = entry_event("wrong", json!({"tenant": "acme"})).to_string();
    let good = (0..25).map(|n| entry_event(&n.to_string(), json!({"tenant": "acme", "action": "a"})).to_string());
    for body in [wrong.clone()].into_iter().chain(good) {
        let sqs = aws_sdk_sqs::Client::new(&app.app().services.others);
        sqs.send_message().queue_url(&config.dead_letter_queue_url).message_body(body).send().await.unwrap();
    }
    let events = format!("{}/events", app.stack.events_endpoint);
    let ran = annal(&app.acme, &["redrive", "--from", &config.dead_letter_queue_url, "--to", &events]).await;
    ran.says("Sent 26 dead letters").exits(0);
    eventually("the entries", async || (app.acme.history("").await.len() == 25).then_some(())).await;
    eventually("the wrong one", async || (dead_letters(&app) == [wrong.clone()]).then_some(())).await;

    let nowhere = format!("{}/nowhere", app.stack.events_endpoint);
    annal(&app.acme, &["redrive", "--from", &config.dead_letter_queue_url, "--to", &nowhere]).await.exits(1);
    assert_eq!(dead_letters(&app), [wrong]);
}

#[tokio::test]
async fn one_event_twice_in_turn_and_at_once_is_one_entry() {
    let app = TestApp::start().await;
    let event = [entry_event("e1", json!({"tenant": "acme", "action": "a", "after": {"password": "x"}}))];
    assert!(join_all((0..8).map(|_| deliver(&app, &event))).await.concat().is_empty());
    assert!(deliver(&app, &[&event[0], &event[0]]).await.is_empty());
    // A producer's retry has a new envelope, with a new time.
    let mut retried =
        entry_event("e2", json!({"tenant": "acme", "key": "e1", "action": "a", "after": {"password": "x"}}));
    retried["time"] = json!("2026-05-12T12:00:05Z");
    assert!(deliver(&app, &[retried]).await.is_empty());

    let [entry] = &app.acme.history("").await[..] else { panic!("not one entry") };
    assert_eq!(
        (&entry["recorded_by"], &entry["occurred_at"]),
        (&json!("com.example.app"), &json!("2026-05-12T12:00:00.000000Z"))
    );
    assert_eq!(entry["changes"][0]["after"], "[redacted]");
}

#[tokio::test]
async fn a_wrong_event_is_a_dead_letter_at_once_and_a_throttled_one_never() {
    let app = TestApp::proxied(false).await;
    app.proxy().inject(|call| call.mentions("unlucky").then_some(Fault::Throttle));
    let event = |id, action| entry_event(id, json!({"tenant": "acme", "action": action})).to_string();
    let bodies = [
        event("1", "a"),
        "not json".into(),
        event("2", ""),
        event("3", "unlucky"),
        entry_event("4", json!({"tenant": "acme", "tenant_id": "globex", "action": "a"})).to_string(),
        envelope("5", "app", "Thing", json!({"tenant": {"id": "acme"}})).to_string(),
        json!({"detail": {}}).to_string(),
        event("6", "b"),
        format!("[{},{}]", event("7", ""), event("8", "unlucky")),
    ];
    assert_eq!(deliver(&app, &bodies).await, [3, 8]);
    assert_eq!(dead_letters(&app), sorted([1, 2, 4, 5, 6].map(|at| bodies[at].clone()).into()));
    assert_eq!(sorted(column(&app.acme.history("").await, "/action")), ["a", "b"]);
    assert!(app.acme.in_tenant("default").history("").await.is_empty());
}

#[tokio::test]
async fn other_events_find_their_tenant_and_only_equal_ones_are_duplicates() {
    let app = TestApp::start().await;
    let mut from_aws =
        envelope("same", "aws.ec2", "EC2 Instance State-change Notification", json!({"tenant": "acme", "token": "x"}));
    from_aws["resources"] = json!(["arn:aws:ec2:us-east-1:1:instance/i-1"]);
    let events = json!([
        from_aws,
        envelope("same", "shop", "Order Placed", json!({"tenantId": "acme", "n": 1})),
        envelope("same", "shop", "Order Placed", json!({"tenant_id": "acme", "n": 2})),
        envelope("x", "shop", "Order Placed", json!({"tenant": 7})),
    ]);
    for invocation in [&events, &events, &events[1]] {
        annal_recorder::handle(app.app(), to_raw(invocation)).await.unwrap();
    }
    assert_eq!(column(&app.acme.history("").await, "/action"), ["shop.order_placed"; 2]);
    assert_eq!(app.acme.in_tenant("7").history("").await.len(), 1);
    let [entry] = &app.acme.in_tenant("default").history("").await[..] else { panic!("not one entry") };
    assert_eq!(entry["action"], "aws.ec2.ec2_instance_state_change_notification");
    assert_eq!(
        entry["target"],
        json!({"type": "ec2:instance", "id": "arn:aws:ec2:us-east-1:1:instance/i-1", "label": "i-1"})
    );
    assert_eq!(entry["metadata"], json!({"tenant": "acme", "token": "[redacted]"}));
    assert!(annal_recorder::handle(app.app(), to_raw(&json!([{"nonsense": 1}]))).await.is_err());
    let not_from_sqs = json!({"Records": [{"eventName": "ConsoleLogin"}]});
    assert!(annal_recorder::handle(app.app(), to_raw(&not_from_sqs)).await.is_err());
}

#[tokio::test]
async fn a_cloudtrail_record_gives_actor_result_and_time() {
    let app = TestApp::start().await;
    let mut record = json!({
        "eventID": "ct-1", "eventSource": "s3.amazonaws.com", "eventName": "PutObject", "eventTime": "2026-05-01T08:00:00Z",
        "userIdentity": {"arn": "arn:aws:sts::1:assumed-role/Deploy/dana"}, "sourceIPAddress": "s3.amazonaws.com", "userAgent": "cli",
        "errorCode": "AccessDenied", "requestParameters": {"bucketName": "b", "key": "k"}, "responseElements": {"credentials": {"sessionToken": "x"}},
    });
    let first = envelope("1", "aws.s3", "AWS API Call via CloudTrail", record.clone());
    assert!(
        deliver(&app, &[&first, &envelope("2", "aws.s3", "AWS API Call via CloudTrail", record.clone())])
            .await
            .is_empty()
    );
    let default = app.acme.in_tenant("default");
    let [entry] = &default.history("").await[..] else { panic!("not one entry") };
    let fields = [
        "/key",
        "/action",
        "/result",
        "/occurred_at",
        "/actor/label",
        "/context/ip",
        "/target/id",
        "/metadata/responseElements/credentials/sessionToken",
    ];
    let expected = [
        "ct-1",
        "s3.PutObject",
        "denied",
        "2026-05-01T08:00:00.000000Z",
        "Deploy/dana",
        "s3.amazonaws.com",
        "arn:aws:s3:::b/k",
        "[redacted]",
    ];
    assert_eq!(fields.map(|field| entry.pointer(field).unwrap().as_str().unwrap()), expected);

    record["eventName"] = json!("GetObject");
    assert!(deliver(&app, &[&record, &record]).await.is_empty());
    assert_eq!(default.history("").await.len(), 2, "another record under the same id is kept too, once");
}

#[tokio::test]
async fn the_local_bus_takes_put_events_and_plain_posts_and_keeps_dead_letters_whole() {
    let app = TestApp::start().await;
    let bus = aws_sdk_eventbridge::Client::new(&annal_shared::store::aws::local(&app.stack.events_endpoint));
    let event = |bus: &str| {
        PutEventsRequestEntry::builder()
            .event_bus_name(bus)
            .source("app")
            .detail_type("annal.entry")
            .detail(r#"{"tenant":"acme","action":"sdk"}"#)
            .build()
    };
    let answer = bus.put_events().entries(event(&app.options.stack)).entries(event("typo")).send().await.unwrap();
    assert_eq!(answer.failed_entry_count(), 1);
    let bad = entry_event("2", json!({"tenant": "acme", "acton": "typo"}));
    for body in [&entry_event("1", json!({"tenant": "acme", "action": "plain"})), &bad] {
        Api::send(app.acme.http.post(&app.stack.events_endpoint).json(body)).await.expect(200);
    }
    assert_eq!(sorted(column(&app.acme.history("").await, "/action")), ["plain", "sdk"]);
    let letter =
        eventually("a dead letter", async || std::fs::read_dir(app.path("data/dead-letters")).unwrap().next()).await;
    assert_eq!(std::fs::read_to_string(letter.unwrap().path()).unwrap(), bad.to_string());
}

#[tokio::test]
async fn sealed_entries_are_published_and_never_recorded_again() {
    let app = TestApp::with(|options| options.streams_out = true).await;
    let appended = app.acme.append_numbered(25).await;
    let long_number =
        app.acme.post("/v1/entries", r#"{"action":"a","metadata":{"n":123456789012345678901234567890}}"#).await.text;
    let mut events = eventually("the published events", async || {
        let text = std::fs::read_to_string(app.path("data/published.ndjson")).ok()?;
        Some(text.lines().filter_map(|line| line.parse().ok()).collect::<Vec<Value>>())
            .filter(|events| events.len() >= 26)
    })
    .await;
    events.sort_by_key(|event| event["detail"]["position"].as_u64());
    assert_eq!(sorted(column(&events[..25], "/detail/entry/id")), appended);
    assert_eq!(events[25]["detail"], json!({"tenant": "acme", "position": 25, "entry_json": long_number}));
    assert!(deliver(&app, &events).await.is_empty());
    assert_eq!(app.scan(&app.tables.tables.entries, "").await.len(), 26);
}

#[tokio::test]
async fn a_dead_letter_holds_no_secret() {
    let app = TestApp::start().await;
    let wrong = entry_event("e", json!({"tenant": "acme", "acton": "a", "metadata": {"password": "hunter2"}}));
    assert!(deliver(&app, &[&wrong]).await.is_empty());
    app.acme.post(&format!("{}/events", app.stack.events_endpoint), &wrong).await;
    let letters = eventually("both", async || Some(dead_letters(&app)).filter(|letters| letters.len() == 2)).await;
    for letter in letters {
        assert_eq!(letter.parse::<Value>().unwrap()["detail"]["metadata"], json!({"password": "[redacted]"}));
    }
}

#[tokio::test]
async fn other_names_to_redact_make_no_repeat_a_conflict_or_a_second_entry() {
    let app = TestApp::start().await;
    let payment = |amount: u32| json!({"key": "k", "action": "paid", "metadata": {"amount": amount, "badge": "b7"}});
    let event = |amount| {
        let mut event =
            envelope("e", "shop", "Order Placed", json!({"tenant": "acme", "amount": amount, "badge": "b7"}));
        event["time"] = "2026-05-12T10:00:00Z".into();
        [event]
    };
    app.acme.append(payment(10)).await;
    assert!(deliver(&app, &event(10)).await.is_empty());

    let app = app.restart(|options| drop(options.variables.insert("ANNAL_REDACT_NAMES".into(), "badge".into()))).await;
    app.acme.post("/v1/entries", payment(10)).await.expect(200);
    app.acme.post("/v1/entries", payment(20)).await.problem(409, "key_conflict");
    assert!(deliver(&app, &event(10)).await.is_empty());
    assert_eq!(app.acme.history("").await.len(), 2);
    assert!(deliver(&app, &event(20)).await.is_empty());
    assert_eq!(app.acme.history("").await.len(), 3);
}
