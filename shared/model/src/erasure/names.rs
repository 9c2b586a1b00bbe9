//! The names, emails and other details that an entry gives somebody.

use serde::{Deserialize, Serialize};

use super::party::{Party, names_in};
use super::selector::Keep;
use super::vocabulary::{Meaning, is_email};
use super::walk::{Opened, Part};
use crate::entry::Outcome;

/// One letter is a word in any entry. It is still erased in the person's own fields.
const MIN_NAME_CHARS: usize = 2;
/// A shorter number would be found in entries that have nothing to do with it.
const MIN_DETAIL_BYTES: usize = 6;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Kind {
    Email,
    Name,
    /// A phone number or the like, or a name that may be of something else.
    Detail,
}

#[derive(Clone)]
pub(super) struct Given {
    pub text: String,
    pub kind: Kind,
    /// Whether the entry says that they had it until now.
    pub is_former: bool,
}

impl Given {
    /// `None` for what cannot be a name, such as a number.
    pub(super) fn name(text: &str, is_former: bool) -> Option<Self> {
        let kind = if is_email(text) { Kind::Email } else { Kind::Name };
        let is_name = text.chars().nth(MIN_NAME_CHARS - 1).is_some() && text.contains(char::is_alphabetic);
        is_name.then(|| Self { text: text.into(), kind, is_former })
    }
}

/// Whether a value in a field with this meaning looks like somebody's phone number, address or the like.
fn is_detail(meaning: Meaning, value: &str) -> bool {
    matches!(meaning, Meaning::Detail | Meaning::Email)
        && value.trim().len() >= MIN_DETAIL_BYTES
        && value.contains(|character: char| character.is_numeric() || character == '@')
}

pub(super) fn of_party(party: &Party) -> Vec<Given> {
    party.names().filter_map(|name| Given::name(name, false)).collect()
}

/// What the changes and the metadata give the account that the entry is about.
pub(super) fn of_account(opened: &mut Opened) -> Vec<Given> {
    let has_happened = opened.entry.result == Outcome::Success;
    // Middleware knows only what was submitted, unless it has seen what changed.
    let own_values = if opened.changes.is_empty() { "metadata.submitted." } else { "changes." };
    let mut given = Vec::new();
    // The given name and the family name, before and after.
    let mut halves: [[Option<String>; 2]; 2] = Default::default();
    opened.read(&Keep::default(), |place, value| {
        let meaning = place.field.meaning;
        let is_name = matches!(meaning, Meaning::Email | Meaning::Name | Meaning::GivenName | Meaning::FamilyName);
        if place.part == Part::Text && is_name && !place.field.is_nested {
            let is_former = place.path.starts_with("changes.") && place.path.split('.').nth(2) == Some("before");
            // A `name` in the metadata may be that of a team which they joined.
            let is_borne = has_happened && place.path.starts_with(own_values);
            let names = names_in(value).filter_map(|name| Given::name(name, is_former));
            given.extend(names.map(|name| Given { kind: if is_borne { name.kind } else { Kind::Detail }, ..name }));
            if is_borne && matches!(meaning, Meaning::GivenName | Meaning::FamilyName) {
                let half = &mut halves[usize::from(!is_former)][usize::from(meaning == Meaning::FamilyName)];
                *half = names_in(value).next().map(String::from);
            }
        } else if matches!(place.part, Part::Text | Part::Number)
            && is_detail(meaning, value)
            && !place.field.is_anothers
        {
            given.push(Given { text: value.trim().into(), kind: Kind::Detail, is_former: false });
        }
    });
    for (names, is_former) in halves.iter().zip([true, false]) {
        if let [Some(first), Some(last)] = names {
            given.extend(Given::name(&format!("{first} {last}"), is_former));
        }
    }
    given
}

/// The emails under which an entry makes an account or invites somebody.
pub(super) fn emails_of_account(opened: &mut Opened) -> Vec<String> {
    let mut emails = Vec::from_iter(opened.entry.target_label().into_iter().flat_map(names_in).map(String::from));
    opened.read(&Keep::default(), |place, value| {
        if place.part == Part::Text
            && matches!(place.field.meaning, Meaning::Email | Meaning::Name)
            && !place.field.is_nested
        {
            emails.extend(names_in(value).map(String::from));
        }
    });
    emails.retain(|text| is_email(text));
    emails
}

pub(super) fn has_two_words(name: &str) -> bool {
    name.split_whitespace().filter(|word| word.contains(char::is_alphabetic)).nth(1).is_some()
}
