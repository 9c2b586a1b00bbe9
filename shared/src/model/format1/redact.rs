//! The redaction of format 1, in JSON at any depth.

use super::names::{self, Secrecy};
use super::{Redactor, text};
use crate::model::json::{Json, WRAPPED_DEPTH};
use crate::model::redact::REDACTED;

/// Members that show an object to be part of an OAuth exchange, where `code` is a credential.
const OAUTH_MEMBERS: [&str; 7] =
    ["granttype", "redirecturi", "clientid", "clientsecret", "codeverifier", "provider", "sessionstate"];

/// Members that name the value beside them: `{"name": "Authorization", "value": "…"}`.
const LABEL_MEMBERS: [&str; 6] = ["name", "key", "field", "header", "parameterkey", "parametername"];
const VALUE_MEMBERS: [&str; 11] =
    ["value", "values", "parametervalue", "before", "after", "old", "new", "from", "to", "oldvalue", "newvalue"];

/// A body in an event in a queue's message is the deepest that occurs.
const JSON_IN_TEXT_LEVELS: usize = 3;

/// What is known of the values around the one being redacted.
#[derive(Clone, Copy, Default)]
struct Surroundings {
    in_oauth: bool,
    /// How many texts were read as JSON on the way here.
    texts: usize,
}

impl Surroundings {
    fn under(self, name: &str) -> Self {
        Self { in_oauth: self.in_oauth || names::mentions_oauth(name), ..self }
    }
}

impl Redactor<'_> {
    /// Redacts `value`. Every object that remains keeps its members in their places, which the diff
    /// relies on. `action` is what was done: under `oauth.callback` a `code` is a secret.
    pub(crate) fn redact(&self, value: &mut Json, action: &str) {
        self.walk(value, Surroundings::default().under(action));
    }

    /// Redacts the value that was found at a dotted path.
    pub(crate) fn redact_at(&self, path: &str, value: &mut Json, action: &str) {
        let around = Surroundings::default().under(action).under(path);
        let (parents, name) = path.rsplit_once('.').unwrap_or(("", path));
        let is_inside_secret = parents.split('.').any(|parent| self.secrecy(parent) == Secrecy::Always);
        let secrecy = if is_inside_secret { Secrecy::Always } else { self.secrecy(name) };
        if is_secret(secrecy, value, around.in_oauth) {
            *value = REDACTED.into();
        }
        self.walk(value, around);
    }

    /// Redacts the secrets that `text` holds.
    pub(crate) fn scrub(&self, text: &mut String) {
        self.walk_text(text, Surroundings::default());
    }

    pub(super) fn secrecy(&self, name: &str) -> Secrecy {
        names::secrecy(name, self.extra_names)
    }

    /// Text that is JSON as a whole, such as a request's body, is also redacted as JSON. It is written
    /// anew, and so loses its white space, only if that finds more.
    fn walk_text(&self, text: &mut String, around: Surroundings) {
        self.scrub_forms(text);
        if around.texts < JSON_IN_TEXT_LEVELS
            && text.trim_start().starts_with(['{', '['])
            && let Ok(held) = Json::from_text(text, WRAPPED_DEPTH)
        {
            let mut redacted = held.clone();
            self.walk(&mut redacted, Surroundings { texts: around.texts + 1, ..around });
            if redacted != held {
                *text = redacted.to_string();
            }
        }
    }

    fn walk(&self, value: &mut Json, around: Surroundings) {
        match value {
            Json::String(text) => self.walk_text(text, around),
            Json::Array(items) => {
                // Headers as pairs: `["X-Api-Key", "…"]`. A list of changed fields' names is no such pair.
                if let [Json::String(name), value @ Json::String(_)] = items.as_mut_slice()
                    && self.is_secret_header(name)
                {
                    *value = REDACTED.into();
                }
                for item in items {
                    self.walk(item, around);
                }
            }
            Json::Object(members) => self.walk_members(members, around),
            _ => {}
        }
    }

    fn walk_members(&self, members: &mut [(String, Json)], around: Surroundings) {
        let compact_names: Vec<_> = members.iter().map(|(name, _)| names::compact(name)).collect();
        let siblings: Vec<_> =
            compact_names.iter().map(String::as_str).zip(members.iter().map(|(_, value)| value)).collect();
        let in_oauth = around.in_oauth || is_oauth_exchange(&siblings);
        let has_secret_label = self.has_secret_label(&siblings);

        for ((name, value), compact_name) in members.iter_mut().zip(&compact_names) {
            let is_labelled_secret = has_secret_label && VALUE_MEMBERS.contains(&compact_name.as_str());
            let secrecy = if is_labelled_secret { Secrecy::Always } else { self.secrecy(name) };
            if is_secret(secrecy, value, in_oauth) {
                *value = REDACTED.into();
            } else {
                self.walk(value, around.under(name));
            }
            // A name can hold a secret too, such as a URL that is used as a key.
            self.walk_text(name, around);
        }
    }

    fn has_secret_label(&self, members: &[(&str, &Json)]) -> bool {
        let labels = members.iter().filter(|(name, _)| LABEL_MEMBERS.contains(name));
        labels.filter_map(|(_, value)| value.as_str()).any(|label| self.secrecy(label).covers_text())
    }

    pub(super) fn is_secret_header(&self, name: &str) -> bool {
        let is_one_word_header = name.eq_ignore_ascii_case("authorization") || name.eq_ignore_ascii_case("cookie");
        (is_one_word_header || name.contains('-')) && self.secrecy(name).covers_text()
    }
}

/// Whether to redact a `value` whose name has this `secrecy`.
fn is_secret(secrecy: Secrecy, value: &Json, in_oauth: bool) -> bool {
    match (secrecy, value) {
        // `has_password: true` tells no secret, and `null` is none.
        (_, Json::Null | Json::Bool(_)) | (Secrecy::Never, _) => false,
        (Secrecy::Always, _) => true,
        (Secrecy::UnlessNumber, value) => !matches!(value, Json::Number(_)),
        (Secrecy::IfText, Json::Array(items)) => items.iter().any(|item| item.as_str().is_some()),
        (Secrecy::IfText, value) => value.as_str().is_some(),
        (Secrecy::IfOauth, value) => value.as_str().is_some_and(|code| in_oauth || text::looks_random(code)),
    }
}

/// `members` have their compact names.
fn is_oauth_exchange(members: &[(&str, &Json)]) -> bool {
    let has_state = members.iter().any(|(name, _)| *name == "state");
    // `{"code": "US", "state": "CA"}` is an address.
    let has_long_code =
        members.iter().any(|(name, value)| *name == "code" && value.as_str().is_some_and(|code| code.len() > 5));
    (has_state && has_long_code) || members.iter().any(|(name, _)| OAUTH_MEMBERS.contains(name))
}
