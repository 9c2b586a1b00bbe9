//! Values that are named by what stands beside them: `{"name": "password", "value": …}`, `["--token", …]`.

use super::names::{JUDGED_BYTES, Name, Place};
use super::secrecy::Secrecy;
use super::text::is_header;
use super::values::{could_be_secret, is_number};
use super::words::{OAUTH_MEMBERS, ONE_TIME_WORDS, SECRET_FLAGS};
use super::{REDACTED, Redactor};
use crate::Json;

/// What an object's members say about each other.
#[derive(Clone, Copy, Default)]
pub(super) struct Neighbours {
    /// Of the members that hold a value.
    labelled: Secrecy,
    /// Whether the action is about a secret, as `api_key.created` is.
    is_subject_secret: bool,
    /// Whether it is about something that is used once, as `verification.created` is.
    is_subject_one_time: bool,
    is_oauth_exchange: bool,
    has_state: bool,
    has_password: bool,
}

impl Neighbours {
    /// The `place` of the member `name`, given what stands beside it.
    pub(super) fn adjust<'a>(&self, mut place: Place<'a>, name: &Name, value: &Json) -> Place<'a> {
        let beside = match name.as_str() {
            _ if place.secrecy == Secrecy::Kept => return place,
            "code" if self.is_oauth_exchange => Secrecy::Code,
            // An invoice has a code and a state too, but its code has no small letters.
            "code" if self.has_state && value.as_str().is_some_and(is_oauth_code) => Secrecy::Code,
            // A form's other fields for a password are named by what they are to it.
            "confirm" | "confirmation" | "repeat" | "retype" | "again" | "verify" | "current" | "old" | "new"
                if self.has_password =>
            {
                self.labelled.max(Secrecy::Secret)
            }
            "value" if self.is_subject_secret => self.labelled.max(Secrecy::Member),
            "value" if self.is_subject_one_time && is_one_time_code(value) => Secrecy::Code,
            "value" if self.is_subject_one_time => self.labelled.max(Secrecy::IfGenerated),
            "key" if self.is_subject_secret => Secrecy::IfGenerated,
            "from" | "to" => self.labelled.beside(value),
            _ if name.is_value() && self.is_subject_secret => self.labelled.max(Secrecy::IfGenerated),
            _ if name.is_value() => self.labelled,
            _ => return place,
        };
        place.secrecy = place.secrecy.max(beside);
        place
    }
}

fn is_one_time_code(value: &Json) -> bool {
    value.as_str().is_some_and(|code| (6..=8).contains(&code.len()) && is_number(code))
}

fn is_oauth_code(code: &str) -> bool {
    could_be_secret(code) && code.contains(char::is_lowercase)
}

impl Redactor {
    pub(super) fn neighbours_from_action(&self, action: &str) -> Neighbours {
        let without_verb = action.rsplit_once(['.', '_', ' ', ':']).map_or("", |(subject, _)| subject);
        let names_secret = |name: &str| self.secrecy(name) >= Secrecy::Plural;
        Neighbours {
            is_subject_secret: names_secret(without_verb) || names_secret(action),
            is_subject_one_time: Name::of(action).words_from(0).any(|word| ONE_TIME_WORDS.has(word)),
            ..Neighbours::default()
        }
    }

    pub(super) fn note_neighbour(&self, neighbours: &mut Neighbours, name: &Name, value: &Json) {
        neighbours.is_oauth_exchange |= name.is(&OAUTH_MEMBERS);
        neighbours.has_state |= name.as_str() == "state";
        let letters = name.as_str().trim_end_matches(|c: char| c.is_ascii_digit());
        neighbours.has_password |=
            value.as_str().is_some() && ["password", "passwd", "passphrase"].iter().any(|word| letters.ends_with(word));
        let secrecy = match value {
            _ if name.is(&SECRET_FLAGS) && is_true(value) => Secrecy::Password,
            Json::String(kind) if name.as_str() == "type" && SECRET_FLAGS.has_in_any_case(kind) => Secrecy::Password,
            // "Strong password" is a setting, whose `on` should stay.
            Json::String(label) if name.is_label() && label.contains(' ') => match self.secrecy(label) {
                Secrecy::Password => Secrecy::Secret,
                secrecy => secrecy,
            },
            Json::String(label) if name.is_label() => self.secrecy(label),
            Json::Array(path) if name.is_label() => {
                path.last().and_then(Json::as_str).map_or(Secrecy::Never, |label| self.secrecy(label))
            }
            _ => return,
        };
        if secrecy > Secrecy::IfKeyLike {
            neighbours.labelled = neighbours.labelled.max(secrecy);
        }
    }

    /// Redacts the items that follow their name: a command's arguments, headers, and changes as tuples.
    pub(super) fn redact_named_items(&self, items: &mut [Json]) {
        const TUPLE_ITEMS: usize = 4;
        let words: Vec<_> = items.iter().map(|item| item.as_str().unwrap_or_default()).collect();
        let mut secrets = self.secret_arguments(&words);
        for (index, name) in words.iter().enumerate().filter(|(_, name)| name.len() <= JUDGED_BYTES) {
            let is_tuple = words.len() <= TUPLE_ITEMS;
            if name.starts_with('-') || !(is_tuple || is_header(name)) {
                continue;
            }
            // A list of changed fields' names is no such pair, so only a header's name settles it.
            let (secrecy, values) = match self.secrecy(name) {
                secrecy if is_header(name) => (secrecy, 1),
                Secrecy::Password | Secrecy::Listed => (Secrecy::Possible, 2),
                secrecy => (secrecy.min(Secrecy::IfGenerated), 2),
            };
            let following = words.iter().enumerate().skip(index + 1).take(values);
            secrets.extend(following.filter(|(_, word)| secrecy.hides_text(word)).map(|(index, _)| (index, 0)));
        }
        for (index, kept_bytes) in secrets {
            if let Json::String(item) = &mut items[index] {
                item.replace_range(item.floor_char_boundary(kept_bytes).., REDACTED);
            }
        }
    }
}

fn is_true(value: &Json) -> bool {
    match value {
        Json::Bool(flag) => *flag,
        Json::Number(number) => number.text() == "1",
        value => value.as_str().is_some_and(|text| text.eq_ignore_ascii_case("true")),
    }
}
