//! Decides what an erasure does with a row.

use uuid::Uuid;

use super::job::Job;
use crate::model::erasure::{Assessment, Rules, Subject, shows_who_asked};
use crate::model::{Entry, Stored, Tenant, to_text};
use crate::proof::listing;
use crate::store::TableRow;

pub(super) struct Judge<'a> {
    erasure: String,
    tenant: Tenant,
    subject: &'a Subject,
    rules: Option<Rules<'a>>,
}

pub(super) struct Finding {
    /// `None` if the row holds no entry with its keys.
    pub original: Option<Stored>,
    pub fate: Fate,
}

pub(super) enum Fate {
    Kept,
    Amended(Box<Stored>),
    Removed,
    /// It holds what is erased, or may, and no entry that could be amended.
    Unreadable,
}

impl Finding {
    pub(super) fn is_affected(&self) -> bool {
        !matches!(self.fate, Fate::Kept)
    }
}

impl<'a> Judge<'a> {
    pub(super) fn new(job: &Job, subject: &'a Subject) -> Self {
        Self { erasure: job.id.to_string(), tenant: job.tenant.clone(), subject, rules: Rules::of(subject) }
    }

    /// A tenant that leaves takes even its damaged rows along.
    pub(super) fn removes_damaged_rows(&self) -> bool {
        matches!(self.subject, Subject::Tenant)
    }

    /// `None` for a row that is plainly not affected. An amended entry will name `listing`.
    pub(super) fn judge(&self, row: &TableRow, listing: Uuid) -> Option<Finding> {
        self.judge_with(row, |rules, entry| rules.amend(entry, listing))
    }

    /// As [`Self::judge`], with what the plan and the report need to know of the entry.
    pub(super) fn assess(&self, row: &TableRow) -> Option<(Finding, Option<Assessment>)> {
        let mut assessment = None;
        let finding =
            self.judge_with(row, |rules, entry| assessment.insert(rules.assess(entry, Uuid::nil())).amended.clone());
        Some((finding?, assessment))
    }

    fn judge_with(&self, row: &TableRow, amend: impl FnOnce(&Rules, &Entry) -> Option<Entry>) -> Option<Finding> {
        let (is_illegible, row) = (row.is_illegible(), &row.raw);
        if !is_illegible && self.rules.as_ref().is_some_and(|rules| !rules.may_concern(&row.text)) {
            return None;
        }
        let Some(original) = row.clone().into_stored(&self.tenant) else {
            let fate = match &self.rules {
                Some(rules) if is_illegible || rules.erase(&row.text).is_some() || self.has_id(&row.text) => {
                    Fate::Unreadable
                }
                None if self.removes_damaged_rows() => Fate::Removed,
                _ => return None,
            };
            return Some(Finding { original: None, fate });
        };
        let entry = &original.entry;
        // Other entries rest on it, and it holds only ids and hashes.
        if shows_who_asked(entry) && entry.action == listing::ACTION {
            return None;
        }
        let fate = match &self.rules {
            Some(rules) => amend(rules, entry).map_or(Fate::Kept, |left| Fate::Amended(Stored::new(left).into())),
            None if self.removes(entry) => Fate::Removed,
            None => Fate::Kept,
        };
        Some(Finding { original: Some(original), fate })
    }

    fn has_id(&self, text: &str) -> bool {
        matches!(self.subject, Subject::Person(person) if text.contains(&to_text(&person.selector.id)))
    }

    /// Nobody can cover an erasure or a hold with a later one, short of removing the tenant.
    fn removes(&self, entry: &Entry) -> bool {
        match self.subject {
            Subject::RecordedBefore(time) => entry.recorded_at < *time && !shows_who_asked(entry),
            _ => !(shows_who_asked(entry) && entry.target_id() == Some(&self.erasure)),
        }
    }
}
