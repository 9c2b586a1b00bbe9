//! The request and answer of `GET /v1/stats`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::Timestamp;

/// What to count by. The default is buckets of a fitting length in UTC, and no lists.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct StatsRequest {
    pub interval: Option<Interval>,
    /// An IANA name, such as `Europe/Berlin`.
    pub timezone: Option<String>,
    pub top: Vec<TopField>,
}

bodies! {
    #[non_exhaustive]
    pub struct Stats {
        pub total: u64,
        /// False where counting stopped early; every count is then a lower bound.
        pub is_exact: bool,
        pub interval: Interval,
        /// Oldest first, the empty ones included.
        pub buckets: Vec<Bucket>,
        /// For each field that was asked for, its ten most frequent values.
        #[cfg_attr(feature = "server", schema(value_type = BTreeMap<String, Vec<TopValue>>))]
        pub top: BTreeMap<TopField, Vec<TopValue>>,
    }

    /// The length of a bucket. A week starts on Monday.
    #[derive(Copy, PartialEq, Eq, PartialOrd, Ord)]
    #[serde(rename_all = "lowercase")]
    #[non_exhaustive]
    pub enum Interval {
        Minute,
        Hour,
        Day,
        Week,
        Month,
        Year,
    }

    #[non_exhaustive]
    pub struct Bucket {
        pub start: Timestamp,
        /// All its entries, the failed and denied ones included.
        pub count: u64,
        pub failure: u64,
        pub denied: u64,
    }

    #[derive(Copy, PartialEq, Eq, PartialOrd, Ord)]
    #[serde(rename_all = "snake_case")]
    #[non_exhaustive]
    pub enum TopField {
        Actor,
        Action,
        TargetType,
        Project,
        Result,
        Ip,
    }

    #[non_exhaustive]
    pub struct TopValue {
        /// The value. Absent only for an actor who has no id.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub id: Option<String>,
        /// The label, or else the email, that an actor has in most of the counted entries.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub label: Option<String>,
        pub count: u64,
        /// How many of an action's entries failed, if any.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub failure: Option<u64>,
        /// How many of an action's entries were denied, if any.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub denied: Option<u64>,
        /// How many of an actor's entries are by somebody who was signed in as them, if any.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub impersonated: Option<u64>,
        /// How many of the result `failure` have `unknown` as their `metadata.outcome`, if any.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub unknown: Option<u64>,
    }
}
