//! An entry that has passed validation and redaction, and still lacks what the server adds.

use std::collections::{BTreeMap, BTreeSet};

use base64::prelude::*;
use serde::Serialize;
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::cut::cut_to_limits;
use super::fields::{self, Content, FIELDS, Field};
use super::origin::Origin;
use super::summary::summarise;
use super::{Change, Entry, Outcome, Target, path};
use crate::limits::{FUTURE_HOURS, NAME_BYTES};
use crate::{DAY, HOUR, InputError, Json, Result, Tenant, Timestamp, check_length, to_raw};

/// Serialised, a draft is an entry that can be sent on, with `changes` in place of the snapshots.
#[derive(Clone, Debug)]
pub struct Draft {
    pub(super) action: String,
    pub(super) occurred_at: Option<Timestamp>,
    pub(super) result: Outcome,
    /// The text fields that were given, by path.
    pub(super) texts: BTreeMap<&'static str, String>,
    pub(super) changes: Option<Vec<Change>>,
    pub(super) related: Vec<Target>,
    /// The paths of values that are not as they were at their source. They are no part of the fingerprint.
    pub(super) truncated: BTreeSet<String>,
    pub(super) metadata: Option<Json>,
    pub(crate) default_time: Option<Timestamp>,
    pub origin: Origin,
}

/// What the server knows about an entry.
#[derive(Clone, Copy)]
pub struct Stamp<'a> {
    pub tenant: &'a Tenant,
    pub recorded_by: &'a str,
    pub now: Timestamp,
    pub retention_days: Option<u32>,
}

/// Put before a producer's action that would pass for one of Annal's own.
pub const EXTERNAL_PREFIX: &str = "external.";
/// What the actions of Annal's own entries start with.
pub(crate) const OWN_PREFIX: &str = "annal.";

/// Stored fingerprints cover these objects even where they are empty. Anything else that is absent is
/// left out, so that a new field does not change the fingerprint of an entry without it.
const ALWAYS_PRESENT: [&str; 3] = ["actor", "target", "context"];
const FINGERPRINT_BYTES: usize = 16;

impl Draft {
    /// The idempotency key.
    pub fn key(&self) -> Option<&str> {
        self.texts.get("key").map(String::as_str)
    }

    pub fn set_idempotency_key(&mut self, key: String) -> Result<()> {
        check_length("key", &key, NAME_BYTES)?;
        self.texts.insert("key", key);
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

    /// Keeps a producer's entry from passing for one of Annal's own, whose actions start with `annal.`.
    /// It is renamed and not refused, since an export of one log, imported into another, holds such entries.
    pub fn mark_as_external(&mut self) {
        let visible = self.action.chars().filter(|c| c.is_alphanumeric() || c.is_ascii_punctuation());
        let start: String = visible.take(OWN_PREFIX.len()).collect();
        if start.eq_ignore_ascii_case(OWN_PREFIX) {
            self.action.insert_str(0, EXTERNAL_PREFIX);
        }
    }

    /// Refuses an `occurred_at` that is too far ahead of `now`.
    pub fn reject_future_time(&self, now: Timestamp) -> Result<()> {
        if self.occurred_at.is_some_and(|time| time > latest_accepted_time(now)) {
            return Err(InputError::invalid("occurred_at", format!("is more than {FUTURE_HOURS} hours ahead")));
        }
        Ok(())
    }

    /// Adds what the server knows, writes a missing summary, and cuts the entry to the stored limits.
    pub fn finish(self, stamp: Stamp) -> Result<Entry> {
        self.reject_future_time(stamp.now)?;
        self.build(stamp)
    }

    /// Cuts a draft as the server would, for one that is too large to be sent.
    pub fn cut_to_size(self) -> Result<Self> {
        let occurred_at = self.occurred_at;
        let stamp =
            Stamp { tenant: &Tenant::parse("-")?, recorded_by: "", now: Timestamp::now(), retention_days: None };
        Ok(Self { occurred_at, ..Self::from_entry(&self.build(stamp)?)? })
    }

    /// Lists in `truncated` the values that hold U+FFFD, for an entry in which it was put for what is not text.
    pub fn mark_replacement_characters(&mut self) {
        fn find(value: &Json, at: &str, paths: &mut BTreeSet<String>) {
            let is_mended = |text: &str| text.contains(char::REPLACEMENT_CHARACTER);
            if value.as_str().is_some_and(is_mended) || value.members().iter().any(|(name, _)| is_mended(name)) {
                paths.insert(at.into());
            }
            if let Json::Array(items) = value {
                for (index, item) in items.iter().enumerate() {
                    find(item, &path::listed_child(at, &index.to_string()), paths);
                }
            }
            for (name, member) in value.members() {
                find(member, &path::listed_child(at, name), paths);
            }
        }
        find(&self.to_json(), "", &mut self.truncated);
    }

    fn build(mut self, stamp: Stamp) -> Result<Entry> {
        let id = match self.key() {
            Some(key) => id_for_key(stamp.tenant, key),
            None => Uuid::now_v7(),
        };
        let mut entry = Entry::minimal(id, self.action, stamp);

        let plausible = Timestamp::EPOCH..=latest_accepted_time(stamp.now);
        let default_time = self.default_time.filter(|time| plausible.contains(time));
        entry.occurred_at = self.occurred_at.or(default_time).unwrap_or(stamp.now);
        entry.expires_at = stamp.retention_days.map(|days| stamp.now.plus_seconds(i64::from(days) * DAY));
        entry.result = self.result;
        entry.metadata = self.metadata.as_ref().map(to_raw);
        for (path, text) in fields::texts() {
            if let Some(value) = self.texts.remove(path) {
                *(text.get_mut)(&mut entry) = Some(value);
            }
        }
        if let Some(changes) = &self.changes {
            entry.changes = Some(to_raw(changes));
            entry.summary = entry.summary.or_else(|| summarise(changes));
        }
        entry.related = self.related;
        entry.truncated = self.truncated.into_iter().collect();
        cut_to_limits(&mut entry)?;
        Ok(entry)
    }

    /// A hash that is equal for drafts with the same content, whatever the order of their keys. It
    /// decides whether a repeated idempotency key is a duplicate or a conflict.
    pub fn fingerprint(&self) -> String {
        let hash = Sha256::digest(self.to_json().canonical());
        BASE64_URL_SAFE_NO_PAD.encode(&hash[..FINGERPRINT_BYTES])
    }

    /// Whether a draft with this fingerprint can have become `entry`, which must not have been cut.
    pub fn could_have_made(entry: &Entry, fingerprint: &str) -> bool {
        let Ok(mut draft) = Self::from_entry(entry) else { return false };
        // An entry does not say whether its prefix, time and summary were sent or added by the server.
        let actions = [Some(entry.action.as_str()), entry.action.strip_prefix(EXTERNAL_PREFIX)];
        for action in actions.into_iter().flatten() {
            draft.action = action.into();
            for occurred_at in [Some(entry.occurred_at), None] {
                draft.occurred_at = occurred_at;
                for summary in [entry.summary.clone(), None] {
                    draft.texts.remove("summary");
                    draft.texts.extend(summary.map(|summary| ("summary", summary)));
                    if draft.fingerprint() == fingerprint {
                        return true;
                    }
                }
            }
        }
        false
    }

    pub(crate) fn from_entry(entry: &Entry) -> Result<Self> {
        let changes = entry.parsed_changes()?;
        Ok(Self {
            action: entry.action.clone(),
            occurred_at: Some(entry.occurred_at),
            result: entry.result,
            texts: fields::texts().filter_map(|(path, text)| Some((path, (text.get)(entry)?.into()))).collect(),
            changes: entry.changes.is_some().then_some(changes),
            related: entry.related.clone(),
            truncated: entry.truncated.iter().cloned().collect(),
            metadata: entry.metadata.as_deref().map(Json::verbatim),
            default_time: None,
            origin: Origin::default(),
        })
    }

    pub(super) fn truncated_list(&self) -> Json {
        Json::Array(self.truncated.iter().map(|path| path.as_str().into()).collect())
    }

    /// The content, without `truncated`.
    pub(crate) fn to_json(&self) -> Json {
        let mut json = Json::object(ALWAYS_PRESENT.map(|name| (name, Json::Object(Vec::new()))));
        for field in FIELDS.iter() {
            if let Some(value) = self.value_of(field) {
                json.set_at(field.path, value);
            }
        }
        json
    }

    fn value_of(&self, field: &Field) -> Option<Json> {
        match field.content {
            Content::Text(_) => self.texts.get(field.path).map(|text| text.as_str().into()),
            Content::Action => Some(self.action.as_str().into()),
            Content::OccurredAt => self.occurred_at.map(|time| time.to_string().into()),
            Content::Result => Some(self.result.as_str().into()),
            Content::Snapshot | Content::Truncated => None,
            Content::Related => (!self.related.is_empty()).then(|| Json::verbatim(&to_raw(&self.related))),
            Content::Changes => Some(Json::Array(self.changes.as_ref()?.iter().map(change_to_json).collect())),
            Content::Metadata => self.metadata.clone(),
        }
    }
}

impl Serialize for Draft {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut json = self.to_json();
        if !self.truncated.is_empty() {
            json.set("truncated", self.truncated_list());
        }
        json.serialize(serializer)
    }
}

/// A side that is `null` stays, and one that did not exist is left out.
fn change_to_json(change: &Change) -> Json {
    let mut json = Json::object([("field", change.field.as_str().into())]);
    if let Some(before) = &change.before {
        json.set("before", before.clone());
    }
    if let Some(after) = &change.after {
        json.set("after", after.clone());
    }
    json
}

fn latest_accepted_time(now: Timestamp) -> Timestamp {
    now.plus_seconds(FUTURE_HOURS * HOUR)
}

/// A version 8 UUID. A tenant holds no line break, so no two pairs hash the same text.
pub fn id_for_key(tenant: &Tenant, key: &str) -> Uuid {
    let hash: [u8; 32] = Sha256::digest(format!("annal/key\n{tenant}\n{key}")).into();
    Uuid::new_v8(std::array::from_fn(|index| hash[index]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::entry::example;

    fn draft(sent: &str) -> Draft {
        Draft::from_text(sent, &Default::default()).unwrap()
    }

    /// The fingerprints are those that format 1 stores.
    #[test]
    fn fingerprints_never_change() {
        for (sent, fingerprint) in [
            (r#"{"key": "k", "action": "a"}"#, "7ggy2_S7XgOH7DMoNH_rLQ"),
            (
                r#"{"action": "a", "actor": {"id": null}, "summary": "", "result": "success", "key": "k"}"#,
                "7ggy2_S7XgOH7DMoNH_rLQ",
            ),
            (
                r#"{"key": 7, "action": "a", "before": {"n": null, "m": 1}, "after": {"n": 2.50}}"#,
                "QRSm-Cagm035kyPHHaATCw",
            ),
            (
                r#"{"key": "k", "action": "a", "occurred_at": "2026-01-02", "project": "p", "result": "denied",
                    "actor": {"id": 1, "label": "L", "email": "e"}, "target": {"type": "t", "id": "i", "label": "l"},
                    "summary": "s", "metadata": {"z": [1], "a": {}},
                    "context": {"ip": "i", "user_agent": "u", "endpoint": "e", "correlation_id": 9}}"#,
                "vG6HnRSm_6VZIhRNbuAblg",
            ),
        ] {
            assert_eq!(draft(sent).fingerprint(), fingerprint, "{sent}");
            assert!(Draft::could_have_made(&example(sent), fingerprint), "{sent}");
            assert!(!Draft::could_have_made(&example(r#"{"key": "k", "action": "b"}"#), fingerprint));
        }
    }

    #[test]
    fn only_actions_that_look_like_annals_own_are_marked() {
        for (action, marked) in [
            ("annal.key.created", "external.annal.key.created"),
            ("ANNAL.x", "external.ANNAL.x"),
            (" an\u{200b}nal.x", "external. an\u{200b}nal.x"),
            ("annals.x", "annals.x"),
            ("user.annal.x", "user.annal.x"),
        ] {
            let mut draft = draft(&Json::object([("action", action.into())]).to_string());
            draft.mark_as_external();
            assert_eq!(draft.action, marked);
        }
    }
}
