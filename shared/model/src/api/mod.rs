//! The bodies of the API's requests and answers. The OpenAPI description is generated from them.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

pub use erasure::{
    ErasedPerson, Erasure, ErasureKind, ErasurePlan, ErasureStatus, Hold, Leftover, NewErasure, PersonType,
    PlannedText, Reason,
};
pub use export::{Export, ExportFormat, ExportStatus, NewExport, ReportedPerson};
pub use problem::{DAMAGED, ENTRY_ERASED, KEY_CONFLICT, Problem};
pub use stats::{Bucket, Interval, Stats, StatsRequest, TopField, TopValue};
pub use stream::{
    SkippedEntries, Stream, StreamFormat, StreamKind, StreamRequest, StreamSecret, StreamStart, StreamStatus,
    StreamTest,
};

use crate::Timestamp;
pub use crate::entry::NewEntry;

/// The `key` of the [`LedgerItem`] for the checkpoint that the bucket keeps.
pub const BUCKET_CHECKPOINT: &str = "bucket";

/// Declares bodies that can be sent, read and described.
macro_rules! bodies {
    ($($item:item)*) => {
        $(
            #[derive(Clone, Debug, Serialize, Deserialize)]
            #[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
            $item
        )*
    };
}

// After the macro, so that they can use it.
mod erasure;
mod export;
mod problem;
mod stats;
mod stream;

bodies! {
    pub struct BatchResults {
        /// One for each entry, in the order sent.
        pub results: Vec<BatchResult>,
    }

    pub struct BatchResult {
        /// What appending the entry alone would have answered.
        pub status: u16,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub id: Option<Uuid>,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub error: Option<Problem>,
    }

    /// A value that occurs in the tenant's entries.
    #[derive(PartialEq)]
    pub struct Facet {
        pub id: String,
        /// An actor's latest label.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub label: Option<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub email: Option<String>,
    }

    #[derive(Copy, PartialEq, Eq)]
    #[serde(rename_all = "lowercase")]
    #[cfg_attr(not(feature = "server"), non_exhaustive)]
    pub enum Role {
        Writer,
        Member,
        Admin,
        Service,
        Eraser,
    }

    /// Who a credential stands for.
    pub struct Identity {
        pub tenant: String,
        pub role: Role,
        pub subject: String,
        pub projects: Vec<String>,
    }

    #[serde(deny_unknown_fields)]
    #[non_exhaustive]
    pub struct NewToken {
        /// `member` or `admin`.
        pub role: Role,
        /// The person's id. Reads are limited, and exports recorded, under it.
        pub subject: String,
        /// The person's name, for the entries that Annal writes about what they do.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub label: Option<String>,
        /// What a member may see.
        #[serde(default)]
        pub projects: Vec<String>,
        /// One hour by default, seven days at most.
        pub ttl_seconds: Option<u32>,
        /// Lets an admin manage the tenant's streams.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        pub streams: bool,
    }

    pub struct Token {
        pub token: String,
        pub expires_at: Timestamp,
        pub viewer_url: String,
    }

    #[derive(Copy, Default, PartialEq)]
    pub struct Settings {
        /// How long entries stored from now on are kept; null for ever.
        #[cfg_attr(feature = "server", schema(required))]
        pub retention_days: Option<u32>,
    }

    /// Shows that an entry is in the tree that `checkpoint` signs.
    #[cfg_attr(not(feature = "server"), non_exhaustive)]
    pub struct Proof {
        pub position: u64,
        pub tree_size: u64,
        /// In base64, from the leaf up.
        pub hashes: Vec<String>,
        pub checkpoint: String,
        /// For an amended entry.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub erasure: Option<AmendmentProof>,
    }

    /// Shows that an erasure in the same tree vouches for what is left of an entry.
    #[cfg_attr(not(feature = "server"), non_exhaustive)]
    pub struct AmendmentProof {
        /// The hash in the entry's leaf, which is that of its text before any erasure.
        pub original_sha256: String,
        /// The stored text of the entry that `erased_by` names.
        pub listing: String,
        /// The place and proof of that entry.
        pub position: u64,
        pub hashes: Vec<String>,
    }

    pub struct Consistency {
        pub hashes: Vec<String>,
    }

    /// One leaf of the tenant's tree.
    pub struct LedgerLeaf {
        pub position: u64,
        pub id: Uuid,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub expires_at: Option<Timestamp>,
        /// Of the entry's stored bytes, in hex.
        pub sha256: String,
    }

    pub struct LedgerLeaves {
        pub items: Vec<LedgerLeaf>,
        pub has_more: bool,
    }

    /// A row of the entries table. The signature covers only an entry's text, so the server derives the row's other
    /// attributes from that again, and says which differ.
    #[derive(Default)]
    pub struct RowReport {
        pub key: String,
        /// The id that the key names, if it names one.
        pub id: Option<Uuid>,
        /// What should be the entry. An expired row is listed only if it was altered, and without this.
        pub text: Option<String>,
        /// The attributes that keep the row from standing where history looks for it.
        pub misplaced: Vec<String>,
        /// Whether it would be deleted at another time than it was stored with.
        pub has_wrong_expiry: bool,
        /// The other attributes that are not as Annal wrote them.
        pub altered: Vec<String>,
    }

    /// A block, a marker or a copy of the newest checkpoint. What is missing or unreadable in it is `null`.
    #[derive(Default)]
    pub struct LedgerItem {
        /// It is `bucket` for the checkpoint that is kept there.
        pub key: String,
        /// Where a block starts, or where a marker's entry is.
        pub position: Option<u64>,
        /// The root of the tree before a block, in base64.
        pub root_before: Option<String>,
        /// Of a marker's entry.
        pub id: Option<Uuid>,
        pub expires_at: Option<Timestamp>,
        /// A checkpoint's signed note, unverified.
        pub note: Option<String>,
        /// The attributes that are not as Annal wrote them.
        pub altered: Vec<String>,
    }

    /// The part of an index that lists one actor's, target's or project's entries, or the tenant's.
    #[derive(Default, PartialEq)]
    #[serde(deny_unknown_fields)]
    #[cfg_attr(not(feature = "server"), non_exhaustive)]
    pub struct IndexPartition {
        /// `by_tenant`, `by_actor`, `by_target` or `by_project`.
        pub index: String,
        /// The id or project; empty for `by_tenant`.
        #[serde(default)]
        pub value: String,
        /// From 0. Only `by_tenant` and `by_project` have more than one.
        #[serde(default)]
        pub shard: u32,
        /// Where an unfinished check goes on.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub from: Option<String>,
    }

    #[derive(Default)]
    #[serde(deny_unknown_fields)]
    #[non_exhaustive]
    pub struct NewIndexCheck {
        /// At most 500.
        pub partitions: Vec<IndexPartition>,
    }

    #[derive(Default)]
    #[non_exhaustive]
    pub struct IndexCheck {
        /// The partitions that hold a row of another tenant.
        pub foreign: Vec<IndexPartition>,
        /// Those for which time ran out. Send them again as they are here.
        pub unfinished: Vec<IndexPartition>,
    }

    /// One step of comparing the search index with the entries.
    #[derive(Default)]
    #[non_exhaustive]
    pub struct SplitCheck {
        /// How many entries this step has compared.
        pub entries: u64,
        /// What is wrong, in a sentence for each split.
        pub faults: Vec<String>,
        pub next_cursor: Option<String>,
    }
}

// utoipa cannot derive for a generic type from inside a macro.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct HistoryPage<T> {
    pub items: Vec<T>,
    /// Only null means the end; a short or empty page does not.
    pub next_cursor: Option<String>,
    /// With a cursor: the `occurred_at` that the search has reached.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub searched_to: Option<Timestamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub total: Option<u64>,
    /// False where counting stopped early; `total` is then a lower bound.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub total_is_exact: Option<bool>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct FeedPage<T> {
    pub items: Vec<T>,
    pub cursor: String,
    /// Whether to ask again at once.
    pub has_more: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct TableItems<T> {
    pub items: Vec<T>,
    pub next_cursor: Option<String>,
    /// How many shards history reads.
    pub shards: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "server", derive(utoipa::ToSchema))]
pub struct Page<T> {
    pub items: Vec<T>,
    pub next_cursor: Option<String>,
}

/// The lists that `GET /v1/facets/{kind}` offers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FacetKind {
    Actors,
    Projects,
    Actions,
    TargetTypes,
}

impl NewToken {
    pub fn new(role: Role, subject: impl Into<String>) -> Self {
        Self { role, subject: subject.into(), label: None, projects: Vec::new(), ttl_seconds: None, streams: false }
    }
}

impl NewEntry {
    pub fn new(action: impl Into<String>) -> Self {
        Self { action: action.into(), ..Self::default() }
    }
}

/// Reads one of the enums above from its name in the API.
pub fn from_name<T: serde::de::DeserializeOwned>(name: &str) -> Option<T> {
    serde_json::from_value(name.into()).ok()
}

/// The name in the API of one of the enums above.
pub fn name_of(value: impl Serialize) -> String {
    crate::json::to_text(&value).trim_matches('"').into()
}
