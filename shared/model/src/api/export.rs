//! The bodies of the export routes.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::PersonType;
use crate::{Filter, Timestamp};

bodies! {
    #[derive(Copy, PartialEq, Eq)]
    #[serde(rename_all = "kebab-case")]
    #[cfg_attr(not(feature = "server"), non_exhaustive)]
    pub enum ExportFormat {
        Csv,
        CsvChanges,
        Ndjson,
        Evidence,
        /// The seven columns of `GET /api/v1/audit/activity/export.csv`.
        CsvActivity,
        /// A workbook for Excel, with text cells and local times.
        Xlsx,
        /// An OCSF event on each line.
        Ocsf,
    }

    #[serde(deny_unknown_fields)]
    #[non_exhaustive]
    pub struct NewExport {
        pub format: ExportFormat,
        /// The filters of history, by their parameter names.
        #[serde(default)]
        pub filter: BTreeMap<String, String>,
        /// For `xlsx`: the zone of its local times, such as `Europe/Berlin`. UTC by default.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub timezone: Option<String>,
        /// Makes it an access report: the entries in which this person is a party, or that are about them.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub person: Option<ReportedPerson>,
    }

    /// Found in the same way as for an erasure.
    #[derive(Default)]
    #[serde(deny_unknown_fields)]
    #[non_exhaustive]
    pub struct ReportedPerson {
        pub id: String,
        #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
        pub kind: Option<PersonType>,
        /// More of their emails and names.
        #[serde(default)]
        pub also: Vec<String>,
    }

    #[derive(Copy, PartialEq, Eq)]
    #[serde(rename_all = "lowercase")]
    pub enum ExportStatus {
        Queued,
        Running,
        Done,
        Failed,
    }

    pub struct Export {
        pub id: Uuid,
        pub status: ExportStatus,
        pub format: ExportFormat,
        /// Rows written so far, without the header.
        pub rows: u64,
        /// Of an access report: how many other entries mention the person. They are not in the file.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub mentions: Option<u64>,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub filename: Option<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub bytes: Option<u64>,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub sha256: Option<String>,
        /// Signed anew for each request.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub url: Option<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub url_expires_at: Option<Timestamp>,
        #[serde(skip_serializing_if = "Option::is_none")]
        pub error: Option<String>,
        /// True, with status `failed`, once the file has been deleted.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        pub expired: bool,
    }
}

impl NewExport {
    pub fn new(format: ExportFormat, filter: &Filter) -> Self {
        Self { format, filter: filter.to_map(), timezone: None, person: None }
    }
}
