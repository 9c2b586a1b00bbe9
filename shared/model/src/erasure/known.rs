//! One name, email or detail of a person, and what the log has shown of it.

use serde::{Deserialize, Serialize};

use super::names::{Given, Kind, has_two_words};
use super::spelling::folded;
use crate::entry::TimeKey;
use crate::text::first_bytes;
use crate::to_text;

/// Of a name's JSON. An email can have 254 bytes.
pub(super) const MAX_NAME_BYTES: usize = 256;
/// Of a longer one, only so much is looked for.
const START_OF_LONG_NAME: usize = 40;
/// Of each kind. The earliest are kept.
const MAX_KNOWN: usize = 50;

/// When somebody had a name. What an entry gives as the old value comes before what it gives as the new one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Moment(pub TimeKey, pub bool);

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Known {
    pub text: String,
    pub kind: Kind,
    /// Whether `text` is only the start of a longer one.
    pub is_cut: bool,
    /// While collecting: the normal type of the party that had it. In `offered`: the folded email that it came with.
    pub source: String,
    pub borne_since: Option<Moment>,
    /// Whether it is their first name or email, and not one that they took later.
    pub is_original: bool,
    /// The earliest entry that has it, and is neither about them nor their invitation.
    pub first_mention: Option<TimeKey>,
    /// Whether another party has it.
    pub is_shared: bool,
    /// Whether some entry has it as a role or the like.
    pub is_role: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Doubt {
    Shared,
    Role,
    Earlier,
    OneWord,
    TooLong,
    NoName,
}

impl Known {
    /// Without a `time_key`, it was given in the request, and no entry counts as earlier.
    pub(super) fn new(Given { text, kind, is_former }: Given, source: String, time_key: Option<TimeKey>) -> Self {
        let is_cut = to_text(&text).len() > MAX_NAME_BYTES + r#""""#.len();
        Self {
            text: if is_cut { first_bytes(&text, START_OF_LONG_NAME).into() } else { text },
            kind: if is_cut { Kind::Detail } else { kind },
            is_cut,
            source,
            borne_since: time_key.map(|time_key| Moment(time_key, !is_former)),
            is_original: false,
            first_mention: None,
            is_shared: false,
            is_role: false,
        }
    }

    /// Whether only the rest of the log can still make it doubtful.
    pub(super) fn may_be_sure(&self) -> bool {
        self.kind == Kind::Email || (self.kind == Kind::Name && has_two_words(&self.text))
    }

    pub(super) fn is_before_them(&self, time_key: TimeKey) -> bool {
        self.borne_since.is_some_and(|Moment(since, _)| time_key < since)
    }

    pub(super) fn doubt(&self) -> Option<Doubt> {
        [
            (self.is_cut, Doubt::TooLong),
            (self.is_shared, Doubt::Shared),
            (self.kind == Kind::Detail, Doubt::NoName),
            (!self.may_be_sure(), Doubt::OneWord),
            (self.is_role, Doubt::Role),
            (self.first_mention.is_some_and(|time_key| self.is_before_them(time_key)), Doubt::Earlier),
        ]
        .into_iter()
        .find_map(|(applies, doubt)| applies.then_some(doubt))
    }

    /// Adds it to `list`, unless that has it from earlier. Returns false if this or another had to be dropped.
    pub(super) fn join(self, list: &mut Vec<Self>) -> bool {
        let name = folded(&self.text);
        let is_same =
            |known: &&mut Self| known.source == self.source && (known.text == self.text || folded(&known.text) == name);
        if let Some(known) = list.iter_mut().find(is_same) {
            if (self.kind, self.borne_since) < (known.kind, known.borne_since) {
                (known.text, known.kind, known.borne_since) = (self.text, self.kind, self.borne_since);
            }
            return true;
        }
        let kind = self.kind;
        list.push(self);
        let of_kind = || list.iter().enumerate().filter(|(_, known)| known.kind == kind);
        let latest = of_kind().max_by_key(|(_, known)| known.borne_since).filter(|_| of_kind().count() > MAX_KNOWN);
        latest.map(|(at, _)| at).map(|at| list.remove(at)).is_none()
    }
}
