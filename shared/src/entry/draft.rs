//! An entry that passed validation and redaction, and awaits what the server adds.

use serde::Serialize;
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::fields::check_length;
use super::fit::fit;
use super::summary::summarise;
use super::{Actor, Change, Context, Entry, Outcome, Target};
use crate::json::{Json, to_raw};
use crate::limits::{FUTURE_HOURS, NAME_BYTES};
use crate::tenant::Tenant;
use crate::time::{DAY, HOUR, Timestamp};
use crate::{Problem, Result};

/// Serialised, a draft is an entry that can be sent on, with `changes` in place of the snapshots.
/// Stored fingerprints are hashes of that form: a field added here must be left out when absent.
#[derive(Clone, Debug, Serialize)]
pub struct Draft {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) key: Option<String>,
    pub(super) action: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) occurred_at: Option<Timestamp>,
    pub(super) actor: Actor,
    pub(super) target: Target,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) project: Option<String>,
    pub(super) result: Outcome,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) summary: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) changes: Option<Vec<Change>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) metadata: Option<Json>,
    pub(super) context: Context,
    #[serde(skip)]
    pub(super) changes_are_partial: bool,
    #[serde(skip)]
    pub(super) default_time: Option<Timestamp>,
}

/// Put before a producer's action that would pass for one of Annal's own.
#[cfg(feature = "service")]
const EXTERNAL_PREFIX: &str = "external.";

/// What the server knows about an entry.
#[derive(Clone, Copy)]
pub struct Stamp<'a> {
    pub tenant: &'a Tenant,
    pub recorded_by: &'a str,
    pub now: Timestamp,
    pub retention_days: Option<u32>,
}

impl Draft {
    pub fn key(&self) -> Option<&str> {
        self.key.as_deref()
    }

    pub fn set_key(&mut self, key: String) -> Result<()> {
        check_length("key", &key, NAME_BYTES)?;
        self.key = Some(key);
        Ok(())
    }

    /// The time to use if the entry names none. It is no part of the content, so a producer that
    /// sends the same key again later still gets the first entry.
    pub fn default_time(&mut self, time: Timestamp) {
        self.default_time = Some(time);
    }

    /// Moves the default time into the content, for an entry that is sent on rather than stored.
    pub fn fix_time(&mut self) {
        self.occurred_at = self.occurred_at.or(self.default_time);
    }

    /// Equal for drafts with the same content, whatever the order of keys. 128 bits of SHA-256.
    pub fn fingerprint(&self) -> String {
        use base64::prelude::*;
        let content = Json::of(self).expect("a draft is at most two levels deeper than was checked");
        BASE64_URL_SAFE_NO_PAD.encode(&Sha256::digest(content.canonical())[..16])
    }

    /// Whether a draft with this fingerprint can have become `entry`, which must not have been cut.
    #[cfg(feature = "service")]
    pub(crate) fn could_have_made(entry: &Entry, fingerprint: &str) -> bool {
        let Ok(changes) = entry.parsed_changes() else { return false };
        let mut draft = Self {
            key: entry.key.clone(),
            action: String::new(),
            occurred_at: None,
            actor: entry.actor.clone().unwrap_or_default(),
            target: entry.target.clone().unwrap_or_default(),
            project: entry.project.clone(),
            result: entry.result,
            summary: None,
            changes: entry.changes.is_some().then_some(changes),
            metadata: entry.metadata.as_deref().map(Json::verbatim),
            context: entry.context.clone().unwrap_or_default(),
            changes_are_partial: false,
            default_time: None,
        };
        // An entry does not say which of these three the server supplied.
        for action in [Some(entry.action.as_str()), entry.action.strip_prefix(EXTERNAL_PREFIX)].into_iter().flatten() {
            for occurred_at in [Some(entry.occurred_at), None] {
                for summary in [entry.summary.clone(), None] {
                    (draft.action, draft.occurred_at, draft.summary) = (action.into(), occurred_at, summary);
                    if draft.fingerprint() == fingerprint {
                        return true;
                    }
                }
            }
        }
        false
    }

    /// Keeps a producer's entry from passing for one of Annal's own, whose actions start with `annal.`.
    /// It is renamed and not refused, since an export of one log, imported into another, holds such entries.
    #[cfg(feature = "service")]
    pub(crate) fn mark_as_external(&mut self) {
        let visible = self.action.chars().filter(|c| c.is_alphanumeric() || c.is_ascii_punctuation());
        if visible.take("annal.".len()).collect::<String>().eq_ignore_ascii_case("annal.") {
            self.action.insert_str(0, EXTERNAL_PREFIX);
        }
    }

    /// Refuses a time too far ahead of `now`.
    pub fn check_time(&self, now: Timestamp) -> Result<()> {
        if self.occurred_at.is_some_and(|time| time > now.plus_seconds(FUTURE_HOURS * HOUR)) {
            return Err(Problem::invalid("occurred_at", format!("is more than {FUTURE_HOURS} hours ahead")));
        }
        Ok(())
    }

    pub fn into_entry(self, stamp: Stamp) -> Result<Entry> {
        self.check_time(stamp.now)?;
        let plausible = Timestamp::EPOCH..=stamp.now.plus_seconds(FUTURE_HOURS * HOUR);
        let default_time = self.default_time.filter(|time| plausible.contains(time));
        let mut entry = Entry {
            id: self.key.as_deref().map_or_else(Uuid::now_v7, |key| id_for_key(stamp.tenant, key)),
            tenant: stamp.tenant.to_string(),
            key: self.key,
            action: self.action,
            occurred_at: self.occurred_at.or(default_time).unwrap_or(stamp.now),
            recorded_at: stamp.now,
            recorded_by: stamp.recorded_by.into(),
            actor: present(self.actor),
            target: present(self.target),
            project: self.project,
            result: self.result,
            summary: self.summary.or_else(|| summarise(self.changes.as_deref()?)),
            changes: self.changes.as_ref().map(to_raw),
            metadata: self.metadata.as_ref().map(to_raw),
            context: present(self.context),
            truncated: self.changes_are_partial.then(|| "changes".into()).into_iter().collect(),
            expires_at: stamp.retention_days.map(|days| stamp.now.plus_seconds(i64::from(days) * DAY)),
        };
        fit(&mut entry)?;
        Ok(entry)
    }
}

fn present<T: Default + PartialEq>(part: T) -> Option<T> {
    (part != T::default()).then_some(part)
}

/// A version 8 UUID. A tenant holds no line break, so no two pairs hash the same text.
fn id_for_key(tenant: &Tenant, key: &str) -> Uuid {
    let hash: [u8; 32] = Sha256::digest(format!("annal/key\n{tenant}\n{key}")).into();
    Uuid::new_v8(std::array::from_fn(|at| hash[at]))
}
