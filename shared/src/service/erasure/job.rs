//! An erasure as the state table keeps it.

use std::collections::BTreeSet;
use std::ops::Range;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::model::api::{ErasureKind, ErasurePlan, ErasureStatus, Leftover};
use crate::model::erasure::{Findings, RULES_VERSION, Subject};
use crate::model::{DAY, Tenant, Timestamp};
use crate::proof::listing::entry_id;
use crate::service::facets::FacetCursor;
use crate::service::{App, Result};
use crate::store::{Document, DocumentKey};

/// How long a job can still say how it ended. Its entries say so for ever.
const REMEMBERED_DAYS: i64 = 90;
/// The same for a dry run, whose plan has names.
const DRY_RUN_DAYS: i64 = 1;
const PAGE_JOBS: usize = 1000;
/// An eraser of format 2 would erase a person by other rules than were asked for.
pub(super) const JOB_FORMAT: u32 = 3;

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
    #[serde(default)]
    pub outcome: Conclusion,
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
    /// Entries whose action holds the text, as format 2 counted them. Later formats say so in [`Conclusion`].
    pub in_actions: u64,
    /// The ids of keys that are in use and hold the text.
    pub in_keys: BTreeSet<String>,
    /// The same for streams.
    #[serde(default)]
    pub in_streams: BTreeSet<Uuid>,
}

/// What the work's findings come to, once the job has ended.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Conclusion {
    pub plan: Option<ErasurePlan>,
    pub remains: Vec<String>,
    pub leftovers: Vec<Leftover>,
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
    #[serde(default)]
    pub findings: Findings,
    /// The [`RULES_VERSION`] by which it began.
    #[serde(default)]
    rules_version: u32,
    /// Once it has had to start over: the id that its listings and its completion bear in place of the job's. The
    /// earlier listings will never be carried out in full, so no completion may speak for them.
    #[serde(default)]
    attempt: Option<Uuid>,
    /// Whether an earlier attempt may have changed rows.
    #[serde(default)]
    pub follows_changes: bool,
}

impl Work {
    pub(super) fn new(subject: Subject, requested_with: String, now: Timestamp) -> Self {
        Self {
            subject,
            requested_with,
            began_at: now,
            step: Step::LearnNames { after: None },
            not_before: now,
            listings: 0,
            listed: 0,
            span: 0..0,
            findings: Findings::default(),
            rules_version: RULES_VERSION,
            attempt: None,
            follows_changes: false,
        }
    }

    fn may_have_changed_rows(&self) -> bool {
        use Step::{AwaitSignature, DeleteKeys, DeleteSessions, DeleteStreams, LearnNames, List, Survey};
        let is_before_changes = matches!(
            self.step,
            LearnNames { .. }
                | DeleteKeys
                | DeleteSessions { .. }
                | DeleteStreams
                | Survey { .. }
                | List { .. }
                | AwaitSignature { .. }
        );
        self.follows_changes || !is_before_changes
    }
}

/// In the order in which they are taken, each with the place at which it goes on.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Step {
    /// It is taken for as many passes as the person needs.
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
    DeletePlans {
        after: Option<String>,
    },
    DeleteSplits,
    Finish,
}

impl Job {
    /// Not once rows may have been changed, since that would lose the names that were learned from them.
    pub(super) fn may_give_up(&self) -> bool {
        self.work.as_ref().is_some_and(|work| !work.may_have_changed_rows())
    }

    /// The erasure that its listings name.
    pub(super) fn listed_as(&self) -> Uuid {
        self.work.as_ref().and_then(|work| work.attempt).unwrap_or(self.id)
    }

    /// An earlier release may have signed hashes that today's rules do not give, so its work is done again.
    pub(super) fn start_over_if_outdated(&mut self, now: Timestamp) {
        let Some(old) = self.work.take_if(|work| work.rules_version != RULES_VERSION && work.subject.amends()) else {
            return;
        };
        let follows_changes = old.may_have_changed_rows();
        let is_waiting = self.status == ErasureStatus::Waiting;
        let attempt = (!is_waiting).then(|| entry_id(self.id, &format!("rules {RULES_VERSION}")));
        let mut work =
            Work { span: old.span, attempt, follows_changes, ..Work::new(old.subject, old.requested_with, now) };
        if let Subject::Person(person) = &mut work.subject {
            person.start_over(follows_changes);
        }
        self.tally = Tally { entries: self.tally.erased, erased: self.tally.erased, ..Tally::default() };
        self.work = Some(work);
    }
}

pub(super) async fn load(app: &App, tenant: &Tenant, id: Uuid) -> Result<Option<Document<Job>>> {
    let job = app.store.load_document(&DocumentKey::erasure(tenant, id)).await?;
    // DynamoDB takes days to delete it.
    Ok(job.filter(|job: &Document<Job>| job.delete_after.is_none_or(|time| app.now() < time)))
}

/// Deletes the plans of the dry runs in the page after `after`, and returns where the next page starts.
pub(super) async fn delete_plans(app: &App, tenant: &Tenant, after: Option<&str>) -> Result<Option<String>> {
    let page = app.store.list_documents::<Job>(&DocumentKey::erasure(tenant, Uuid::nil()).pk, after, PAGE_JOBS).await?;
    for mut job in page.documents {
        if job.value.outcome.plan.take().is_some() {
            app.store.save_or_fail(&mut job, "another eraser has changed a dry run").await?;
        }
    }
    Ok(page.next)
}

/// Ends the job, without saving it.
pub(super) fn close(app: &App, job: &mut Document<Job>, status: ErasureStatus) {
    job.value.status = status;
    job.value.work = None;
    let days = if job.value.is_dry_run { DRY_RUN_DAYS } else { REMEMBERED_DAYS };
    job.delete_after = Some(app.now().plus_seconds(days * DAY));
}
