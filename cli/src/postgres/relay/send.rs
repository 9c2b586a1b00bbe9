//! Appends the entries of some rows, and says what became of each row.

use std::collections::BTreeMap;

use annal_client::{Client, Error};
use annal_shared::model::Tenant;
use annal_shared::model::api::{ENTRY_ERASED, Problem};
use annal_shared::model::limits::BATCH_ENTRIES;
use futures_util::{StreamExt, stream};
use serde_json::value::RawValue;

use super::entries::entries_of;
use super::outbox::Row;

const BATCH_BYTES: usize = 2 << 20;
const TENANTS_AT_ONCE: usize = 8;

/// From best to worst. Of a row's two entries, the worse counts.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub enum Fate {
    Delivered,
    /// With the reason.
    Refused(String),
    Waiting,
}

#[derive(Default)]
pub struct Sent {
    /// By the rows' ids.
    pub fates: BTreeMap<i64, Fate>,
    /// Why some rows still wait. One that will not pass by itself comes before one that may.
    pub error: Option<Error>,
}

/// An entry's text, with its row's id.
type Item = (i64, Box<RawValue>);

pub async fn send(client: &Client, rows: Vec<Row>) -> Sent {
    let mut sent = Sent::default();
    let mut by_tenant: BTreeMap<Option<Tenant>, Vec<Item>> = BTreeMap::new();
    for row in rows {
        match entries_of(&row) {
            Ok(entries) => {
                entries
                    .into_iter()
                    .for_each(|entry| by_tenant.entry(entry.tenant).or_default().push((row.id, entry.text)));
            }
            Err(error) => sent.note(row.id, Fate::Refused(error.to_string())),
        }
    }
    let mut tenants =
        stream::iter(by_tenant).map(|(tenant, items)| send_to(client, tenant, items)).buffer_unordered(TENANTS_AT_ONCE);
    while let Some(part) = tenants.next().await {
        part.fates.into_iter().for_each(|(id, fate)| sent.note(id, fate));
        part.error.into_iter().for_each(|error| sent.fail(error));
    }
    sent
}

async fn send_to(client: &Client, tenant: Option<Tenant>, items: Vec<Item>) -> Sent {
    let client = match tenant {
        Some(tenant) => client.clone().tenant(tenant.as_str()),
        None => client.clone().or_default_tenant(),
    };
    let mut sent = Sent::default();
    let mut rest = &items[..];
    while !rest.is_empty() && sent.error.is_none() {
        let batch = next_batch(rest);
        match client.append_batch(&Vec::from_iter(batch.iter().map(|(_, text)| text))).await {
            Ok(results) if results.len() == batch.len() => {
                batch.iter().zip(results).for_each(|((id, _), result)| sent.settle(*id, result.error));
                rest = &rest[batch.len()..];
            }
            Ok(_) => sent.fail(Problem::new(200, "unexpected_answer", "the server's answer is not Annal's").into()),
            Err(error) => sent.fail(error),
        }
    }
    rest.iter().for_each(|(id, _)| sent.note(*id, Fate::Waiting));
    sent
}

fn next_batch(items: &[Item]) -> &[Item] {
    let mut bytes = 0;
    let has_room = |(_, text): &&Item| {
        let had_room = bytes < BATCH_BYTES;
        bytes += text.get().len();
        had_room
    };
    &items[..items.iter().take(BATCH_ENTRIES).take_while(has_room).count()]
}

/// Whether waiting can help. A refusal of the key, or an address that is not Annal's, needs a person.
pub fn may_pass(error: &Error) -> bool {
    error.is_retryable() || matches!(error, Error::Api(problem) if problem.status >= 500)
}

impl Sent {
    fn note(&mut self, id: i64, fate: Fate) {
        if self.fates.get(&id).is_none_or(|known| *known < fate) {
            self.fates.insert(id, fate);
        }
    }

    fn fail(&mut self, error: Error) {
        if self.error.as_ref().is_none_or(may_pass) {
            self.error = Some(error);
        }
    }

    fn settle(&mut self, id: i64, problem: Option<Problem>) {
        // An entry that an erasure has removed was delivered before.
        match problem.filter(|problem| problem.code != ENTRY_ERASED) {
            None => self.note(id, Fate::Delivered),
            Some(problem) if problem.is_retryable() || [401, 403].contains(&problem.status) => {
                self.note(id, Fate::Waiting);
                self.fail(problem.into());
            }
            Some(problem) => self.note(id, Fate::Refused(problem.detail)),
        }
    }
}
