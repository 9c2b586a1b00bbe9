//! Faults of S3, SQS and EventBridge, at each call of the notary, the publisher and the export worker.

use std::time::Duration;

use annal_shared::edge::lambda::Batch;
use annal_shared::model::Tenant;
use annal_shared::service::App;
use annal_shared::store::aws::{self, Services};
use annal_tests::TestApp;
use annal_tests::relay::Relay;
use serde_json::json;

use crate::{assert_evidence_verifies, block_record};

/// Takes a new tenant's entries to a checkpoint, the bus and an evidence bundle. What fails is done
/// again, as Lambda would.
async fn sign_publish_and_export(app: &TestApp, faulty: &App, name: &str) {
    let (api, tenant) = (app.acme.in_tenant(name), Tenant::parse(name).unwrap());
    let appended = api.append_numbered(2).await;
    let export = api.start_export("evidence", json!({})).await;
    annal_shared::service::seal::seal_rows(app.app(), &tenant, &app.rows(name).await).await.unwrap();

    if let Err(problem) = annal_shared::service::signing::sign_new_entries(faulty, &tenant).await {
        assert!(problem.is_retryable(), "{name}: {problem}");
        annal_shared::service::signing::sign_new_entries(faulty, &tenant).await.unwrap();
    }

    let publish = async || {
        let record = block_record(name, 0);
        annal_publisher::handle(faulty, Batch { records: vec![record] }).await.unwrap().batch_item_failures.is_empty()
    };
    assert!(publish().await || publish().await, "{name}");
    let published = std::fs::read_to_string(app.path("data/published.ndjson")).unwrap();
    assert!(appended.iter().all(|id| published.contains(id)), "{name}");

    // With no time, a turn saves its place and summons the next.
    let summons = json!({"tenant": name, "id": export.rsplit('/').next()}).to_string();
    for _ in 0..4 {
        let turn = annal_shared::service::export::work(faulty, &summons, Duration::ZERO).await;
        assert!(turn.as_ref().err().is_none_or(|problem| problem.is_retryable()), "{name}: {turn:?}");
    }
    assert_evidence_verifies(app, &api, &export, 3).await;
}

#[tokio::test]
async fn any_one_call_may_fail_before_or_after_it_takes_effect() {
    let (app, relay) = (TestApp::by_hand().await, Relay::default());
    let services = Services {
        dynamodb: aws::local(&app.dynamodb_endpoint),
        s3: aws::local(&relay.before(&app.stack.s3_endpoint).await),
        others: aws::local(&relay.before(&app.stack.events_endpoint).await),
    };
    let faulty = App::new(app.app().config.clone(), services, app.app().clock);
    for fault in Relay::FAULTS {
        for calls in 0.. {
            relay.fail_after(calls, fault.clone());
            sign_publish_and_export(&app, &faulty, &format!("{fault:?}-{calls:02}")).await;
            if !relay.has_struck() {
                assert!(calls > 10, "only {calls} calls passed the relay");
                break;
            }
        }
    }
}
