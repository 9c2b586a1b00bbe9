//! Where a recorder delivers its entries.

use serde_json::value::RawValue;

use crate::Client;

pub struct Sink(Kind);

enum Kind {
    Http(Client),
    #[cfg(feature = "eventbridge")]
    EventBridge(crate::eventbridge::Bus),
}

/// What became of one entry.
#[derive(Clone)]
pub(crate) enum Delivery {
    Done,
    TryAgain,
    Refused(String),
}

impl From<Client> for Sink {
    fn from(client: Client) -> Self {
        // The recorder does the retrying.
        Self(Kind::Http(client.retries(0)))
    }
}

impl Sink {
    /// Sends entries to the stack's bus, as events from `source`.
    #[cfg(feature = "eventbridge")]
    pub fn event_bridge(
        client: aws_sdk_eventbridge::Client,
        bus: impl Into<String>,
        source: impl Into<String>,
    ) -> Self {
        Self(Kind::EventBridge(crate::eventbridge::Bus { client, name: bus.into(), source: source.into() }))
    }

    /// The most entries, and about the most bytes, of one delivery.
    pub(crate) fn capacity(&self) -> (usize, usize) {
        match &self.0 {
            Kind::Http(_) => (100, 3 << 20),
            #[cfg(feature = "eventbridge")]
            Kind::EventBridge(_) => (10, 900 << 10),
        }
    }

    /// One outcome for each entry, in order.
    pub(crate) async fn deliver(&self, tenant: Option<&str>, entries: &[&RawValue]) -> Vec<Delivery> {
        match &self.0 {
            Kind::Http(client) => post(tenant.into_iter().fold(client.clone(), Client::tenant), entries).await,
            #[cfg(feature = "eventbridge")]
            Kind::EventBridge(bus) => bus.put(tenant, entries).await,
        }
    }
}

async fn post(client: Client, entries: &[&RawValue]) -> Vec<Delivery> {
    let failed = |error: crate::Error| {
        if error.is_passing() { Delivery::TryAgain } else { Delivery::Refused(error.to_string()) }
    };
    match client.append_batch(entries).await {
        Ok(results) => results
            .into_iter()
            .map(|result| result.error.map_or(Delivery::Done, |problem| failed(problem.into())))
            .collect(),
        Err(error) => vec![failed(error); entries.len()],
    }
}
