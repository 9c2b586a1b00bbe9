//! One tenant's careful client: it repeats each request until it is answered, and checks whose entries it gets.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::time::Duration;

use annal_tests::{Answer, Api, ids, within};
use rand::prelude::*;
use serde_json::{Value, json};

use super::system::System;

pub const SECRET: &str = "hunter2";
/// A person and a text that only a tenant's early entries have.
pub const LEAVER: &str = "Dana Leaver";
pub const LEAK: &str = "correct-horse";

/// Routes that list entries, counts or facets. All tenants use the same actors and projects, so a mix-up would show.
pub const LISTS: [&str; 7] = [
    "/v1/entries?actor=1",
    "/v1/entries?project=2",
    "/v1/entries?action=soak",
    "/v1/entries?search=result:denied",
    "/v1/stats?top=actor",
    "/api/v1/audit/activity?from=2026-01-01&to=2026-01-02",
    "/v1/facets/actors?q=person",
];

/// What all customers share.
pub struct Soak {
    pub system: System,
    pub eraser_key: String,
    /// How many entries each tenant writes.
    pub entries: usize,
    pub acknowledged: Cell<usize>,
    /// The id of one entry of each tenant that has had any.
    pub known_ids: RefCell<BTreeMap<String, String>>,
}

impl Soak {
    pub async fn wait_for<T>(&self, what: &str, look: impl AsyncFnMut() -> Option<T>) -> T {
        within(Duration::from_secs(600 + self.entries as u64 / 10), what, look).await
    }
}

/// The tenants whose names stand in `text`. Every entry has its tenant's in its actor's label, and so has every facet.
pub fn tenants_in(text: &str) -> BTreeSet<&str> {
    text.match_indices("tenant-").map(|(at, _)| &text[at..at + "tenant-00".len()]).collect()
}

pub fn items(page: &Value) -> Vec<Value> {
    page["items"].as_array().unwrap().clone()
}

pub struct Customer<'a> {
    pub soak: &'a Soak,
    pub tenant: String,
    pub seed: u64,
}

impl Customer<'_> {
    /// The numbers of the entries that are written before any erasure or hold, and of those written beside it.
    pub fn early(&self) -> Range<usize> {
        0..self.soak.entries / 2
    }

    pub fn late(&self) -> Range<usize> {
        self.early().end..self.soak.entries
    }

    pub fn key(&self, n: usize) -> String {
        format!("{}/{n}", self.tenant)
    }

    pub fn entry(&self, n: usize) -> Value {
        let is_early = self.early().contains(&n);
        let mut entry = json!({
            "key": self.key(n), "action": "soak", "occurred_at": format!("2026-0{}-01", 1 + n % 9), "project": n % 3,
            "actor": {"id": n % 7, "label": format!("A person of {}", self.tenant)}, "after": {"password": SECRET},
            "result": if n % 11 == 5 { "denied" } else { "success" }, "context": {"ip": format!("203.0.113.{}", n % 251)},
            "metadata": {"is_early": is_early, "lot": format!("lot{}x", n % self.lots())},
        });
        if is_early && n.is_multiple_of(10) {
            entry["target"] = json!({"id": "leaver", "label": LEAVER});
            entry["summary"] = format!("{LEAVER} has pasted {LEAK}").into();
        }
        entry
    }

    /// So many that a search for one finds a few pages at most.
    pub fn lots(&self) -> usize {
        (self.soak.entries / 200).max(4)
    }

    pub fn api(&self) -> Api {
        self.soak.system.api(&self.tenant)
    }

    pub async fn final_answer(&self, request: impl Fn(&Api) -> reqwest::RequestBuilder) -> Answer {
        let is_final = |answer: &Answer| answer.status != 503;
        let attempt = async || Api::try_send(request(&self.api())).await.ok().filter(is_final);
        self.soak.wait_for("an answer", attempt).await
    }

    /// For a request that must succeed, and whose answer must name no other tenant.
    pub async fn insist(&self, request: impl Fn(&Api) -> reqwest::RequestBuilder) -> Answer {
        let (answer, tenant) = (self.final_answer(request).await, &self.tenant);
        assert!(answer.status < 300, "{tenant} was refused: {answer:?}");
        assert!(tenants_in(&answer.text).iter().all(|name| name == tenant), "{tenant} is shown {}", answer.text);
        answer
    }

    pub async fn get(&self, path: &str) -> Value {
        self.insist(|api| api.request("GET", path)).await.json()
    }

    pub async fn history(&self, filter: &[(&str, &str)]) -> Vec<Value> {
        let (mut entries, mut cursor) = (Vec::new(), String::new());
        loop {
            let request = |api: &Api| api.request("GET", "/v1/entries?limit=200").query(&[("cursor", &cursor)]);
            let page = self.insist(|api| request(api).query(filter)).await.json();
            entries.extend(items(&page));
            let Some(next) = page["next_cursor"].as_str() else { return entries };
            cursor = next.into();
        }
    }

    /// All that the feed has now.
    pub async fn feed(&self) -> Vec<Value> {
        let (mut entries, mut cursor) = (Vec::new(), String::new());
        loop {
            let page = self.poll(&cursor).await;
            entries.extend(items(&page));
            if page["has_more"] == false {
                return entries;
            }
            cursor = page["cursor"].as_str().unwrap().into();
        }
    }

    async fn poll(&self, cursor: &str) -> Value {
        self.get(&format!("/v1/feed?start=earliest&limit=200&action=soak&cursor={cursor}")).await
    }

    /// Returns false if no other tenant has an entry yet.
    pub async fn ask_for_anothers_entry(&self) -> bool {
        let known_ids = self.soak.known_ids.borrow().clone();
        let Some((_, id)) = known_ids.iter().find(|(owner, _)| **owner != self.tenant) else { return false };
        let answer = self.final_answer(|api| api.request("GET", &format!("/v1/entries/{id}"))).await;
        assert_eq!(answer.status, 404, "{} gets another tenant's entry by its id", self.tenant);
        true
    }

    /// Appends these entries by all three ways in.
    pub async fn write(&self, mut numbers: Range<usize>) {
        let mut random = StdRng::seed_from_u64(self.seed + numbers.start as u64);
        let largest_batch = (self.soak.entries / 250).clamp(20, 200);
        while !numbers.is_empty() {
            let way = random.random_range(0..3);
            let size = if way == 0 { random.random_range(1..=largest_batch) } else { 1 };
            let entries: Vec<_> = numbers.by_ref().take(size).map(|n| self.entry(n)).collect();
            let count = entries.len();
            match way {
                0 => self.send_as_batch(entries).await,
                1 => drop(self.insist(|api| api.request("POST", "/v1/entries").json(&entries[0])).await),
                _ => self.send_as_event(entries[0].clone()).await,
            }
            self.soak.acknowledged.update(|acknowledged| acknowledged + count);
        }
    }

    /// Sends again those that met a fault.
    pub async fn send_as_batch(&self, mut entries: Vec<Value>) {
        while !entries.is_empty() {
            let answer = self.insist(|api| api.request("POST", "/v1/entries/batch").json(&entries)).await.json();
            let mut statuses = answer["results"].as_array().unwrap().iter().map(|result| result["status"].as_u64());
            entries.retain(|_| match statuses.next().flatten() {
                Some(200 | 201) => false,
                Some(503) => true,
                _ => panic!("an entry of {} was refused: {answer}", self.tenant),
            });
        }
    }

    pub async fn send_as_event(&self, mut entry: Value) {
        entry["tenant"] = self.tenant.as_str().into();
        let event = json!({"id": "e", "source": "soak", "detail-type": "annal.entry", "detail": entry});
        self.insist(|api| api.http.post(self.soak.system.address("events_endpoint")).json(&event)).await;
    }

    /// Polls until the feed has given `count` more entries, looking at the other read routes on the way.
    pub async fn follow(&self, cursor: &mut String, count: usize) -> Vec<Value> {
        let mut seen = Vec::new();
        while seen.len() < count {
            let poll = async || Some(self.poll(cursor).await).filter(|page| page["items"] != json!([]));
            let page = self.soak.wait_for("new entries", poll).await;
            *cursor = page["cursor"].as_str().unwrap().into();
            seen.extend(items(&page));
            self.soak.known_ids.borrow_mut().insert(self.tenant.clone(), ids(&seen[..1]).remove(0));
            if page["has_more"] == false {
                // A lagging index may have nothing yet, so whether these name the tenant at all is checked at the end.
                self.get(LISTS[seen.len() % LISTS.len()]).await;
                self.ask_for_anothers_entry().await;
                tokio::time::sleep(self.pause()).await;
            }
        }
        seen
    }

    /// Between a reader's rounds. A long run would otherwise be mostly reads.
    pub fn pause(&self) -> Duration {
        Duration::from_secs(1 + self.soak.entries as u64 / 2000)
    }
}
