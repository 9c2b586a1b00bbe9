//! Receivers that misbehave, entries that they will not take, and a streamer that dies.

use std::collections::BTreeSet;

use annal_shared::service::App;
use annal_shared::store::aws::{self, Services};
use annal_tests::proxy::Fault;
use annal_tests::receiver::{Reaction, Receiver, Request};
use annal_tests::relay::Relay;
use annal_tests::{Api, TestApp, ids, setting};
use rand::prelude::*;
use serde_json::{Value, json};

use super::{QUICK, SLOW, Stream, deliver, expected, seal, take_turns, webhook};
use crate::column;

const NOTHING_SKIPPED: &str = r#"{"expired":0,"missing":0,"refused":0,"refused_ids":[]}"#;

#[tokio::test]
async fn every_entry_arrives_in_order_at_its_own_tenant_whatever_receivers_and_tables_do() {
    let seed = setting("ANNAL_SEED", 1);
    let app = TestApp::proxied(false).await;
    let mut tenants = Vec::new();
    for (number, name) in ["acme", "globex"].into_iter().enumerate() {
        let (stream, receiver) = webhook(&app.acme.in_tenant(name)).await;
        let mut random = StdRng::seed_from_u64(seed * 2 + number as u64);
        let mut may_hang = number == 0;
        receiver.react(move |_| match random.random_range(0..12) {
            _ if std::mem::take(&mut may_hang) => Reaction::Hang,
            0 => Reaction::DropAnswer,
            1 => Reaction::Header(429, "retry-after: 30".into()),
            2 => Reaction::Body { status: 500, body: String::new(), kept: 1 },
            3..7 => Reaction::Status(*[302, 400, 403, 413, 413, 503].choose(&mut random).unwrap()),
            7 => Reaction::Flood,
            _ => Reaction::Status(200),
        });
        tenants.push((name, stream, receiver));
    }
    for round in 0..20 {
        for (name, stream, _) in &tenants {
            stream.api.append_numbered(1 + round % 7).await;
            seal(&app, name).await;
        }
        app.proxy().inject_at_random(seed + round as u64, 10);
        // Two streamers at once, as when SQS delivers a message twice. Each of the two queues a successor, so repeating
        // the copies too would double them in every round.
        let messages: BTreeSet<_> =
            app.queued(SLOW).iter().map(|file| std::fs::read_to_string(file).unwrap()).collect();
        let again = messages.iter().map(|message| annal_shared::service::streams::work(app.app(), message));
        drop(tokio::join!(take_turns(&app), futures_util::future::join_all(again)));
        app.proxy().heal();
        app.advance(60);
    }
    for (_, stream, receiver) in &tenants {
        assert_eq!(stream.catch_up(&app).await["skipped"].to_string(), NOTHING_SKIPPED);
        assert_eq!(receiver.first_arrivals(), expected(&stream.api).await);
        assert!(receiver.kept().len() > receiver.first_arrivals().len(), "no fault made it repeat an entry");
    }
}

#[tokio::test]
async fn a_streamer_that_dies_before_any_call_loses_nothing_and_needs_only_its_own_message() {
    let app = TestApp::by_hand().await;
    let relay = Relay::default();
    let services = Services {
        dynamodb: aws::local(&relay.before(&app.dynamodb_endpoint).await),
        s3: aws::local(&app.stack.s3_endpoint),
        others: aws::local(&relay.before(&app.stack.events_endpoint).await),
    };
    let dying = App::new(app.app().config.clone(), services, app.app().clock);
    // With fewer entries at a time, a refused one and a failure, a delivery has every kind of step.
    let receiver = Receiver::start().await;
    receiver.react(|request| Reaction::Status(if request.items().len() > 2 { 413 } else { poisoned(request, 422) }));
    let request = json!({"kind": "webhook", "url": relay.before(&receiver.url).await, "filter": {"action": "a"}});
    let stream = Stream::create(&app.acme, request).await;
    stream.catch_up(&app).await;
    let poison = append_with_poison(&app.acme, 3).await;
    seal(&app, "acme").await;

    let (mut calls, mut deaths) = (0, 0);
    let saved = async || app.scan(&app.tables.tables.state, "stream#").await[0]["document"].as_s().unwrap().clone();
    let steps = |document: String| {
        let document: Value = document.parse().unwrap();
        json!([document["progress"], document["attempt"]["pace"]])
    };
    // Nothing here looks at the stream or seals, since that would wake it.
    while [QUICK, SLOW].iter().any(|queue| !app.queued(queue).is_empty()) {
        let before = steps(saved().await);
        relay.cut_off_after(calls);
        deliver(&app, &dying, QUICK).await;
        deliver(&app, &dying, SLOW).await;
        deaths += usize::from(relay.has_struck());
        calls = if relay.has_struck() && steps(saved().await) == before { calls + 1 } else { 0 };
        app.advance(20);
    }
    assert!(deaths > 40, "{deaths}");
    let mut wanted = expected(&app.acme).await;
    wanted.retain(|entry| entry["id"] != poison);
    assert_eq!(receiver.first_arrivals(), wanted);
    let notices = app.acme.history("action=annal.stream.skipped").await;
    assert_eq!(column(&notices, "/metadata/refused"), [poison]);
}

#[tokio::test]
async fn a_request_that_dies_after_its_save_still_leaves_its_entry() {
    let app = TestApp::proxied(false).await;
    let (stream, _) = webhook(&app.acme).await;
    stream.catch_up(&app).await;
    let refuse_entries =
        || app.proxy().inject(|call| (call.is_write() && call.mentions("-entries")).then_some(Fault::Refuse));
    refuse_entries();
    stream.patch(json!({"status": "paused"})).await.problem(503, "unavailable");
    app.proxy().heal();
    take_turns(&app).await;
    refuse_entries();
    stream.delete().await.problem(503, "unavailable");
    app.proxy().heal();
    take_turns(&app).await;
    let actions = ["annal.stream.created", "annal.stream.paused", "annal.stream.deleted"];
    assert_eq!(column(&app.acme.history("order=asc").await, "/action"), actions);
    assert_eq!(app.scan(&app.tables.tables.state, "stream#").await, []);
}

#[tokio::test]
async fn a_sealer_that_cannot_wake_the_streams_fails_and_wakes_them_when_it_is_retried() {
    let app = TestApp::proxied(false).await;
    let (stream, receiver) = webhook(&app.acme).await;
    stream.catch_up(&app).await;
    app.acme.append_numbered(1).await;
    let rows = app.rows("acme").await;
    app.proxy().inject(|call| call.mentions("stream#").then_some(Fault::Refuse));
    assert!(annal_shared::service::seal::seal_rows(app.app(), &crate::acme(), &rows).await.is_err());
    app.proxy().heal();
    assert_eq!(annal_shared::service::seal::seal_rows(app.app(), &crate::acme(), &rows).await.unwrap(), 0);
    take_turns(&app).await;
    assert_eq!(receiver.kept().len(), 1);
}

fn poisoned(request: &Request, status: u16) -> u16 {
    if request.body.contains("poison") { status } else { 200 }
}

/// Returns the id of the entry in the middle, which receivers here refuse.
pub(super) async fn append_with_poison(api: &Api, count: usize) -> String {
    let entry = |n| json!({"action": "a", "summary": if n == count / 2 { "poison" } else { "fine" }});
    api.append_all((0..count).map(entry)).await.remove(count / 2)
}

#[tokio::test]
async fn an_entry_that_is_never_taken_is_skipped_counted_and_recorded() {
    let app = TestApp::by_hand().await;
    for status in [400, 403, 413, 500] {
        let api = app.acme.in_tenant(&format!("t{status}"));
        let (stream, receiver) = webhook(&api).await;
        receiver.react(move |request| Reaction::Status(poisoned(request, status)));
        let poison = append_with_poison(&api, 9).await;
        let stream = stream.catch_up(&app).await;
        assert_eq!(stream["skipped"], json!({"expired": 0, "missing": 0, "refused": 1, "refused_ids": [poison]}));
        let mut wanted = ids(&expected(&api).await);
        wanted.retain(|id| *id != poison);
        assert_eq!(ids(&receiver.kept()), wanted);
        let [notice] = &api.history("action=annal.stream.skipped").await[..] else { panic!("no single notice") };
        assert_eq!(notice["metadata"]["refused"], poison);
        assert!(notice["summary"].as_str().unwrap().contains(&format!("answered {status}")), "{notice}");
    }
}

#[tokio::test]
async fn a_receiver_that_refuses_everything_costs_no_entry() {
    let app = TestApp::by_hand().await;
    for status in [400, 413, 500] {
        let (stream, receiver) = webhook(&app.acme.in_tenant(&format!("t{status}"))).await;
        receiver.answer(status);
        stream.api.append_numbered(3).await;
        stream.run_until(&app, |_| receiver.requests().len() > 30).await;
        receiver.answer(200);
        assert_eq!(stream.test().await, json!({"ok": true}));
        take_turns(&app).await;
        assert_eq!(receiver.kept(), expected(&stream.api).await, "a test that passes ends the wait");
    }
}

#[tokio::test]
async fn a_refused_notice_is_followed_by_no_other() {
    let app = TestApp::by_hand().await;
    let receiver = Receiver::start().await;
    receiver.react(|request| Reaction::Status(if request.body.contains("annal.stream.test") { 200 } else { 400 }));
    let stream = Stream::create(&app.acme, json!({"kind": "webhook", "url": receiver.url})).await;
    assert_eq!(stream.catch_up(&app).await["skipped"]["refused"], 2);
    assert_eq!(column(&app.acme.feed("").await, "/action"), ["annal.stream.created", "annal.stream.skipped"]);
}

#[tokio::test]
async fn a_redirect_is_not_followed_and_errors_say_what_to_do() {
    let app = TestApp::by_hand().await;
    let ((stream, receiver), elsewhere) = (webhook(&app.acme).await, Receiver::start().await);
    for (reaction, words) in [
        (Reaction::Header(307, format!("location: {}", elsewhere.url)), "Redirects are not followed"),
        (Reaction::Status(401), "verifies signatures"),
        (Reaction::Status(404), "Check the address"),
        (Reaction::DropAnswer, "closed the connection"),
    ] {
        receiver.react(move |_| reaction.clone());
        let test = stream.test().await;
        assert!(test["ok"] == false && test["error"].as_str().unwrap().contains(words), "{test}");
    }
    assert!(elsewhere.requests().is_empty());

    let unheard = tokio::net::TcpSocket::new_v4().unwrap();
    unheard.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    for (url, words) in [
        (format!("http://{}", unheard.local_addr().unwrap()), "No connection could be made"),
        (app.stack.url.replace("http:", "https:"), "does not speak TLS"),
    ] {
        stream.change(json!({"url": url})).await;
        let test = stream.test().await;
        assert!(test["error"].as_str().unwrap().contains(words), "{test}");
    }
}
