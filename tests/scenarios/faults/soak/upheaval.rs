//! The merges, holds and erasures that tenants go through while they write.

use annal_shared::model::Timestamp;
use annal_shared::store::dynamodb::item::text_of;
use annal_tests::{Answer, Api};
use serde_json::{Value, json};

use super::customer::{Customer, LEAK, LEAVER};
use crate::erasure::has_ended;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Upheaval {
    MergeSplits,
    Hold,
    ErasePerson,
    EraseText,
    RemoveEarlyEntries,
    RemoveTenant,
}

impl Upheaval {
    pub fn removes_early_entries(self) -> bool {
        matches!(self, Self::RemoveEarlyEntries | Self::RemoveTenant)
    }

    /// What nothing of the tenant's may hold afterwards.
    pub fn erased_text(self) -> Option<&'static str> {
        match self {
            Self::MergeSplits | Self::Hold => None,
            Self::EraseText => Some(LEAK),
            _ => Some(LEAVER),
        }
    }
}

impl Customer<'_> {
    /// `early_end` is a time between the early entries and the late ones.
    pub async fn go_through(&self, upheaval: Upheaval, early_end: Timestamp) {
        match upheaval {
            Upheaval::MergeSplits => return self.grow_until_merged().await,
            Upheaval::Hold => return self.hold_and_release().await,
            // The searches that run meanwhile go by the lot.
            Upheaval::ErasePerson => self.erase(json!({"person": {"id": "leaver", "keep": ["lot"]}})).await,
            Upheaval::EraseText => self.erase(json!({"text": LEAK})).await,
            Upheaval::RemoveEarlyEntries => self.erase(json!({"recorded_before": early_end})).await,
            Upheaval::RemoveTenant => self.erase(json!({"tenant": self.tenant})).await,
        }
        let (again, status) = (self.entry(0), if upheaval.removes_early_entries() { 410 } else { 200 });
        assert_eq!(self.final_answer(|api| api.request("POST", "/v1/entries").json(&again)).await.status, status);
        self.send_as_event(self.entry(10)).await;
    }

    /// In a short run, kills hold the indexer up for so long that it would otherwise make only a split or two.
    async fn grow_until_merged(&self) {
        let (system, partition) = (&self.soak.system, format!("splits#{}", self.tenant));
        let merged_or_grown = async || {
            let list = system.state(&partition).await.pop()?;
            let list: Value = text_of(&list, "document")?.parse().unwrap();
            let has_run_out =
                |claim: &Value| Timestamp::parse(claim["until"].as_str().unwrap()) < Some(Timestamp::now());
            if list["claims"].as_array().unwrap().iter().all(has_run_out) {
                self.send_as_batch(vec![json!({"action": "filler"}); system.split_entries]).await;
            }
            // A merge leaves the splits that it replaced on the list for a while.
            (list["retired"] != json!([])).then_some(())
        };
        self.soak.wait_for("a merge", merged_or_grown).await;
    }

    async fn request_erasure(&self, mut subject: Value) -> Answer {
        subject["reason"] = "Soak".into();
        let as_eraser = |api: &Api| Api { key: self.soak.eraser_key.clone(), ..api.clone() };
        self.final_answer(|api| as_eraser(api).request("POST", "/v1/erasures").json(&subject)).await
    }

    async fn erase(&self, subject: Value) {
        self.await_erasure(self.request_erasure(subject).await.expect(202)["id"].as_str().unwrap()).await;
        // A request that was repeated may have made several. None may be left waiting for ever.
        for job in self.soak.system.state(&format!("erasure#{}", self.tenant)).await {
            self.await_erasure(text_of(&job, "sk").unwrap()).await;
        }
    }

    async fn await_erasure(&self, id: &str) {
        let look = async || Some(self.get(&format!("/v1/erasures/{id}")).await).filter(has_ended);
        let erasure = self.soak.wait_for(&format!("the erasure {id} of {}", self.tenant), look).await;
        assert_eq!(erasure["status"], "done", "{erasure}");
    }

    async fn hold_and_release(&self) {
        let await_eraser = async || {
            let is_applied = async || (self.get("/v1/hold").await["is_applied"] == true).then_some(());
            self.soak.wait_for(&format!("the hold of {}", self.tenant), is_applied).await;
        };
        self.insist(|api| api.request("PUT", "/v1/hold").json(&json!({"reason": "Soak"}))).await;
        self.request_erasure(json!({"text": LEAK})).await.problem(409, "on_hold");
        await_eraser().await;
        let mut rows = self.soak.system.rows(&self.tenant).await;
        if !self.soak.system.has_full_waits {
            rows.retain(|row| text_of(row, "entry").unwrap().contains(r#""is_early":true"#));
            assert_eq!(rows.len(), self.early().len());
        }
        assert!(rows.iter().all(|row| !row.contains_key("ttl")), "DynamoDB would delete a held row of {}", self.tenant);
        self.insist(|api| api.request("DELETE", "/v1/hold")).await;
        await_eraser().await;
    }
}
