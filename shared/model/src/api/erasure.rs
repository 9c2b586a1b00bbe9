//! The bodies of the routes for erasures and legal hold.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::Timestamp;

bodies! {
    /// Has exactly one of `person`, `text`, `recorded_before` and `tenant`.
    #[derive(Default)]
    #[serde(deny_unknown_fields)]
    #[non_exhaustive]
    pub struct NewErasure {
        /// It goes into the log.
        pub reason: String,
        /// Changes nothing, and answers with a plan.
        #[serde(default)]
        pub dry_run: bool,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub person: Option<ErasedPerson>,
        /// Erased wherever it occurs, in just this letter case.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub text: Option<String>,
        /// A date or date-time. Older entries are removed whole.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub recorded_before: Option<String>,
        /// The name of the request's own tenant, all of whose entries are removed.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub tenant: Option<String>,
    }

    #[derive(Default)]
    #[serde(deny_unknown_fields)]
    #[non_exhaustive]
    pub struct ErasedPerson {
        /// Their id as an actor or a target. It stays, unless it is in `also`.
        pub id: String,
        /// By default, the one type of people under which the id occurs.
        #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
        pub kind: Option<PersonType>,
        /// More texts to erase as whole words, such as a phone number.
        #[serde(default)]
        pub also: Vec<String>,
        /// Field paths, field names and names to spare.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub keep: Vec<String>,
    }

    /// Letter case and plural make no difference.
    #[serde(untagged)]
    pub enum PersonType {
        One(String),
        Several(Vec<String>),
    }

    #[derive(Copy, PartialEq, Eq)]
    #[serde(rename_all = "snake_case")]
    #[cfg_attr(not(feature = "server"), non_exhaustive)]
    pub enum ErasureKind {
        Person,
        Text,
        RecordedBefore,
        Tenant,
    }

    #[derive(Copy, PartialEq, Eq)]
    #[serde(rename_all = "lowercase")]
    #[non_exhaustive]
    pub enum ErasureStatus {
        Waiting,
        Running,
        Done,
        Cancelled,
        Failed,
    }

    #[cfg_attr(not(feature = "server"), non_exhaustive)]
    pub struct Erasure {
        pub id: Uuid,
        pub kind: ErasureKind,
        pub dry_run: bool,
        pub status: ErasureStatus,
        /// When the waiting time ends.
        pub runs_at: Timestamp,
        /// How many entries are affected, as far as they have been counted.
        pub entries: u64,
        /// How many of them have been amended or removed.
        pub entries_erased: u64,
        /// While it runs: what it is doing, in words.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub step: Option<String>,
        /// What a dry run for a person or a text has found. It is kept for a day, or until an erasure runs.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub plan: Option<ErasurePlan>,
        /// What is left and may be the person's, or holds the text, and how to erase it. A sentence each.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub remains: Vec<String>,
        /// Up to 200 of the entries that `remains` speaks of, the likeliest first.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub leftovers: Vec<Leftover>,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub error: Option<String>,
    }

    #[non_exhaustive]
    pub struct ErasurePlan {
        /// The types under which the id was taken for the person's.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub types: Vec<String>,
        pub texts: Vec<PlannedText>,
        /// How many entries would change in each field, such as `changes.phone`.
        pub fields: BTreeMap<String, u64>,
        /// The ids of up to 20 entries that would change.
        pub entries: Vec<Uuid>,
    }

    #[non_exhaustive]
    pub struct PlannedText {
        /// Absent for the erasure of a text, which may be a secret.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub text: Option<String>,
        /// A sure text is erased in any entry, and a doubtful one at most in the person's own.
        pub sure: bool,
        pub reason: String,
        /// How many entries have it.
        pub entries: u64,
    }

    #[non_exhaustive]
    pub struct Leftover {
        pub id: Uuid,
        /// As in an entry's `erased`. A path ends before a name that would give the text away.
        pub paths: Vec<String>,
    }

    /// Why a hold is started or ended, or an erasure cancelled. It goes into the log.
    #[serde(deny_unknown_fields)]
    #[non_exhaustive]
    pub struct Reason {
        pub reason: String,
    }

    #[cfg_attr(not(feature = "server"), non_exhaustive)]
    pub struct Hold {
        pub on_hold: bool,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub reason: Option<String>,
        /// Entries that had not expired by then are kept.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub since: Option<Timestamp>,
        /// False while the stored entries' times of deletion are being lifted, or put back.
        pub is_applied: bool,
    }
}

impl Reason {
    pub fn new(reason: impl Into<String>) -> Self {
        Self { reason: reason.into() }
    }
}
