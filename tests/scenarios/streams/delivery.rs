//! What arrives, and when.

use std::time::Duration;

use annal_shared::model::DAY;
use annal_tests::receiver::{Reaction, Receiver};
use annal_tests::{TestApp, eventually, ids};
use serde_json::{Value, json};

use super::{QUICK, SLOW, Stream, arrivals, deliver, expected, seal, take_turns, webhook};
use crate::access::roles::key;
use crate::column;

#[tokio::test]
async fn each_tenant_gets_its_own_feed_from_where_its_stream_starts() {
    let app = TestApp::start().await;
    let globex = app.acme.in_tenant("globex");
    app.acme.append_numbered(3).await;
    app.acme.signed(3).await;
    let [from_start, filtered] = [Receiver::start().await, Receiver::start().await];
    let whole = Stream::create(&app.acme, json!({"kind": "webhook", "url": from_start.url, "start": "earliest"})).await;
    let filter = json!({"search": "-action:*.viewed", "project": "alpha"});
    Stream::create(&app.acme, json!({"kind": "webhook", "url": filtered.url, "filter": filter})).await;
    let ((_, from_now), (_, other)) = (webhook(&app.acme).await, webhook(&globex).await);

    let entry = |n: usize| json!({"action": format!("page.{}", ["viewed", "edited"][n % 2]), "project": "alpha"});
    tokio::join!(app.acme.append_all((0..600).map(entry)), globex.append_numbered(5));
    assert_eq!(arrivals(&from_start, 606).await, app.acme.feed("").await);
    assert_eq!(arrivals(&from_now, 600).await, expected(&app.acme).await[3..]);
    assert_eq!(arrivals(&filtered, 300).await, app.acme.feed("action=page.edited").await);
    assert_eq!(arrivals(&other, 5).await, expected(&globex).await);

    let stream = eventually("the save", async || Some(whole.get().await).filter(|stream| stream["behind"] == 0)).await;
    assert_eq!(json!([stream["status"], stream["delivered"], stream["last_error"]]), json!(["active", 606, null]));
    assert!(stream["last_delivered_at"].is_string());
    let body: Value = from_start.requests()[0].body.parse().unwrap();
    assert_eq!((&body["type"], &body["timestamp"]), (&json!("annal.entries"), &body["data"][0]["recorded_at"]));
}

#[tokio::test]
async fn an_idle_or_paused_stream_has_no_message_and_a_failing_one_has_one() {
    let app = TestApp::by_hand().await;
    let messages = || app.queued(QUICK).len() + app.queued(SLOW).len();
    let (stream, receiver) = webhook(&app.acme).await;
    app.acme.append_numbered(1).await;
    stream.catch_up(&app).await;
    assert_eq!((messages(), receiver.requests().len()), (0, 1));

    receiver.react(|_| Reaction::Header(503, "retry-after: 600".into()));
    for _ in 0..5 {
        app.acme.append_numbered(1).await;
        seal(&app, "acme").await;
        take_turns(&app).await;
    }
    assert_eq!((messages(), receiver.requests().len()), (1, 2));

    receiver.answer(200);
    assert_eq!(stream.change(json!({"status": "paused"})).await["status"], "paused");
    take_turns(&app).await;
    app.acme.append_numbered(1).await;
    seal(&app, "acme").await;
    assert_eq!((stream.get().await["behind"].as_u64(), messages(), receiver.requests().len()), (Some(7), 0, 2));
    stream.change(json!({"status": "active"})).await;
    take_turns(&app).await;
    assert_eq!(receiver.kept(), expected(&app.acme).await);
}

#[tokio::test]
async fn a_receiver_that_was_down_for_a_month_catches_up_and_is_told_what_expired() {
    let app = TestApp::by_hand().await;
    let receiver = Receiver::start().await;
    app.acme.keep_for(Some(7)).await;
    app.acme.append(json!({"action": "expired.before.the.stream"})).await;
    seal(&app, "acme").await;
    app.advance(8 * DAY);
    let stream = Stream::create(&app.acme, json!({"kind": "webhook", "url": receiver.url, "start": "earliest"})).await;
    receiver.answer(503);
    app.acme.append_numbered(3).await;
    let down = stream.run_until(&app, |_| receiver.requests().len() == 12).await;
    assert_eq!(json!([down["status"], down["behind"]]), json!(["retrying", 6]));
    assert_eq!(down["last_error"], "The receiver answered 503. It is down or busy.");

    app.advance(30 * DAY);
    app.acme.append_numbered(2).await;
    receiver.answer(204);
    let stream = stream.catch_up(&app).await;
    assert_eq!(stream["skipped"], json!({"expired": 3, "missing": 0, "refused": 0, "refused_ids": []}));
    assert_eq!(json!([stream["status"], stream["last_error"]]), json!(["active", null]));
    let kept = receiver.kept();
    assert_eq!(kept, app.acme.feed("").await);
    let told = json!({"expired": 3, "missing": 0, "first_position": 3, "last_position": 5});
    assert_eq!((&kept[4]["action"], &kept[4]["metadata"]), (&json!("annal.stream.skipped"), &told));
}

#[tokio::test]
async fn a_row_that_was_tampered_with_is_counted_and_not_sent() {
    let app = TestApp::by_hand().await;
    let (stream, receiver) = webhook(&app.acme).await;
    let appended = app.acme.append_numbered(2).await;
    seal(&app, "acme").await;
    app.alter_entry(&appended[0], "success", "denied").await;
    assert_eq!(stream.catch_up(&app).await["skipped"]["missing"], 1);
    assert_eq!(ids(&receiver.kept()), appended[1..]);
}

#[tokio::test]
async fn a_retry_keeps_its_id_and_body_and_heeds_retry_after() {
    let app = TestApp::by_hand().await;
    let (stream, receiver) = webhook(&app.acme).await;
    receiver.react(|_| Reaction::Header(429, "retry-after: 120".into()));
    app.acme.append_numbered(2).await;
    stream.run_until(&app, |stream| stream["status"] == "retrying").await;
    app.acme.append_numbered(1).await;
    seal(&app, "acme").await;
    receiver.answer(200);
    app.advance(100);
    take_turns(&app).await;
    assert_eq!(receiver.requests().len(), 1);

    stream.catch_up(&app).await;
    let [first, retry, next] = &receiver.requests()[..] else { panic!("{:?}", receiver.requests()) };
    assert_eq!((&first.headers["webhook-id"], &first.body), (&retry.headers["webhook-id"], &retry.body));
    assert_ne!(first.headers["webhook-timestamp"], retry.headers["webhook-timestamp"]);
    assert_ne!(next.headers["webhook-id"], retry.headers["webhook-id"]);
}

#[tokio::test]
async fn a_receiver_that_hangs_leaves_the_quick_queue_until_it_is_quick_again() {
    let app = TestApp::by_hand().await;
    let (stream, receiver) = webhook(&app.acme).await;
    stream.catch_up(&app).await;
    let queues_after_an_entry = async || {
        app.acme.append_numbered(1).await;
        seal(&app, "acme").await;
        deliver(&app, app.app(), QUICK).await;
        [QUICK, SLOW].map(|queue| app.queued(queue).len())
    };
    receiver.react(|_| Reaction::Hang);
    assert_eq!(queues_after_an_entry().await, [0, 1]);
    assert_eq!(stream.get().await["status"], "active", "it has not had its full time yet");

    receiver.react(|_| Reaction::Slow(Duration::from_millis(2100)));
    take_turns(&app).await;
    take_turns(&app).await;
    assert_eq!(queues_after_an_entry().await, [0, 1]);
    receiver.answer(200);
    take_turns(&app).await;
    assert_eq!(queues_after_an_entry().await, [0, 0]);
    assert_eq!(receiver.kept(), expected(&app.acme).await);
}

#[tokio::test]
async fn a_change_during_a_delivery_neither_repeats_nor_strands_it() {
    let app = TestApp::by_hand().await;
    for statuses in [&["active"][..], &["paused", "active"], &["paused"]] {
        let (stream, receiver) = webhook(&app.acme).await;
        stream.catch_up(&app).await;
        receiver.react(|_| Reaction::Slow(Duration::from_millis(700)));
        let mut appended = app.acme.append_numbered(1).await;
        seal(&app, "acme").await;
        tokio::join!(take_turns(&app), async {
            arrivals(&receiver, 1).await;
            receiver.answer(200);
            for status in statuses {
                stream.change(json!({"status": status})).await;
            }
            appended.extend(app.acme.append_numbered(1).await);
            seal(&app, "acme").await;
        });
        take_turns(&app).await;
        appended.truncate(if statuses.ends_with(&["paused"]) { 1 } else { 2 });
        assert_eq!(ids(&receiver.kept()), appended, "{statuses:?}");
        assert_eq!(stream.get().await["delivered"], appended.len());
        stream.delete().await;
    }
}

#[tokio::test]
async fn a_stream_pauses_itself_for_a_410_and_for_a_restored_ledger() {
    let app = TestApp::by_hand().await;
    let (stream, receiver) = webhook(&app.acme).await;
    let is_paused = |stream: &Value| stream["status"] == "paused";
    receiver.answer(410);
    app.acme.append_numbered(2).await;
    assert!(stream.run_until(&app, is_paused).await["last_error"].as_str().unwrap().contains("410"));
    receiver.answer(200);
    stream.change(json!({"status": "active"})).await;
    stream.catch_up(&app).await;
    assert_eq!(receiver.kept(), expected(&app.acme).await);

    for item in app.scan(&app.tables.tables.ledger, "").await {
        app.delete_item(&app.tables.tables.ledger, &item).await;
    }
    let mut rows = app.rows("acme").await;
    rows.reverse();
    annal_shared::service::seal::seal_rows(app.app(), &crate::acme(), &rows).await.unwrap();
    assert!(stream.run_until(&app, is_paused).await["last_error"].as_str().unwrap().contains("restored"));
    receiver.take_requests();
    stream.change(json!({"status": "active", "start": "earliest"})).await;
    stream.catch_up(&app).await;
    assert_eq!(receiver.kept(), expected(&app.acme).await);
    let pauses = app.acme.history("action=annal.stream.paused").await;
    assert_eq!(column(&pauses, "/recorded_by"), ["annal:streamer"; 2]);
}

#[tokio::test]
async fn looking_at_a_stream_wakes_it_if_its_message_was_lost() {
    let app = TestApp::by_hand().await;
    let (stream, receiver) = webhook(&app.acme).await;
    app.acme.append_numbered(1).await;
    seal(&app, "acme").await;
    app.queued(QUICK).iter().for_each(|message| std::fs::remove_file(message).unwrap());
    stream.get().await;
    take_turns(&app).await;
    assert_eq!(receiver.kept().len(), 1);
}

#[tokio::test]
async fn an_erasure_names_a_stream_that_holds_the_text_and_deletes_those_of_a_tenant() {
    let app = TestApp::start().await;
    let eraser = key(&app, &["--role", "eraser", "--all-tenants"]).await.in_tenant("acme");
    let ((stream, _), (others, _)) = (webhook(&app.acme).await, webhook(&app.acme.in_tenant("globex")).await);
    stream.change(json!({"filter": {"q": "Dana Ito"}})).await;
    let erase = async |request: Value| {
        let path = eraser.post("/v1/erasures", request).await.header("location").to_owned();
        eventually("the erasure", async || Some(eraser.get(&path).await.json()).filter(|job| job["status"] == "done"))
            .await
    };
    let remains = erase(json!({"text": "Dana Ito", "reason": "Asked"})).await["remains"].to_string();
    assert!(remains.contains(&format!("The stream {}", stream.created["id"].as_str().unwrap())), "{remains}");

    erase(json!({"tenant": "acme", "reason": "Left"})).await;
    assert_eq!(app.scan(&app.tables.tables.state, "stream#acme").await, []);
    assert_eq!(others.get().await["status"], "active");
}
