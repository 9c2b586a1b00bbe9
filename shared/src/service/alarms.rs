//! The metrics that the template has alarms on.

use serde_json::json;

use crate::model::time::Timestamp;

#[derive(Clone, Copy, Debug)]
pub enum Metric {
    /// Stored data is not what Annal wrote, or the notary refused to sign.
    IntegrityFaults,
    FailedExports,
    /// Splits of the search index that were missing or unreadable, and are built again.
    DamagedSplits,
    /// Stream records that a function handed back. Lambda's own `Errors` does not count them.
    StreamFailures,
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
