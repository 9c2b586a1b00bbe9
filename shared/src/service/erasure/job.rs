//! An erasure as the state table keeps it.

use std::collections::BTreeSet;
use std::ops::Range;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::model::api::{Erasure, ErasureKind, ErasureStatus};
use crate::model::erasure::Subject;
use crate::model::tenant::Tenant;
use crate::model::time::{DAY, Timestamp};
use crate::service::app::App;
use crate::service::error::Result;
use crate::service::facets::FacetCursor;
use crate::store::{Document, DocumentKey};

/// How long a job can still say how it ended. Its entries say so for ever.
const REMEMBERED_DAYS: i64 = 90;

/// It has no reason and no actor: those are in the request's entry, where a later erasure can reach them.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Job {
    pub id: Uuid,
    pub tenant: Tenant,
    pub kind: ErasureKind,
    pub is_dry_run: bool,
    pub status: ErasureStatus,
    pub runs_at: Timestamp,
    pub tally: Tally,
    pub error: Option<String>,
    /// Dropped when the job ends, since it holds what is erased.
    pub work: Option<Work>,
    /// Until then the job belongs to one eraser.
    pub leased_until: Timestamp,
    /// `None` while it waits for its time, or for a hold to end.
    pub progressed_at: Option<Timestamp>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Tally {
    /// The affected entries that the survey found, and then those that were listed.
    pub entries: u64,
    pub erased: u64,
    /// Affected rows that are not what was signed. Vouching for what is left of them would hide that.
    pub damaged: u64,
    /// Entries whose action holds the text.
    pub in_actions: u64,
    /// The ids of keys that are in use and hold the text.
    pub in_keys: BTreeSet<String>,
    /// The same for streams.
    #[serde(default)]
    pub in_streams: BTreeSet<Uuid>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Work {
    pub subject: Subject,
    /// The id of the key that asked.
    pub requested_with: String,
    /// When it began to run. It covers the entries that were recorded by then, and may reach later ones.
    pub began_at: Timestamp,
    pub step: Step,
    /// The step may not begin before this.
    pub not_before: Timestamp,
    /// How many listings have been stored, and how many entries they name.
    pub listings: u32,
    pub listed: u64,
    /// From the first position that they name to the last.
    pub span: Range<u64>,
}

/// In the order in which they are taken, each with the place at which it goes on.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Step {
    LearnNames {
        after: Option<String>,
    },
    DeleteKeys,
    DeleteSessions {
        after: Option<DocumentKey>,
    },
    DeleteStreams,
    /// A dry run ends with this.
    Survey {
        after: Option<String>,
    },
    List {
        positions: Range<u64>,
    },
    AwaitSignature {
        listing: u32,
    },
    StopExports {
        after: Option<String>,
    },
    Apply {
        listing: u32,
        done: usize,
    },
    ReviseFacets {
        cursor: FacetCursor,
    },
    RefillFacets {
        after: Option<String>,
    },
    DeleteExports {
        after: Option<String>,
    },
    DeleteSplits,
    Finish,
}

impl Step {
    fn in_words(&self) -> &'static str {
        match self {
            Self::LearnNames { .. } => "collecting the person's names",
            Self::DeleteKeys | Self::DeleteSessions { .. } => "deleting credentials",
            Self::DeleteStreams => "deleting streams",
            Self::Survey { .. } => "counting entries",
            Self::List { .. } => "listing entries",
            Self::AwaitSignature { .. } => "waiting for a checkpoint",
            Self::Apply { .. } => "erasing entries",
            Self::ReviseFacets { .. } | Self::RefillFacets { .. } => "revising facets",
            Self::StopExports { .. } | Self::DeleteExports { .. } => "deleting exports",
            Self::DeleteSplits | Self::Finish => "deleting parts of the search index",
        }
    }
}

impl Job {
    /// Not once rows may have been changed, since that would lose the names that were learned from them.
    pub(super) fn may_give_up(&self) -> bool {
        use Step::{AwaitSignature, DeleteKeys, DeleteSessions, DeleteStreams, LearnNames, List, Survey};
        matches!(
            self.work.as_ref().map(|work| &work.step),
            Some(
                LearnNames { .. }
                    | DeleteKeys
                    | DeleteSessions { .. }
                    | DeleteStreams
                    | Survey { .. }
                    | List { .. }
                    | AwaitSignature { .. }
            )
        )
    }

    pub(super) fn report(&self) -> Erasure {
        let Tally { entries, erased, in_actions, in_keys, in_streams, .. } = &self.tally;
        let mut remains = Vec::new();
        if *in_actions > 0 {
            remains.push(format!("{in_actions} entries have it in their action, which an amended entry keeps"));
        }
        remains.extend(in_keys.iter().map(|id| format!("the key {id} has it; revoke the key, and erase again")));
        remains.extend(
            in_streams.iter().map(|id| format!("the stream {id} has it; change or delete the stream, and erase again")),
        );
        let work = self.work.as_ref().filter(|_| self.status == ErasureStatus::Running);
        Erasure {
            id: self.id,
            kind: self.kind,
            dry_run: self.is_dry_run,
            status: self.status,
            runs_at: self.runs_at,
            entries: *entries,
            entries_erased: *erased,
            step: work.map(|work| work.step.in_words().into()),
            remains,
            error: self.error.clone(),
        }
    }
}

pub(super) async fn load(app: &App, tenant: &Tenant, id: Uuid) -> Result<Option<Document<Job>>> {
    Ok(app.store.load_document(&DocumentKey::erasure(tenant, id)).await?)
}

/// Saves the job for the eraser that holds it, which also shows that nobody has cancelled it or taken it over.
pub(super) async fn save_as_eraser(app: &App, job: &mut Document<Job>) -> Result<()> {
    Ok(app.store.save_or_fail(job, "the erasure was cancelled or taken over").await?)
}

/// Ends the job, without saving it.
pub(super) fn close(app: &App, job: &mut Document<Job>, status: ErasureStatus) {
    job.value.status = status;
    job.value.work = None;
    job.delete_after = Some(app.now().plus_seconds(REMEMBERED_DAYS * DAY));
}
