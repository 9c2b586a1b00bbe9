//! What must hold for a tenant once the faults have stopped.

use std::collections::BTreeSet;
use std::path::Path;

use annal_tests::receiver::Receiver;
use annal_tests::{eventually, ids};
use serde_json::{Value, json};

use super::customer::{Customer, LISTS, SECRET, tenants_in};
use super::upheaval::Upheaval;
use crate::{annal, column, sorted};

/// What a tenant has done and seen under faults.
pub struct Outcome<'a> {
    pub customer: Customer<'a>,
    pub upheaval: Upheaval,
    pub has_retention: bool,
    /// In the order of the feed, without the entries that an erasure has removed since.
    pub kept_ids: Vec<String>,
    pub kept_keys: Vec<String>,
    pub receiver: Receiver,
    /// The path of its status.
    pub export: String,
}

impl Outcome<'_> {
    pub async fn check(&self) {
        self.check_feed_and_history().await;
        self.check_stream().await;
        self.check_lists().await;
        self.check_what_is_stored().await;
        self.check_proofs_and_export().await;
    }

    /// The client still repeats a request after a 503, since a busy machine can stall the emulator for seconds.
    async fn check_feed_and_history(&self) {
        assert!(ids(&self.customer.feed().await) == self.kept_ids, "a second reading of the feed differs");
        let history = self.customer.history(&[("action", "soak")]).await;
        assert!(sorted(column(&history, "/key")) == self.kept_keys, "history lost or doubled an entry");
    }

    async fn check_stream(&self) {
        let (kept, tenant) = (BTreeSet::from_iter(&self.kept_ids), &self.customer.tenant);
        let all_arrived = async || {
            let mut arrived = ids(&self.receiver.first_arrivals());
            arrived.retain(|id| kept.contains(id));
            (arrived.len() == kept.len()).then_some(arrived)
        };
        let arrived = self.customer.soak.wait_for(&format!("the stream of {tenant}"), all_arrived).await;
        assert!(arrived == self.kept_ids, "the stream of {tenant} changed the order");
        for request in self.receiver.take_requests() {
            assert!(tenants_in(&request.body) == [tenant.as_str()].into() && !request.body.contains(SECRET));
        }
    }

    async fn check_lists(&self) {
        let customer = &self.customer;
        for path in LISTS {
            let shows_own = async || {
                let answer = customer.get(path).await.to_string();
                self.assert_has_nothing_erased(&answer, path);
                (self.kept_ids.is_empty() || !tenants_in(&answer).is_empty()).then_some(())
            };
            eventually(&format!("{path} to show {} its own", customer.tenant), shows_own).await;
        }
        assert!(customer.ask_for_anothers_entry().await);
        let changes = customer.history(&[("action", "annal.settings.changed")]).await.len();
        let expected = self.has_retention && !self.upheaval.removes_early_entries();
        assert_eq!(changes, usize::from(expected), "a change of the settings is not recorded once");
    }

    async fn check_what_is_stored(&self) {
        let Customer { soak, tenant, .. } = &self.customer;
        for item in [soak.system.rows(tenant).await, soak.system.state(&format!("erasure#{tenant}")).await].concat() {
            self.assert_has_nothing_erased(&format!("{item:?}"), "a table");
        }
    }

    async fn check_proofs_and_export(&self) {
        let api = self.customer.api();
        let key = self.customer.insist(|api| api.request("GET", "/v1/verifier-key")).await.text;
        let all_signed = async || {
            let verdict = annal(&api, &["verify", "--search-index", "--verifier-key", &key]).await;
            verdict.exits(0).contains("0 have expired; 0 await").then_some(())
        };
        self.customer.soak.wait_for("all entries to be signed", all_signed).await;

        let export = api.download(&self.customer.get(&self.export).await).await;
        if export.starts_with(b"PK") {
            let bundle = self.customer.soak.system.data.with_file_name("bundle.zip");
            std::fs::write(&bundle, export).unwrap();
            let verdict = annal(&api, &["verify", "--verifier-key", &key, "--bundle", bundle.to_str().unwrap()]).await;
            verdict.says(&format!("all {} entries", self.kept_keys.len())).exits(0);
        } else {
            let exported: Vec<Value> =
                serde_json::Deserializer::from_slice(&export).into_iter().map(Result::unwrap).collect();
            assert!(sorted(column(&exported, "/key")) == self.kept_keys, "the export lost or doubled an entry");
            self.assert_has_nothing_erased(&json!(exported).to_string(), "the export");
        }
    }

    #[track_caller]
    fn assert_has_nothing_erased(&self, text: &str, place: &str) {
        for forbidden in self.upheaval.erased_text().into_iter().chain([SECRET]) {
            assert!(!text.contains(forbidden), "{place} of {} has {forbidden}", self.customer.tenant);
        }
    }
}

/// Waits for as long as the publisher makes progress.
pub async fn await_publication(file: &Path, mut ids: BTreeSet<String>) {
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
