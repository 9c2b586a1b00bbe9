//! How an entry is laid out as a row of the entries table and its indexes.

use std::collections::BTreeMap;

use base64::prelude::*;
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::compression::{self, Encoding};
use crate::model::entry::TimeKey;
use crate::model::{DAY, Entry, Stored, Tenant, Timestamp};
use crate::store::dynamodb::item::{self, AttributeValue, FIRST_FORMAT, FORMAT, Item, PK, SK, TTL, text_of};
use crate::store::{Result, StoreError};

/// The entry's JSON text, as a string or as compressed bytes.
pub const ENTRY: &str = "entry";
/// The sort key of all four indexes: the entry's [`TimeKey`].
pub const SORT: &str = "sort";
/// The fingerprint of the content, on entries that have a key.
pub const FINGERPRINT: &str = "digest";
/// Ties the fingerprint to an entry that was cut, and from which it can so not be worked out again.
pub(crate) const FINGERPRINT_CHECK: &str = "digest_check";

/// A hold keeps a row only once the eraser has reached it. This leaves it three days to be down, and one to work.
const GRACE_SECONDS: i64 = 4 * DAY;

/// When DynamoDB may delete what expires at `expiry`. No reader gets it in between.
pub(crate) fn deletion_time(expiry: Timestamp) -> Timestamp {
    expiry.plus_seconds(GRACE_SECONDS)
}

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
    let mut attributes = BTreeMap::from([(SORT, TimeKey::of(entry).to_string())]);
    for index in Index::ALL {
        let mut partitions = index.partitions_of(entry, shards);
        if !partitions.is_empty() {
            let shard = usize::from(random_byte(entry.id)) % partitions.len();
            attributes.insert(index.name(), partitions.swap_remove(shard));
        }
    }
    attributes
}

/// The last byte is random in ids of both versions.
fn random_byte(id: Uuid) -> u8 {
    id.as_bytes()[15]
}

/// The sort key of an entry's row. Version 7 ids rise with time, and DynamoDB cannot split a
/// partition whose writes all go to its end; the id's last, random byte in front spreads them.
pub fn slot(id: Uuid) -> String {
    format!("{:02x}#{id}", random_byte(id))
}

pub fn id_in_slot(text: &str) -> Option<Uuid> {
    let (_, id) = text.split_once('#')?;
    id.parse().ok().filter(|id| slot(*id) == text)
}

pub fn row_key(tenant: &str, id: Uuid) -> Item {
    item::key(tenant, slot(id))
}

/// Format 2 has the salt, orders equal times by recording, and may be compressed.
pub(crate) fn format_of(entry: &Entry) -> u32 {
    if entry.is_format_1() { FIRST_FORMAT } else { 2 }
}

pub fn to_row(stored: &Stored, fingerprint: Option<&str>, shards: u32, encoding: Encoding) -> Item {
    let Stored { text, entry } = stored;
    let mut attributes = vec![(ENTRY, encoding.encode(text)), (FORMAT, item::number(format_of(entry)))];
    for (name, key) in index_attributes(entry, shards) {
        attributes.push((name, item::text(key)));
    }
    if let Some(fingerprint) = fingerprint {
        attributes.push((FINGERPRINT, item::text(fingerprint)));
        if !entry.truncated.is_empty() {
            attributes.push((FINGERPRINT_CHECK, item::text(fingerprint_check(text, fingerprint))));
        }
    }
    if let Some(expiry) = entry.expires_at {
        attributes.push((TTL, item::number(deletion_time(expiry).ttl())));
    }
    item::item(row_key(&entry.tenant, entry.id), attributes)
}

/// Replaces a compressed entry with its text, and returns what it replaced. Damaged bytes stay as they are.
pub(crate) fn decompress_entry(row: &mut Item) -> Option<AttributeValue> {
    let text = compression::decompress(item::bytes_of(row, ENTRY)?)?;
    row.insert(ENTRY.into(), item::text(text))
}

/// The entry in a row of `tenant`. A row whose text belongs to another tenant or id is refused,
/// so altered index attributes cannot show an entry to the wrong tenant.
pub(crate) fn from_row(tenant: &Tenant, mut row: Item) -> Result<Stored> {
    item::reject_later_format(&row)?;
    decompress_entry(&mut row);
    let text = item::take_text(&mut row, ENTRY).unwrap_or_default();
    let fits_keys = |entry: &Entry| {
        entry.tenant == tenant.as_str()
            && text_of(&row, PK) == Some(tenant.as_str())
            && text_of(&row, SK) == Some(&slot(entry.id))
    };
    match serde_json::from_str(&text) {
        Ok(entry) if fits_keys(&entry) => Ok(Stored { text, entry }),
        _ => Err(StoreError::damaged(
            "a row of the entries table does not hold the entry that its keys name; run `annal verify`",
        )),
    }
}
