//! The parts of Annal's own entries that no erasure may change: those that say who asked for an erasure or a hold.

use super::party::Role;
use super::walk::{Member, Part, Place};
use crate::entry::OWN_PREFIX;
use crate::{Entry, Json};

pub const ERASURE_PREFIX: &str = "annal.erasure.";
pub const HOLD_PREFIX: &str = "annal.hold.";
pub const KEY_PREFIX: &str = "annal.key.";
/// Where Annal's entry about an erasure or an access report has the person's id.
pub(super) const PERSON_FIELD: &str = "metadata.person";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
    Producer,
    ErasureOrHold,
    /// It says whose an eraser's key is.
    EraserKey,
    OtherKey,
    OtherOwn,
}

impl Origin {
    pub(super) fn of(entry: &Entry) -> Self {
        let starts_with = |prefix| entry.action.starts_with(prefix);
        // In format 1, a producer could send any action.
        if entry.is_format_1() || !starts_with(OWN_PREFIX) {
            Self::Producer
        } else if starts_with(ERASURE_PREFIX) || starts_with(HOLD_PREFIX) {
            Self::ErasureOrHold
        } else if !starts_with(KEY_PREFIX) {
            Self::OtherOwn
        } else if metadata_of(entry).text_at("role") == Some("eraser") {
            Self::EraserKey
        } else {
            Self::OtherKey
        }
    }

    pub(super) fn fixes(self, place: &Place) -> bool {
        match self {
            Self::Producer | Self::OtherOwn => false,
            Self::ErasureOrHold => {
                !["summary", "metadata.reason", PERSON_FIELD].contains(&place.path) || place.part == Part::FieldName
            }
            Self::EraserKey => true,
            Self::OtherKey => place.part == Part::Party(Role::Target, Member::Id),
        }
    }
}

fn metadata_of(entry: &Entry) -> Json {
    entry.metadata.as_deref().map(Json::verbatim).unwrap_or_default()
}

/// Whether Annal wrote `entry` about an erasure, a hold, or a key that can erase.
pub fn shows_who_asked(entry: &Entry) -> bool {
    matches!(Origin::of(entry), Origin::ErasureOrHold | Origin::EraserKey)
}

/// Whether it is Annal's entry about the erasure or the access report of the person `id`.
pub(super) fn is_request_about(entry: &Entry, id: &str) -> bool {
    Origin::of(entry) != Origin::Producer && metadata_of(entry).text_at("person") == Some(id)
}
