//! Delivery through the HTTP API.

use serde_json::value::RawValue;

use super::delivery::Delivery;
use crate::client::Client;
use crate::error::Error;

pub(super) async fn post(client: &Client, tenant: Option<&str>, entries: &[&RawValue]) -> Vec<Delivery> {
    let mut client = client.clone();
    if let Some(tenant) = tenant {
        client = client.tenant(tenant);
    }
    let results = match client.append_batch(entries).await {
        Ok(results) => results,
        Err(error) => return vec![failed(error); entries.len()],
    };
    results.into_iter().map(|result| result.error.map_or(Delivery::Done, |problem| failed(problem.into()))).collect()
}

fn failed(error: Error) -> Delivery {
    if error.is_retryable() { Delivery::TryAgain } else { Delivery::Refused(error.to_string()) }
}
