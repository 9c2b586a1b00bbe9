//! Replaces secrets with `[redacted]`, in JSON at any depth and inside text.

mod names;
mod text;

use crate::json::{Json, WRAPPED_DEPTH};
use names::Secrecy;

pub const REDACTED: &str = "[redacted]";

/// The built-in rules, plus names that a deployment adds.
#[derive(Clone, Debug, Default)]
pub struct Redactor {
    extra_names: Vec<String>,
}

/// Members that show an object to be part of an OAuth exchange, where `code` is a credential.
const OAUTH_MEMBERS: [&str; 7] =
    ["granttype", "redirecturi", "clientid", "clientsecret", "codeverifier", "provider", "sessionstate"];

/// Members that name the value beside them: `{"name": "Authorization", "value": "…"}`.
const LABEL_MEMBERS: [&str; 6] = ["name", "key", "field", "header", "parameterkey", "parametername"];
const VALUE_MEMBERS: [&str; 10] =
    ["value", "values", "parametervalue", "before", "after", "old", "new", "from", "oldvalue", "newvalue"];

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

impl Redactor {
    pub fn with_names<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> Self {
        let names = names.into_iter().map(|name| names::compact(name.as_ref()));
        Self { extra_names: names.filter(|name| !name.is_empty()).collect() }
    }

    /// Redacts `value`. Every object that remains keeps its members in their places, which the diff
    /// relies on. `action` is what was done: under `oauth.callback` a `code` is a secret.
    pub fn redact(&self, value: &mut Json, action: &str) {
        self.walk(value, Surroundings::default().under(action));
    }

    /// Redacts the value that was found at a dotted path.
    pub fn redact_at(&self, path: &str, value: &mut Json, action: &str) {
        let around = Surroundings::default().under(action).under(path);
        let (parents, name) = path.rsplit_once('.').unwrap_or(("", path));
        let under_secret = parents.split('.').any(|parent| self.secrecy(parent) == Secrecy::Always);
        if self.hides(if under_secret { "secret" } else { name }, value, around.in_oauth) {
            *value = REDACTED.into();
        }
        self.walk(value, around);
    }

    /// Redacts the secrets that `text` holds.
    pub fn scrub(&self, text: &mut String) {
        self.walk_text(text, Surroundings::default());
    }

    fn secrecy(&self, name: &str) -> Secrecy {
        names::secrecy(name, &self.extra_names)
    }

    fn hides(&self, name: &str, value: &Json, in_oauth: bool) -> bool {
        match (self.secrecy(name), value) {
            // `has_password: true` tells no secret, and `null` is none.
            (_, Json::Null | Json::Bool(_)) | (Secrecy::Never, _) => false,
            (Secrecy::Always, _) => true,
            (Secrecy::UnlessNumber, value) => !matches!(value, Json::Number(_)),
            (Secrecy::IfText, Json::Array(items)) => items.iter().any(|item| item.as_str().is_some()),
            (Secrecy::IfText, value) => value.as_str().is_some(),
            (Secrecy::IfOauth, value) => value.as_str().is_some_and(|code| in_oauth || text::looks_random(code)),
        }
    }

    /// Text that is JSON as a whole, such as a request's body, is also redacted as JSON. It is written
    /// anew, and so loses its white space, only if that finds more.
    fn walk_text(&self, text: &mut String, around: Surroundings) {
        self.scrub_forms(text);
        if around.texts < JSON_IN_TEXT_LEVELS
            && text.trim_start().starts_with(['{', '['])
            && let Ok(held) = Json::parse(text, WRAPPED_DEPTH)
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
                items.iter_mut().for_each(|item| self.walk(item, around));
            }
            Json::Object(members) => self.walk_members(members, around),
            _ => {}
        }
    }

    fn walk_members(&self, members: &mut [(String, Json)], around: Surroundings) {
        let compact: Vec<_> = members.iter().map(|(name, _)| names::compact(name)).collect();
        let named = || compact.iter().map(String::as_str).zip(members.iter().map(|(_, value)| value));
        // `{"code": "US", "state": "CA"}` is an address.
        let is_callback = compact.iter().any(|name| name == "state")
            && named().any(|(name, value)| name == "code" && value.as_str().is_some_and(|code| code.len() > 5));
        let is_exchange = around.in_oauth || is_callback || named().any(|(name, _)| OAUTH_MEMBERS.contains(&name));
        let labels_secret = named().any(|(name, value)| {
            LABEL_MEMBERS.contains(&name) && value.as_str().is_some_and(|label| self.secrecy(label).covers_text())
        });
        for ((name, value), compact) in members.iter_mut().zip(&compact) {
            let is_labelled = labels_secret && (VALUE_MEMBERS.contains(&compact.as_str()) || compact == "to");
            if self.hides(if is_labelled { "secret" } else { name }, value, is_exchange) {
                *value = REDACTED.into();
            } else {
                self.walk(value, around.under(name));
            }
            self.walk_text(name, around);
        }
    }

    fn is_secret_header(&self, name: &str) -> bool {
        let is_header = name.contains('-') || ["authorization", "cookie"].iter().any(|h| name.eq_ignore_ascii_case(h));
        is_header && self.secrecy(name).covers_text()
    }
}
