//! Each limit on a request holds exactly, and far past it the answer is the same refusal, in little memory.

use annal_shared::model::Timestamp;
use annal_tests::{Api, DevProcess, eventually};
use reqwest::RequestBuilder;
use serde_json::{Value, json};

use crate::{ANNAL, annal};

/// These requests' bodies may have 1 MiB.
const MOST_OF_A_BODY: usize = 1_000_000;

/// What an answer past it must name, the limit, a size far past it, and the request of a size.
type Limit<'a> = (&'a str, usize, usize, &'a dyn Fn(usize) -> RequestBuilder);

async fn assert_limits(limits: &[Limit<'_>]) {
    for (named, limit, far_past, request) in limits {
        let answer = Api::send(request(*limit)).await;
        assert!(answer.status < 300, "{named} at {limit}: {}", answer.text);
        for size in [limit + 1, *far_past] {
            let answer = Api::send(request(size)).await;
            assert!((400..500).contains(&answer.status), "{named} at {size}: {}", answer.status);
            assert!(answer.text.contains(named) && answer.text.len() < 1000, "{named} at {size}: {}", answer.text);
        }
    }
}

fn letters(count: usize) -> String {
    "x".repeat(count)
}

fn numbered(count: usize) -> Vec<String> {
    (0..count).map(|n| format!("n{n:02}")).collect()
}

async fn start(data: &tempfile::TempDir) -> (DevProcess, Api) {
    let dev = DevProcess::start(ANNAL, data.path(), &[]).await;
    let api = dev.api.in_tenant("acme");
    (dev, api)
}

async fn eraser_of(dev: &DevProcess) -> Api {
    let endpoint = dev.ready["dynamodb_endpoint"].as_str().unwrap();
    dev.api.with_key(&crate::eraser_key("annal-dev", endpoint).await).in_tenant("acme")
}

#[tokio::test]
async fn searches_lists_and_tokens() {
    let data = tempfile::tempdir().unwrap();
    let (dev, api) = start(&data).await;
    let get = |path: &str, pairs: &[(&str, &str)]| api.request("GET", path).query(pairs);
    let post = |path: &str, body: Value| api.request("POST", path).json(&body);
    // An export takes a search in its body, where it can be far longer than in an address.
    let search = |text: String| post("/v1/exports", json!({"format": "csv", "filter": {"search": text}}));
    let minutes = |count: usize| {
        let until = Timestamp::EPOCH.plus_seconds(count as i64 * 60 - 1).to_string();
        get("/v1/stats", &[("interval", "minute"), ("since", "1970-01-01"), ("until", &until)])
    };
    let token = |name: &str, value: Value| post("/v1/tokens", json!({"role": "member", "subject": "s", name: value}));
    let padded_token = |bytes: usize| {
        let body = r#"{"role": "admin", "subject": "s"}"#;
        api.request("POST", "/v1/tokens").body(" ".repeat(bytes - body.len()) + body)
    };
    let related = |count| post("/v1/entries", json!({"action": "a", "related": vec![json!({"id": 1}); count]}));
    let workos_targets = |count| {
        let event = json!({"action": "a", "targets": vec![json!({"id": 1, "type": "t"}); count]});
        post("/audit_logs/events", json!({"organization_id": "acme", "event": event}))
    };
    assert_limits(&[
        ("search", 4096, MOST_OF_A_BODY, &|bytes| search(letters(bytes))),
        ("100 terms", 100, 2000, &|terms| search("a ".repeat(terms))),
        ("10 levels", 10, 2000, &|levels| search(format!("{}a{}", "(".repeat(levels), ")".repeat(levels)))),
        ("search", 1024, 4000, &|bytes| search(format!("metadata.{}:1", letters(bytes)))),
        ("2000", 2000, 4_000_000_000, &minutes),
        ("limit", 200, usize::MAX, &|count| get("/v1/entries", &[("limit", &count.to_string())])),
        ("limit", 200, usize::MAX, &|count| get("/v1/facets/actors", &[("limit", &count.to_string())])),
        ("rewind", 1000, usize::MAX, &|count| get("/v1/feed", &[("rewind", &count.to_string())])),
        ("projects", 100, 100_000, &|count| token("projects", json!(numbered(count)))),
        ("label", 256, MOST_OF_A_BODY, &|bytes| token("label", json!(letters(bytes)))),
        ("ttl_seconds", 604_800, usize::MAX, &|seconds| token("ttl_seconds", json!(seconds))),
        ("MiB", 1 << 20, 100 << 20, &padded_token),
        ("related", 50, 50_000, &related),
        ("50", 51, 20_000, &workos_targets),
    ])
    .await;
    super::assert_stayed_under_memory_cap(&dev);
}

#[tokio::test]
async fn erasures_holds_and_streams() {
    let data = tempfile::tempdir().unwrap();
    let (dev, api) = start(&data).await;
    let eraser = eraser_of(&dev).await;
    let erase = |name: &str, value: Value| {
        eraser.request("POST", "/v1/erasures").json(&json!({"reason": "r", "dry_run": true, name: value}))
    };
    // Paused, so that nothing is sent.
    let stream = |api: &Api, name: &str, value: String| {
        let request =
            json!({"kind": "splunk", "url": "http://127.0.0.1:9/", "token": "t", "status": "paused", name: value});
        api.request("POST", "/v1/streams").json(&request)
    };
    let long_url = |bytes| format!("http://127.0.0.1:9/{}", letters(bytes))[..bytes].to_owned();
    assert_limits(&[
        ("text", 16 << 10, MOST_OF_A_BODY, &|bytes| erase("text", json!(letters(bytes)))),
        ("person.id", 1024, MOST_OF_A_BODY, &|bytes| erase("person", json!({"id": letters(bytes)}))),
        ("person.also", 50, 100_000, &|count| erase("person", json!({"id": 1, "also": numbered(count)}))),
        ("person.also", 1024, MOST_OF_A_BODY, &|bytes| erase("person", json!({"id": 1, "also": [letters(bytes)]}))),
        ("name", 256, MOST_OF_A_BODY, &|bytes| stream(&api, "name", letters(bytes))),
        ("token", 2048, MOST_OF_A_BODY, &|bytes| stream(&api, "token", letters(bytes))),
        ("url", 2048, MOST_OF_A_BODY, &|bytes| stream(&api, "url", long_url(bytes))),
        ("reason", 2000, MOST_OF_A_BODY, &|bytes| {
            api.request("PUT", "/v1/hold").json(&json!({"reason": letters(bytes)}))
        }),
    ])
    .await;

    let globex = api.in_tenant("globex");
    for number in 1..=101 {
        let answer = Api::send(stream(&globex, "name", number.to_string())).await;
        assert_eq!(answer.status == 201, number <= 100, "{}", answer.text);
    }
    super::assert_stayed_under_memory_cap(&dev);
}

#[tokio::test]
async fn an_entry_that_an_erasure_makes_longer_than_the_limit_is_still_served_and_proved() {
    let data = tempfile::tempdir().unwrap();
    let (dev, api) = start(&data).await;
    let id = api.append_all([json!({"action": "a", "summary": "123 ".repeat(1800), "metadata": {"n": vec![123; 5500]}, "after": {"n": "123 ".repeat(2000)}})]).await.remove(0);
    let request = json!({"reason": "r", "person": {"id": "u_42", "also": ["123"]}});
    let erasure = eraser_of(&dev).await.post("/v1/erasures", request).await.header("location").to_owned();
    eventually("the erasure", async || (api.get(&erasure).await.json()["status"] == "done").then_some(())).await;

    let amended = api.get(&format!("/v1/entries/{id}")).await;
    assert!(amended.text.len() > 90_000 && api.feed("action=a").await == [amended.expect(200)]);
    assert_eq!(api.history("search=erased+action:a").await.len(), 1);
    let (key, bundle) = (api.get("/v1/verifier-key").await.text, data.path().join("evidence.zip"));
    std::fs::write(&bundle, api.export("evidence", json!({"action": "a"})).await).unwrap();
    annal(&api, &["verify", "--verifier-key", &key, "--bundle", bundle.to_str().unwrap()]).await.exits(0);
    annal(&api, &["verify"]).await.says("amended 1 more").exits(0);
    super::assert_stayed_under_memory_cap(&dev);
}
