//! Every function under injected faults, with `annal dev` killed along the way.
//! `ANNAL_SOAK_ENTRIES` and `ANNAL_SOAK_SEED` make a longer or another run.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use annal_tests::proxy::Proxy;
use annal_tests::{Answer, Api, DevProcess, TestApp, eventually, ids, setting};
use futures_util::future::join_all;
use rand::prelude::*;
use serde_json::{Value, json};

use crate::{ANNAL, annal, column, sorted};

const TENANTS: usize = 20;
const KILLS: usize = 4;
const SECRET: &str = "hunter2";

struct Soak {
    /// The running process's addresses.
    ready: RefCell<Value>,
    api: Api,
    acknowledged: Cell<usize>,
    /// The id of one entry of each tenant that has had any.
    known_ids: RefCell<BTreeMap<String, String>>,
}

/// The tenants whose names stand in `text`. Every entry has its tenant's in its actor's label, and so has every facet.
fn tenants_in(text: &str) -> BTreeSet<&str> {
    text.match_indices("tenant-").map(|(at, _)| &text[at..at + "tenant-00".len()]).collect()
}

/// Routes that list entries or facets. All tenants use the same actors and projects, so a mix-up would show.
const LISTS: [&str; 5] = [
    "/v1/entries?actor=1",
    "/v1/entries?project=2",
    "/v1/entries?action=soak",
    "/api/v1/audit/activity?to=2026-01-02",
    "/v1/facets/actors?q=person",
];

impl Soak {
    fn api(&self, tenant: &str) -> Api {
        Api { url: self.ready.borrow()["url"].as_str().unwrap().into(), ..self.api.in_tenant(tenant) }
    }

    /// Repeats a request, as a careful client would, until it is answered without a passing fault.
    async fn final_answer(&self, tenant: &str, request: impl Fn(&Api) -> reqwest::RequestBuilder) -> Answer {
        let is_final = |answer: &Answer| answer.status != 503 && !answer.text.contains(r#""status":503"#);
        eventually("an answer", async || Api::try_send(request(&self.api(tenant))).await.ok().filter(is_final)).await
    }

    /// As [`Self::final_answer`], for a request that must succeed, as must each entry of a batch.
    async fn insist(&self, tenant: &str, request: impl Fn(&Api) -> reqwest::RequestBuilder) -> Answer {
        let answer = self.final_answer(tenant, request).await;
        assert!(answer.status < 300 && !answer.text.contains(r#""error":"#), "a request was refused: {answer:?}");
        answer
    }

    /// Reads `path`, which must name no other tenant, and returns whether it names this one.
    async fn read_own(&self, tenant: &str, path: &str) -> bool {
        let answer = self.insist(tenant, |api| api.request("GET", path)).await;
        let named = tenants_in(&answer.text);
        assert!(named.iter().all(|name| *name == tenant), "{path} shows {tenant} something of {named:?}");
        !named.is_empty()
    }

    async fn ask_for_anothers_entry(&self, tenant: &str) -> bool {
        let other = self.known_ids.borrow().iter().find(|(owner, _)| *owner != tenant).map(|(_, id)| id.clone());
        let Some(id) = other else { return false };
        let answer = self.final_answer(tenant, |api| api.request("GET", &format!("/v1/entries/{id}"))).await;
        assert_eq!(answer.status, 404, "{tenant} gets another tenant's entry by its id");
        true
    }

    /// Appends `count` entries by all three ways in, and returns their keys.
    async fn write(&self, tenant: &str, count: usize, mut random: StdRng) -> Vec<String> {
        let mut keys: Vec<String> = Vec::new();
        while keys.len() < count {
            let way = random.random_range(0..3);
            let size = if way == 0 { random.random_range(1..40.min(count)).min(count - keys.len()) } else { 1 };
            let entry = |n| json!({"key": format!("{tenant}/{n}"), "action": "soak", "actor": {"id": n % 7, "label": format!("A person of {tenant}")}, "project": n % 3, "after": {"password": SECRET}, "occurred_at": format!("2026-0{}-01", 1 + n % 9)});
            let mut entries: Vec<_> = (keys.len()..keys.len() + size).map(entry).collect();
            keys.extend(column(&entries, "/key").into_iter().map(String::from));
            match way {
                0 => self.insist(tenant, |api| api.request("POST", "/v1/entries/batch").json(&entries)).await,
                1 => self.insist(tenant, |api| api.request("POST", "/v1/entries").json(&entries[0])).await,
                _ => {
                    entries[0]["tenant"] = tenant.into();
                    let event =
                        json!({"id": "e", "source": "soak", "detail-type": "annal.entry", "detail": entries[0]});
                    self.insist(tenant, |api| {
                        api.http.post(self.ready.borrow()["events_endpoint"].as_str().unwrap()).json(&event)
                    })
                    .await
                }
            };
            self.acknowledged.set(self.acknowledged.get() + size);
        }
        keys
    }

    /// Polls until the feed has given `count` entries, looking at the other read routes on the way.
    async fn follow(&self, tenant: &str, count: usize) -> Vec<Value> {
        let (mut seen, mut cursor) = (Vec::new(), String::new());
        while seen.len() < count {
            let page = eventually("new entries", async || {
                let page = self
                    .insist(tenant, |api| {
                        api.request("GET", &format!("/v1/feed?start=earliest&limit=200&action=soak&cursor={cursor}"))
                    })
                    .await
                    .json();
                Some(page).filter(|page| page["items"] != json!([]))
            })
            .await;
            cursor = page["cursor"].as_str().unwrap().into();
            seen.extend(page["items"].as_array().unwrap().clone());
            assert_eq!(tenants_in(&page.to_string()), [tenant].into(), "the feed shows another tenant's entry");
            self.known_ids.borrow_mut().insert(tenant.into(), ids(&seen[..1]).remove(0));
            // A lagging index may have nothing yet, so whether these name the tenant at all is checked at the end.
            self.read_own(tenant, LISTS[seen.len() % LISTS.len()]).await;
            self.ask_for_anothers_entry(tenant).await;
            tokio::time::sleep(std::time::Duration::from_secs(1)).await;
        }
        seen
    }
}

/// Waits for as long as the publisher makes progress.
async fn await_publication(file: &Path, mut ids: BTreeSet<String>) {
    while !ids.is_empty() {
        let missing = ids.len();
        eventually("more entries to be published", async || {
            let events = std::fs::read_to_string(file).unwrap();
            assert!(!events.contains(SECRET), "a secret was published");
            // A kill can leave half a line.
            for event in events.lines().filter_map(|line| line.parse::<Value>().ok()) {
                ids.remove(event["detail"]["entry"]["id"].as_str().unwrap());
            }
            (ids.len() < missing).then_some(())
        })
        .await;
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn nothing_acknowledged_is_lost_doubled_or_shown_to_another_tenant() {
    let (total, seed) = (setting("ANNAL_SOAK_ENTRIES", 2000) as usize, setting("ANNAL_SOAK_SEED", 1));
    let mut directory = tempfile::tempdir().unwrap();
    directory.disable_cleanup(true);
    println!("The tables, and the log of `annal dev`, stay in {} if this fails.", directory.path().display());
    let (_database, endpoint) = TestApp::dynamodb(directory.path());
    let proxy = Proxy::start(&endpoint).await;
    let (data, stack) = (directory.path().join("data"), format!("soak-{:x}", rand::random::<u64>()));
    let start = async || {
        DevProcess::start(ANNAL, &data, &["--dynamodb-endpoint", &proxy.url, "--stack", &stack, "--stream-out"]).await
    };
    let mut dev = start().await;
    let soak = Soak {
        ready: RefCell::new(dev.ready.clone()),
        api: dev.api.clone(),
        acknowledged: Cell::new(0),
        known_ids: RefCell::default(),
    };
    proxy.inject_at_random(seed, 30);

    let tenants: Vec<_> = (0..TENANTS).map(|n| format!("tenant-{n:02}")).collect();
    let run_tenant = async |n: usize| {
        let (tenant, count) = (&tenants[n], total / TENANTS);
        soak.insist(tenant, |api| {
            api.request("PUT", "/v1/settings").json(&json!({"retention_days": n.is_multiple_of(2).then_some(30)}))
        })
        .await;
        let (keys, fed) =
            tokio::join!(soak.write(tenant, count, StdRng::seed_from_u64(seed + n as u64)), soak.follow(tenant, count));
        let request = json!({"format": (["ndjson", "evidence"][n % 2]), "filter": {"action": "soak"}});
        (
            keys,
            fed,
            soak.insist(tenant, |api| api.request("POST", "/v1/exports").json(&request))
                .await
                .header("location")
                .to_owned(),
        )
    };
    let kill_along_the_way = async {
        for kill in 1..=KILLS {
            for step in 1..=20 {
                eventually("progress", async || {
                    (soak.acknowledged.get() >= total * ((kill - 1) * 20 + step) / (KILLS * 20)).then_some(())
                })
                .await;
            }
            dev.kill().await;
            proxy.heal();
            dev = start().await;
            proxy.inject_at_random(seed + kill as u64, 30);
            soak.ready.replace(dev.ready.clone());
        }
    };
    let (outcomes, ()) = tokio::join!(join_all((0..TENANTS).map(&run_tenant)), kill_along_the_way);

    let mut exports = Vec::new();
    for (tenant, (_, _, path)) in tenants.iter().zip(&outcomes) {
        exports.push(soak.api(tenant).download(&soak.api(tenant).ended_export(path).await).await);
    }
    proxy.heal();
    let mut unpublished = BTreeSet::new();
    for ((tenant, (keys, fed, _)), export) in tenants.iter().zip(outcomes).zip(exports) {
        let (api, keys) = (soak.api(tenant), sorted(keys));
        assert_eq!(sorted(column(&fed, "/key")), keys, "the feed lost or doubled an entry");
        assert!(api.feed("limit=200&action=soak").await == fed, "a second reading of the feed differs");
        let history = api.history("limit=200&action=soak").await;
        assert_eq!(sorted(column(&history, "/key")), keys, "history lost or doubled an entry");
        assert!(!json!(history).to_string().contains(SECRET), "a secret was stored");
        for path in LISTS {
            let what = format!("{path} to show {tenant} its own");
            eventually(&what, async || soak.read_own(tenant, path).await.then_some(())).await;
        }
        assert!(soak.ask_for_anothers_entry(tenant).await);
        let has_retention = api.get("/v1/settings").await.json()["retention_days"] == 30;
        let changes = api.history("action=annal.settings.changed").await.len();
        assert_eq!(changes, usize::from(has_retention), "a change of the settings is not recorded once");
        api.signed(api.history("limit=200").await.len()).await;
        let key = api.get("/v1/verifier-key").await.text;
        annal(&api, &["verify", "--verifier-key", &key]).await.says("0 have expired; 0 await").exits(0);
        if export.starts_with(b"PK") {
            let bundle = directory.path().join("bundle.zip");
            std::fs::write(&bundle, export).unwrap();
            annal(&api, &["verify", "--verifier-key", &key, "--bundle", bundle.to_str().unwrap()])
                .await
                .says(&format!("all {} entries", keys.len()))
                .exits(0);
        } else {
            let exported: Vec<Value> =
                serde_json::Deserializer::from_slice(&export).into_iter().map(Result::unwrap).collect();
            assert_eq!(sorted(column(&exported, "/key")), keys, "the export lost or doubled an entry");
        }
        unpublished.extend(ids(&fed));
    }
    await_publication(&data.join("published.ndjson"), unpublished).await;
    assert_eq!(std::fs::read_dir(data.join("dead-letters")).unwrap().count(), 0, "there are dead letters");
    let log = std::fs::read_to_string(data.join("log")).unwrap();
    assert!(log.contains("an AWS call failed"), "the faults must have reached the functions");
    let is_alarming = |line: &&str| [SECRET, "integrity fault", "panicked"].iter().any(|text| line.contains(text));
    assert_eq!(log.lines().find(is_alarming), None, "the log has a secret, an alarm or a panic");
    println!("{total} entries, seed {seed}; calls that met a fault: {:?}", proxy.injected());
    directory.disable_cleanup(false);
}
