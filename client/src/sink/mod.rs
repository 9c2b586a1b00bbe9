//! Where a recorder delivers its entries.

mod delivery;
#[cfg(feature = "eventbridge")]
mod eventbridge;
mod http;

pub(crate) use delivery::{Delivery, Destination};
use serde_json::value::RawValue;

use crate::client::Client;

pub struct Sink(Kind);

enum Kind {
    Http(Client),
    #[cfg(feature = "eventbridge")]
    EventBridge(eventbridge::Bus),
}

/// The most that one delivery may hold. One entry always fits.
#[derive(Clone, Copy)]
pub(crate) struct Capacity {
    pub entries: usize,
    pub bytes: usize,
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
        Self(Kind::EventBridge(eventbridge::Bus { client, name: bus.into(), source: source.into() }))
    }

    /// What tells it from any other. It has the credential.
    pub(crate) fn identity(&self) -> String {
        match &self.0 {
            Kind::Http(client) => client.identity(),
            #[cfg(feature = "eventbridge")]
            Kind::EventBridge(bus) => {
                let (region, profile) = (bus.client.config().region(), std::env::var_os("AWS_PROFILE"));
                format!("{region:?}\n{profile:?}\n{}\n{}", bus.name, bus.source)
            }
        }
    }

    /// The same with the key that its own replaces, if any.
    pub(crate) fn former_identity(&self) -> Option<String> {
        match &self.0 {
            Kind::Http(client) => client.former_identity(),
            #[cfg(feature = "eventbridge")]
            Kind::EventBridge(_) => None,
        }
    }

    pub(crate) fn capacity(&self) -> Capacity {
        match &self.0 {
            Kind::Http(_) => Capacity { entries: 100, bytes: 3 << 20 },
            #[cfg(feature = "eventbridge")]
            Kind::EventBridge(_) => Capacity { entries: 10, bytes: 900 << 10 },
        }
    }

    /// One outcome for each entry, in order.
    pub(crate) async fn deliver(&self, destination: &Destination, entries: &[&RawValue]) -> Vec<Delivery> {
        match &self.0 {
            Kind::Http(client) => http::post(client, destination, entries).await,
            #[cfg(feature = "eventbridge")]
            Kind::EventBridge(bus) => bus.put(destination.tenant(), entries).await,
        }
    }
}
