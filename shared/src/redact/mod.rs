//! Replaces secrets with `[redacted]`, in JSON at any depth and inside text.

mod names;
mod text;

use crate::json::Json;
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

impl Redactor {
    pub fn with_names<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> Self {
        let names = names.into_iter().map(|name| names::compact(name.as_ref()));
        Self { extra_names: names.filter(|name| !name.is_empty()).collect() }
    }

    /// Redacts `value`. Every object that remains keeps its members in their places, which the diff
    /// relies on. `action` is what was done: under `oauth.callback` a `code` is a secret.
    pub fn redact(&self, value: &mut Json, action: &str) {
        self.walk(value, names::mentions_oauth(action));
    }

    /// Redacts the value that was found at a dotted path.
    pub fn redact_at(&self, path: &str, value: &mut Json, action: &str) {
        let in_oauth = names::mentions_oauth(action) || names::mentions_oauth(path);
        let (parents, name) = path.rsplit_once('.').unwrap_or(("", path));
        let under_secret = parents.split('.').any(|parent| self.secrecy(parent) == Secrecy::Always);
        if self.hides(if under_secret { "secret" } else { name }, value, in_oauth) {
            *value = REDACTED.into();
        }
        self.walk(value, in_oauth);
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

    fn walk(&self, value: &mut Json, in_oauth: bool) {
        match value {
            Json::String(text) => self.scrub(text),
            Json::Array(items) => {
                // Headers as pairs: `["X-Api-Key", "…"]`. A list of changed fields' names is no such pair.
                if let [Json::String(name), value @ Json::String(_)] = items.as_mut_slice()
                    && self.is_secret_header(name)
                {
                    *value = REDACTED.into();
                }
                items.iter_mut().for_each(|item| self.walk(item, in_oauth));
            }
            Json::Object(members) => self.walk_members(members, in_oauth),
            _ => {}
        }
    }

    fn walk_members(&self, members: &mut [(String, Json)], in_oauth: bool) {
        let compact: Vec<_> = members.iter().map(|(name, _)| names::compact(name)).collect();
        let named = || compact.iter().map(String::as_str).zip(members.iter().map(|(_, value)| value));
        // `{"code": "US", "state": "CA"}` is an address.
        let is_callback = compact.iter().any(|name| name == "state")
            && named().any(|(name, value)| name == "code" && value.as_str().is_some_and(|code| code.len() > 5));
        let is_exchange = in_oauth || is_callback || named().any(|(name, _)| OAUTH_MEMBERS.contains(&name));
        let labels_secret = named().any(|(name, value)| {
            LABEL_MEMBERS.contains(&name) && value.as_str().is_some_and(|label| self.secrecy(label).covers_text())
        });
        for ((name, value), compact) in members.iter_mut().zip(&compact) {
            let is_labelled = labels_secret && (VALUE_MEMBERS.contains(&compact.as_str()) || compact == "to");
            if self.hides(if is_labelled { "secret" } else { name }, value, is_exchange) {
                *value = REDACTED.into();
            } else {
                self.walk(value, in_oauth || names::mentions_oauth(name));
            }
            self.scrub(name);
        }
    }

    fn is_secret_header(&self, name: &str) -> bool {
        let is_header = name.contains('-') || ["authorization", "cookie"].iter().any(|h| name.eq_ignore_ascii_case(h));
        is_header && self.secrecy(name).covers_text()
    }
}
