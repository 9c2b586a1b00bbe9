//! Delivery through the HTTP API.

use serde_json::value::RawValue;

use super::delivery::{Delivery, Destination};
use crate::client::Client;
use crate::error::Error;

pub(super) async fn post(client: &Client, destination: &Destination, entries: &[&RawValue]) -> Vec<Delivery> {
    let client = match destination {
        Destination::Tenant(name) => client.clone().tenant(name),
        Destination::OwnTenant => client.clone(),
        Destination::OwnOrDefaultTenant => client.clone().or_default_tenant(),
    };
    let results = match client.append_batch(entries).await {
        Ok(results) => results,
        Err(error) => return vec![failed(error); entries.len()],
    };
    results.into_iter().map(|result| result.error.map_or(Delivery::Done, |problem| failed(problem.into()))).collect()
}

fn failed(error: Error) -> Delivery {
    match (&error, error.code()) {
        _ if error.is_retryable() => Delivery::TryAgain,
        (_, Some("key_conflict")) => Delivery::KeyIsTaken,
        // The credential works and will never hold that tenant, so retries would only hold up the rest.
        (_, Some("wrong_tenant")) => Delivery::Refused(error.to_string()),
        (Error::Api(problem), _) if matches!(problem.status, 401 | 403) => {
            Delivery::CredentialRefused(error.to_string())
        }
        _ => Delivery::Refused(error.to_string()),
    }
}
