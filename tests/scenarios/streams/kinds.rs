//! Splunk, Datadog and S3, against servers of our own that keep to what their documents say.

use std::io::Read;

use annal_shared::model::{DAY, HOUR, Timestamp};
use annal_shared::service::App;
use annal_shared::service::streams;
use annal_shared::store::aws::{self, Services};
use annal_tests::receiver::{Reaction, Receiver, Request};
use annal_tests::{TestApp, ids};
use serde_json::{Value, json};

use super::faults::append_with_poison;
use super::{Stream, expected, made_up_secret};
use crate::{acme, sorted};

const ROLE: &str = "arn:aws:iam::123456789012:role/annal";

/// More entries than fit one request by their number, and then more than fit one by their size.
async fn append_many_and_large(app: &TestApp) {
    let text = "é".repeat(15_000);
    let large = json!({"action": "a", "occurred_at": "2020-01-02T03:04:05.678Z", "metadata": {"a": text, "b": text}});
    app.acme.append_numbered(1001).await;
    app.acme.append_all(vec![large; 90]).await;
}

fn as_splunk(request: &Request, token: &str) -> Reaction {
    let answer = |status, body: Value, kept| Reaction::Body { status, body: body.to_string(), kept };
    let envelopes: Vec<Value> = request.body.lines().map(|line| line.parse().unwrap()).collect();
    let is_known =
        |key: &String| ["time", "host", "source", "sourcetype", "index", "fields", "event"].contains(&&**key);
    if request.path != "/services/collector/event" {
        Reaction::Status(404)
    } else if request.headers["authorization"] != format!("Splunk {token}") {
        answer(403, json!({"code": 4}), 0)
    } else if envelopes[0]["index"] != "audit" {
        answer(400, json!({"code": 7, "invalid-event-number": 1}), 0)
    } else if !envelopes.iter().all(|envelope| envelope.as_object().unwrap().keys().all(is_known)) {
        answer(200, json!({"code": 0}), 0)
    } else if let Some(bad) = envelopes.iter().position(|envelope| envelope["event"]["summary"] == "poison") {
        answer(400, json!({"code": 6, "invalid-event-number": bad}), bad)
    } else {
        answer(200, json!({"code": 0}), usize::MAX)
    }
}

fn as_datadog(request: &Request, key: &str) -> Reaction {
    let logs: Vec<Value> = serde_json::from_str(&request.body).unwrap();
    let dates = ["@timestamp", "timestamp", "_timestamp", "Timestamp", "eventTime", "date", "published_date"];
    let is_old = |date: &Value| {
        date.as_str().and_then(Timestamp::parse).is_some_and(|time| time < Timestamp::now().plus_seconds(-18 * HOUR))
    };
    if request.path != "/api/v2/logs" || request.headers["content-type"] != "application/json" {
        Reaction::Status(404)
    } else if request.headers["dd-api-key"] != key {
        Reaction::Status(403)
    } else if logs.len() > 1000 || request.body.len() > 5_000_000 {
        Reaction::Status(413)
    } else {
        let kept = logs.iter().position(|log| dates.iter().any(|name| is_old(&log[name]))).unwrap_or(usize::MAX);
        Reaction::Body { status: 202, body: "{}".into(), kept }
    }
}

#[tokio::test]
async fn splunk_and_datadog_get_every_entry_within_their_limits() {
    let app = TestApp::by_hand().await;
    let (splunk, datadog, secret) = (Receiver::start().await, Receiver::start().await, made_up_secret());
    let (token, key) = (secret.clone(), secret.clone());
    splunk.react(move |request| as_splunk(request, &token));
    datadog.react(move |request| as_datadog(request, &key));
    let filter = json!({"action": "a"});
    let to_splunk = json!({"kind": "splunk", "url": splunk.url, "token": secret, "index": "audit", "filter": filter});
    let to_datadog = json!({"kind": "datadog", "site": datadog.url, "api_key": secret, "filter": filter});
    let streams = [Stream::create(&app.acme, to_splunk).await, Stream::create(&app.acme, to_datadog).await];
    append_many_and_large(&app).await;
    for stream in &streams {
        stream.catch_up(&app).await;
    }

    let mut wanted = expected(&app.acme).await;
    assert!(splunk.kept() == wanted);
    assert!(splunk.requests().iter().all(|request| request.body.len() <= 1_000_000));
    let last: Value = splunk.requests().pop().unwrap().body.lines().last().unwrap().parse().unwrap();
    assert_eq!(json!([last["time"], last["sourcetype"]]), json!([1_577_934_245.678, "annal:entry"]));

    for entry in &mut wanted {
        let message = entry.get("summary").unwrap_or(&entry["action"]).clone();
        let added = json!({"ddsource": "annal", "service": "annal", "status": "info", "message": message});
        entry.as_object_mut().unwrap().extend(added.as_object().unwrap().clone());
    }
    assert!(datadog.kept() == wanted);
    assert!(datadog.requests().iter().all(|request| request.kept > 0), "no request was refused");

    streams[1].change(json!({"format": "ocsf"})).await;
    assert_eq!(streams[1].test().await["ok"], true);
    let log = datadog.requests().pop().unwrap().items().remove(0);
    assert_eq!(
        (&log["ocsf"]["class_uid"], &log["occurred_at"]),
        (&json!(6003), &log["ocsf"]["metadata"]["original_time"])
    );
}

#[tokio::test]
async fn what_splunk_has_indexed_before_a_bad_event_is_not_sent_again_and_a_wrong_index_skips_nothing() {
    let app = TestApp::by_hand().await;
    let (splunk, token) = (Receiver::start().await, made_up_secret());
    let request =
        json!({"kind": "splunk", "url": splunk.url, "token": token, "index": "main", "filter": {"action": "a"}});
    splunk.react(move |request| as_splunk(request, &token));
    let stream = Stream::create(&app.acme, request).await;
    let poison = append_with_poison(&app.acme, 7).await;
    let failing = stream.run_until(&app, |_| splunk.requests().len() > 15).await;
    assert!(failing["last_error"].as_str().unwrap().contains("may not write to this index"), "{failing}");

    stream.change(json!({"index": "audit"})).await;
    let stream = stream.catch_up(&app).await;
    assert_eq!(json!([stream["delivered"], stream["skipped"]["refused_ids"]]), json!([6, [poison]]));
    let mut wanted = ids(&expected(&app.acme).await);
    wanted.retain(|id| *id != poison);
    assert_eq!(ids(&splunk.kept()), wanted);
}

#[tokio::test]
async fn a_bucket_gets_gzipped_lines_in_a_folder_for_each_day() {
    let app = TestApp::by_hand().await;
    std::fs::create_dir(app.path("data/s3/acme-logs")).unwrap();
    let request = json!({"kind": "s3", "bucket": "acme-logs", "prefix": "/audit", "role_arn": ROLE});
    let stream = Stream::create(&app.acme, request).await;
    assert_eq!(stream.created["external_id"], format!("annal-{}", stream.created["id"].as_str().unwrap()));
    for _ in 0..2 {
        app.acme.append_numbered(3).await;
        app.advance(DAY);
    }
    stream.catch_up(&app).await;

    let feed = app.acme.feed("").await;
    let day_of = |entry: &Value| entry["recorded_at"].as_str().unwrap()[..10].replace('-', "/");
    for of_day in feed.chunk_by(|a, b| day_of(a) == day_of(b)) {
        let folder = app.path("data/s3/acme-logs/audit").join(day_of(&of_day[0]));
        let mut text = String::new();
        for file in sorted(folder.read_dir().unwrap().map(|file| file.unwrap().path()).collect()) {
            assert!(file.to_str().unwrap().ends_with(".ndjson.gz"));
            flate2::read::GzDecoder::new(std::fs::File::open(file).unwrap()).read_to_string(&mut text).unwrap();
        }
        assert_eq!(text.lines().map(|line| line.parse().unwrap()).collect::<Vec<Value>>(), of_day);
    }
    for own in ["annal-exports", "annal-checkpoints", "annal-search"] {
        assert_eq!(stream.patch(json!({"bucket": own})).await.problem(400, "invalid_field"), "bucket");
    }
}

#[tokio::test]
async fn a_role_is_used_only_if_it_requires_the_streams_own_id_and_a_bucket_is_found_in_its_region() {
    let app = TestApp::by_hand().await;
    let stream =
        Stream::create(&app.acme, json!({"kind": "s3", "bucket": "logs", "prefix": "p", "role_arn": ROLE})).await;
    let (id, sts) = (stream.created["id"].as_str().unwrap().parse().unwrap(), Receiver::start().await);
    let s3 = axum::Router::new().fallback(async |headers: axum::http::HeaderMap, _: axum::body::Bytes| {
        let is_right = headers["authorization"].to_str().unwrap().contains("Credential=assumed/")
            && headers["authorization"].to_str().unwrap().contains("/eu-west-1/s3/");
        let status = if is_right { axum::http::StatusCode::OK } else { axum::http::StatusCode::MOVED_PERMANENTLY };
        (status, [("x-amz-bucket-region", "eu-west-1")])
    });
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let s3_config = aws::local(&format!("http://{}", listener.local_addr().unwrap()));
    tokio::spawn(async { axum::serve(listener, s3).await });
    let services = Services { s3: s3_config, others: aws::local(&sts.url), ..app.app().services.clone() };
    let control = App::new(app.app().config.clone(), services, app.app().clock);

    let own_id = format!("ExternalId=annal-{id}");
    for (required, error) in [
        ("ExternalId=annal-another", "could not be assumed"),
        ("ExternalId=annal-", "without this stream's"),
        (&own_id, ""),
    ] {
        let required = required.to_owned();
        sts.react(move |request| {
            let granted = "<AssumeRoleResponse><AssumeRoleResult><Credentials><AccessKeyId>assumed</AccessKeyId>\
                <SecretAccessKey>s</SecretAccessKey><SessionToken>t</SessionToken><Expiration>2100-01-01T00:00:00Z\
                </Expiration></Credentials></AssumeRoleResult></AssumeRoleResponse>";
            let refused = "<ErrorResponse><Error><Code>AccessDenied</Code></Error></ErrorResponse>";
            let (status, body) = if request.body.contains(&required) { (200, granted) } else { (403, refused) };
            Reaction::Body { status, body: body.into(), kept: 0 }
        });
        let test = Box::pin(streams::test(&control, &acme(), id)).await.unwrap();
        assert!(test.ok == error.is_empty() && test.error.clone().unwrap_or_default().contains(error), "{test:?}");
    }
    assert!(sts.requests()[0].body.contains("s3%3A%3A%3Alogs%2Fp%2F%2A"), "the session is confined to the prefix");
    assert!(sts.requests()[0].body.contains("kms%3ADecrypt"), "a Bucket Key needs it");

    let disabled = "<ErrorResponse><Error><Code>RegionDisabledException</Code></Error></ErrorResponse>";
    sts.react(|_| Reaction::Body { status: 403, body: disabled.into(), kept: 0 });
    let afresh = App::new(control.config.clone(), control.services.clone(), control.clock);
    let test = Box::pin(streams::test(&afresh, &acme(), id)).await.unwrap();
    assert!(test.error.unwrap().starts_with("STS is turned off for Annal's region"));
}

#[tokio::test]
async fn an_ocsf_export_has_the_events_that_an_ocsf_stream_gets() {
    let app = TestApp::start().await;
    let receiver = Receiver::start().await;
    let request = json!({"kind": "webhook", "url": receiver.url, "format": "ocsf", "filter": {"actor": "u_1"}});
    Stream::create(&app.acme, request).await;
    let entry = app.acme.append(json!({"action": "user.signed_in", "actor": {"id": "u_1"}})).await;
    let event: Value = serde_json::from_slice(&app.acme.export("ocsf", json!({"actor": "u_1"})).await).unwrap();
    assert_eq!((&event["class_uid"], &event["metadata"]["uid"]), (&json!(3002), &entry["id"]));
    assert_eq!(super::arrivals(&receiver, 1).await, [event]);
}
