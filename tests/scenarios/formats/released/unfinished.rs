//! Work that format 2 left unfinished ends properly.
//!
//! `tests/data/format-2-unfinished` has five tenants with the same four entries and a retention period. That release
//! began an erasure in each, and was stopped: before it ran, after its listing, after the first row, and after the last.

use std::time::Duration;

use annal_shared::model::{DAY, Timestamp};
use annal_shared::service::erasure;
use annal_shared::store::dynamodb::item::{Item, number_of, text_of};
use annal_tests::{Api, eventually};
use serde_json::{Value, json};

use super::{STACK, credential, start_on};
use crate::column;
use crate::erasure::{assert_verifies, ended};

#[tokio::test]
async fn its_erasures_start_over_and_end() {
    let data = tempfile::tempdir().unwrap();
    let (stack, known) = start_on("format-2-unfinished", data.path()).await;
    let api_of = |tenant| Api::new(&stack.url, &credential(&known, "key")).in_tenant(tenant);
    for (tenant, id) in known["erasures"].as_object().unwrap() {
        let message = json!({"task": "erase", "tenant": tenant, "id": id}).to_string();
        erasure::work(&stack.app, &message, Duration::from_secs(20)).await.unwrap();
    }
    // What the earlier release has taken out of a row stays out.
    for (tenant, project, amount, phone) in [
        ("waiting", "Dana Ito", json!(250), "[erased]"),
        ("listed", "Dana Ito", json!(250), "[erased]"),
        ("half", "[erased]", json!(250), "[erased]"),
        ("amended", "[erased]", json!("[erased]"), "[erased]"),
        ("text", "[erased]", json!(250), "+49 151 0000"),
    ] {
        let api = api_of(tenant);
        let erasure = ended(&api, known["erasures"][tenant].as_str().unwrap()).await;
        assert_eq!(
            (&erasure["status"], &erasure["entries"]),
            (&json!("done"), &erasure["entries_erased"]),
            "{erasure}"
        );
        let log = api.history("order=asc").await;
        let left = json!([
            log[1]["actor"]["label"],
            log[1]["project"],
            log[2]["summary"],
            log[3]["changes"][0]["after"],
            log[4]["metadata"]["phone"]
        ]);
        assert_eq!(left, json!(["[erased]", project, "Shared with [erased]", amount, phone]), "{tenant}");
        assert_eq!(column(&api.pages("/v1/facets/projects?").await.concat(), "/id"), [project], "{tenant}");
        api.signed(log.len()).await;
        assert_verifies(&api).await;
    }
}

#[tokio::test]
async fn its_rows_and_facets_get_four_days_for_a_hold() {
    let data = tempfile::tempdir().unwrap();
    let (stack, known) = start_on("format-2-unfinished", data.path()).await;
    let api = Api::new(&stack.url, &credential(&known, "key")).in_tenant("waiting");
    let days_of_grace = async || {
        let mut days = Vec::new();
        for (table, attribute) in [("entries", "entry"), ("state", "document")] {
            let items =
                stack.app.store.client.scan().table_name(format!("{STACK}-{table}")).send().await.unwrap().items;
            let is_its = |item: &Item| text_of(item, "pk").unwrap().ends_with("waiting") && item.contains_key("ttl");
            for item in items.unwrap().into_iter().filter(is_its).map(annal_tests::rows::legible) {
                let json: Value = text_of(&item, attribute).unwrap().parse().unwrap();
                let expiry = Timestamp::parse(json["expires_at"].as_str().unwrap()).unwrap();
                days.push((number_of::<i64>(&item, "ttl").unwrap() - expiry.ttl()) / DAY);
            }
        }
        days
    };
    let before = days_of_grace().await;
    assert!(before.len() > 10 && before.iter().all(|days| *days == 0), "{before:?}");
    // The sweep finds tenants by their checkpoints in the bucket, which is no part of the data set.
    api.keep_for(None).await;
    api.signed(7).await;
    assert_verifies(&api).await;

    erasure::work(&stack.app, r#"{"task": "sweep"}"#, Duration::from_secs(20)).await.unwrap();
    eventually("the new times", async || (days_of_grace().await == vec![4; before.len()]).then_some(())).await;
    assert_verifies(&api).await;
}
