//! The metrics that the template has alarms on.

use serde_json::json;

use crate::model::Timestamp;

#[derive(Clone, Copy, Debug)]
pub enum Metric {
    /// Stored data is not what Annal wrote, or the notary refused to sign.
    IntegrityFaults,
    FailedExports,
    /// Stream records that a function handed back. Lambda's own `Errors` does not count them.
    StreamFailures,
    DamagedSplits,
    StreamerTroubles,
    EraserTroubles,
    /// Work from a queue that has failed before, and now again.
    FailingWork,
}

/// Adds to a metric by a log line in CloudWatch's embedded metric format, which needs no permission.
pub fn count(metric: Metric, value: usize) {
    if value == 0 {
        return;
    }
    let Ok(stack) = std::env::var("ANNAL_STACK") else { return };
    let name = format!("{metric:?}");
    let metrics = json!([{"Namespace": "Annal", "Dimensions": [["Stack"]], "Metrics": [{"Name": name}]}]);
    let aws = json!({"Timestamp": Timestamp::now().micros() / 1000, "CloudWatchMetrics": metrics});
    println!("{}", json!({"_aws": aws, "Stack": stack, name: value}));
}

/// Reports that stored data is not what Annal wrote.
pub fn integrity_fault(tenant: &str, what: &str) {
    tracing::error!(tenant, what, "integrity fault; run `annal verify`");
    count(Metric::IntegrityFaults, 1);
}

/// Reports that a split of the search index was missing or unreadable.
pub(crate) fn damaged_split(tenant: &str, key: &str, reason: &str) {
    tracing::error!(tenant, key, reason, "a split of the search index is built again");
    count(Metric::DamagedSplits, 1);
}

/// Reports that a stream is held up by Annal itself, and not by its receiver.
pub(crate) fn streamer_trouble(tenant: &str, what: &str) {
    tracing::error!(tenant, what, "a stream could not be served");
    count(Metric::StreamerTroubles, 1);
}

/// Reports that an erasure has failed, or that it or a hold has made no progress for long.
pub(crate) fn eraser_trouble(tenant: &str, what: &str) {
    tracing::error!(tenant, what, "the eraser needs attention");
    count(Metric::EraserTroubles, 1);
}
