//! How an entry is laid out as a row of the entries table and its indexes.

use std::collections::BTreeMap;

use base64::prelude::*;
use sha2::{Digest, Sha256};
use uuid::Uuid;

use crate::entry::Entry;
use crate::time::Timestamp;

/// The entry's JSON text.
pub const ENTRY: &str = "entry";
/// The sort key of all four indexes.
pub const SORT: &str = "sort";
/// The fingerprint of the content, on entries that have a key.
pub const FINGERPRINT: &str = "digest";
/// Ties the fingerprint to an entry that was cut, and from which it can so not be worked out again.
pub(crate) const FINGERPRINT_CHECK: &str = "digest_check";

pub(crate) fn fingerprint_check(text: &str, fingerprint: &str) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(&Sha256::new().chain_update(text).chain_update(fingerprint).finalize()[..12])
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Index {
    Tenant,
    Actor,
    Target,
    Project,
}

impl Index {
    pub const ALL: [Self; 4] = [Self::Tenant, Self::Actor, Self::Target, Self::Project];

    /// The name of the index and of its partition key.
    pub fn name(self) -> &'static str {
        match self {
            Self::Tenant => "by_tenant",
            Self::Actor => "by_actor",
            Self::Target => "by_target",
            Self::Project => "by_project",
        }
    }

    /// The partition keys under which entries with `value` lie.
    ///
    /// A hash keeps any id within DynamoDB's key length, and a typical row within one write unit. A
    /// tenant holds no line break, so no text can run from one part into the next. Readers check
    /// each row's own text, so even a collision of the 96 bits would show nobody a wrong entry.
    pub fn partitions(self, tenant: &str, value: &str, shards: u32) -> Vec<String> {
        let hash = BASE64_URL_SAFE_NO_PAD.encode(&Sha256::digest(format!("{tenant}\n{value}"))[..12]);
        match self {
            Self::Tenant | Self::Project => (0..shards).map(|shard| format!("{hash}#{shard}")).collect(),
            Self::Actor | Self::Target => vec![hash],
        }
    }

    /// The partition keys under which history would find `entry`; none if this index does not list it.
    pub fn partitions_of(self, entry: &Entry, shards: u32) -> Vec<String> {
        let value = match self {
            Self::Tenant => Some(""),
            Self::Actor => entry.actor_id(),
            Self::Target => entry.target_id(),
            Self::Project => entry.project.as_deref(),
        };
        value.map(|value| self.partitions(&entry.tenant, value, shards)).unwrap_or_default()
    }
}

/// The attributes that put `entry` into the indexes.
pub fn index_attributes(entry: &Entry, shards: u32) -> BTreeMap<&'static str, String> {
    let spread = usize::from(entry.id.as_bytes()[15]);
    let in_index = |index: Index| {
        let mut partitions = index.partitions_of(entry, shards);
        Some((index.name(), partitions.swap_remove(spread.checked_rem(partitions.len())?)))
    };
    Index::ALL.into_iter().filter_map(in_index).chain([(SORT, sort_key(entry.occurred_at, entry.id))]).collect()
}

/// Has a fixed length, and sorts by time and then by id.
pub fn sort_key(occurred_at: Timestamp, id: Uuid) -> String {
    format!("{occurred_at}#{id}")
}

pub fn parse_sort_key(key: &str) -> Option<(Timestamp, Uuid)> {
    let (time, id) = key.split_once('#')?;
    Some((Timestamp::parse(time)?, id.parse().ok()?))
}

/// The sort key of an entry's row. Version 7 ids rise with time, and DynamoDB cannot split a
/// partition whose writes all go to its end; the id's last, random byte in front spreads them.
pub fn slot(id: Uuid) -> String {
    format!("{:02x}#{id}", id.as_bytes()[15])
}

pub fn id_in_slot(text: &str) -> Option<Uuid> {
    text.split_once('#')?.1.parse().ok().filter(|id| slot(*id) == text)
}
