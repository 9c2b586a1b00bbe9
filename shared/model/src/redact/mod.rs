//! Replaces secrets with `[redacted]`, in JSON at any depth and inside text.
//!
//! A value is judged by its path and its own text, so a client and the server that both redact agree, and
//! redacting twice changes nothing. The rules are written out, since compiling a scanner's hundreds of regular
//! expressions would take longer than a function's whole start.

mod names;
mod neighbours;
mod secrecy;
mod sessions;
mod text;
mod values;
mod words;

use crate::Json;
use crate::json::WRAPPED_DEPTH;
pub(crate) use names::words_of;
use names::{Name, Place};
use neighbours::Neighbours;
use secrecy::Secrecy;
pub(crate) use sessions::are_other_sessions;
pub(crate) use sessions::hash_copies;
use text::Reach;

pub const REDACTED: &str = "[redacted]";
/// What a producer that holds a value back sends as its new side, to say that it changed. It is stored as [`REDACTED`].
pub const CHANGED_SECRET: &str = "[redacted:changed]";

/// The built-in rules, plus names that a deployment adds or exempts.
#[derive(Clone, Debug, Default)]
pub struct Redactor {
    listed_names: Vec<String>,
    kept_names: Vec<String>,
}

/// A body in an event in a queue's message is the deepest that occurs.
const JSON_IN_TEXT_LEVELS: usize = 3;

/// One field's path, with its values before and after a change.
pub(crate) type ChangedField<'a> = (&'a mut String, [Option<&'a mut Json>; 2]);

fn compact_names<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> Vec<String> {
    names.into_iter().map(|name| names::compact(name.as_ref())).filter(|name| !name.is_empty()).collect()
}

impl Redactor {
    /// Also redacts whatever stands under a name that ends in one of `names`.
    pub fn with_names<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> Self {
        Self { listed_names: compact_names(names), kept_names: Vec::new() }
    }

    /// Does not take `names` for secrets' names. A credential that shows by its shape is still redacted.
    #[must_use]
    pub fn keeping<S: AsRef<str>>(self, names: impl IntoIterator<Item = S>) -> Self {
        Self { kept_names: compact_names(names), ..self }
    }

    /// Redacts `value`. Every object or list that remains keeps its members in their places, which the diff
    /// relies on. `action` is what was done: under `oauth.callback` a `code` is a secret.
    pub fn redact(&self, value: &mut Json, action: &str) {
        match value {
            Json::Object(members) => self.walk_members(members, top_of(action), self.neighbours_from_action(action)),
            _ => self.walk(value, top_of(action)),
        }
    }

    /// Redacts the value that was found at a dotted path.
    pub fn redact_at(&self, path: &str, value: &mut Json, action: &str) {
        self.redact_changes(vec![(&mut path.into(), [Some(value), None])], action);
    }

    /// Redacts a list of changes as the snapshots would be that it came from.
    pub(crate) fn redact_changes(&self, changes: Vec<ChangedField>, action: &str) {
        let mut by_parent = std::collections::HashMap::from([(String::new(), self.neighbours_from_action(action))]);
        for (path, sides) in &changes {
            let (parent, name) = path.rsplit_once('.').unwrap_or(("", path));
            let neighbours = by_parent.entry(parent.into()).or_default();
            sides.iter().flatten().for_each(|value| self.note_neighbour(neighbours, &Name::of(name), value));
        }
        for (path, sides) in changes {
            let (parent, name) = path.rsplit_once('.').unwrap_or(("", path));
            let place = self.enter(top_of(action), path);
            for value in sides.into_iter().flatten() {
                let place = by_parent[parent].adjust(place, &Name::of(name), value);
                self.walk(value, place);
            }
            if self.secrecy(parent).is_certain() && values::looks_generated(name) {
                *path = format!("{parent}.{REDACTED}");
            }
            self.scrub(path);
        }
    }

    /// Redacts the secrets that `text` holds.
    pub fn scrub(&self, text: &mut String) {
        self.walk_text(text, Place::default());
    }

    /// Redacts only what cannot be part of an id: `api-key:k_17` stays.
    pub(crate) fn scrub_id(&self, id: &mut String) {
        self.scrub_forms(id, Reach::Id);
    }

    /// Hides the `id` of a target of this `kind`, if that is a session's key.
    pub(crate) fn scrub_session(&self, kind: &str, id: &mut String) {
        if sessions::is_session_key(id)
            && self.secrecy(&format!("{}_id", kind.trim_end_matches('s'))) == Secrecy::Session
        {
            *id = sessions::mark_of(id);
        }
    }

    fn walk(&self, value: &mut Json, place: Place) {
        match value {
            Json::String(text) if text == CHANGED_SECRET => *text = REDACTED.into(),
            Json::String(key) if place.secrecy == Secrecy::Session && sessions::is_session_key(key) => {
                *key = sessions::mark_of(key);
            }
            _ if place.secrecy.hides(value) => *value = REDACTED.into(),
            Json::String(text) => self.walk_text(text, place),
            Json::Array(items)
                if place.secrecy == Secrecy::Plural && items.iter().all(|item| self.names_secret(item)) => {}
            Json::Array(items) if is_list_of_secrets(items, place.secrecy) => *value = REDACTED.into(),
            Json::Array(items) => self.walk_items(items, place),
            Json::Object(members) => self.walk_members(members, place, Neighbours::default()),
            _ => {}
        }
    }

    /// `client_secret`, in a list of the secrets that were read.
    fn names_secret(&self, item: &Json) -> bool {
        let is_name = |name: &&str| values::is_slug(name) && !name.contains(|c: char| c.is_ascii_digit());
        item.as_str().filter(is_name).is_some_and(|name| self.secrecy(name).is_certain())
    }

    /// Text that is JSON as a whole, such as a request's body, is also redacted as JSON. It is written
    /// anew, and so loses its white space, only if that finds more.
    fn walk_text(&self, text: &mut String, mut place: Place) {
        self.scrub_forms(text, Reach::Text);
        if place.texts < JSON_IN_TEXT_LEVELS
            && text.trim_start().starts_with(['{', '['])
            && let Ok(held) = Json::from_text(text, WRAPPED_DEPTH)
        {
            let mut redacted = held.clone();
            place.texts += 1;
            self.walk(&mut redacted, place);
            if redacted != held {
                *text = redacted.to_string();
            }
        }
    }

    fn walk_items(&self, items: &mut [Json], mut place: Place) {
        place.secrecy = place.secrecy.of_items();
        self.redact_named_items(items);
        for item in items {
            self.walk(item, place);
        }
    }

    fn walk_members(&self, members: &mut [(String, Json)], place: Place, mut neighbours: Neighbours) {
        let names: Vec<_> = members.iter().map(|(name, _)| Name::of(name)).collect();
        for (words, (_, value)) in names.iter().zip(&*members) {
            self.note_neighbour(&mut neighbours, words, value);
        }
        for (words, (name, value)) in names.iter().zip(members) {
            let inner = neighbours.adjust(self.enter(place, name), words, value);
            self.walk(value, inner);
            // A name can hold a secret too, such as a token or a URL that is used as a key.
            if place.secrecy.is_certain() && values::looks_generated(name) {
                *name = REDACTED.into();
            }
            self.scrub_forms(name, Reach::Text);
        }
    }
}

/// The place of an entry's `metadata` and snapshots.
fn top_of<'a>(action: &str) -> Place<'a> {
    let mut place = Place::default();
    place.in_sign_in = Name::of(action).is_about_sign_in();
    place
}

/// Such a list goes as a whole, since how many secrets it held is of no use.
fn is_list_of_secrets(items: &[Json], secrecy: Secrecy) -> bool {
    let is_flat = || items.iter().all(|item| !matches!(item, Json::Array(_) | Json::Object(_)));
    secrecy.is_certain() && is_flat() && items.iter().any(|item| secrecy.of_items().hides(item))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::json::json;

    #[test]
    fn a_card_keeps_its_brand_and_loses_its_number() {
        let mut value = json(r#"[{"card":"visa"},{"card":"1234 1234 1234 1234"},{"pan":1234123412341234}]"#);
        Redactor::default().redact(&mut value, "a");
        assert_eq!(value.to_string(), r#"[{"card":"visa"},{"card":"[redacted]"},{"pan":"[redacted]"}]"#);
    }

    #[test]
    fn generated_text_goes_under_names_that_keep_other_values() {
        for (action, case) in [
            ("verification.created", r#"{"value":"SECRET"}"#),
            ("magic_link.sent", r#"{"value":"SECRET"}"#),
            ("a", r#"{"verification":{"value":"SECRET"},"truncated_token":"SECRET","accessedSecrets":["SECRET"]}"#),
        ] {
            let mut value = json(&case.replace("SECRET", &"a1B2".repeat(8)));
            Redactor::default().redact(&mut value, action);
            assert_eq!(value.to_string(), case.replace("SECRET", REDACTED));
        }
    }

    /// In each case `SECRET` must become `[redacted]`, and all else must stay as it is.
    #[test]
    fn secrets_in_json_go_and_their_neighbours_stay() {
        for (action, case) in [
            ("a", r#"{"user":{"password":"SECRET","has_password":true,"reset_token":null,"pwd":""}}"#),
            ("a", r#"{"tokens":"SECRET","max_tokens":100,"token_count":"7","api_key":"sk_****41xK"}"#),
            ("a", r#"{"credentials":{"user":"dana","pw":"SECRET","github":"SECRET"}}"#),
            ("a", r#"{"auth":{"method":"saml","realm":"eu1-staff","token":"SECRET"},"prior_auth":"sent by fax"}"#),
            ("a", r#"[{"name":"Authorization","value":"SECRET"},{"name":"Accept","value":"text"}]"#),
            ("a", r#"{"field":"api_key","from":"SECRET","to":"SECRET"}"#),
            ("a", r#"{"path":["user","password"],"lhs":"SECRET"}"#),
            ("a", r#"{"type":"reset_password","to":"ida@example.com"}"#),
            ("a", r#"{"kind":"Secret","data":{"tls":"SECRET"},"metadata":{"name":"web"}}"#),
            ("a", r#"{"Name":"/db","Type":"SecureString","Value":"SECRET"}"#),
            ("a", r#"{"key":"DB","value":"SECRET","masked":true}"#),
            ("a", r#"[["X-Api-Key","SECRET"],["password","email"],["~","password","SECRET","SECRET"]]"#),
            ("a", r#"["docker","login","-p","SECRET","--password-stdin","-u","dana"]"#),
            ("a", r#"{"setting_key":"smtp_password","setting_value":"SECRET"}"#),
            ("a", r#"{"api_key":{"plan":"pro","backup":"SECRET"},"secrets":["DB_PASSWORD"],"tokens":"1,200"}"#),
            ("a", r#"{"secret":"arn:aws:secretsmanager:eu-west-1:1:secret:db","token":"${TOKEN}"}"#),
            ("a", r#"{"code":"SECRET","state":"xyz"}"#),
            ("a", r#"{"current":"SECRET","newPassword":"SECRET","confirm":"SECRET","verify":"on","next":"/home"}"#),
            ("a", r#"{"has_password":true,"confirm":"the booking","old":"a","new":"b"}"#),
            ("a", r#"[{"code":"US","state":"CA"},{"code":"INV-2026-0042","state":"paid"}]"#),
            ("a", r#"{"code":"ERR_CONNECTION_REFUSED","gpio_pin":4,"pass":"yes"}"#),
            ("oauth.callback", r#"{"code":"SECRET"}"#),
            ("mfa.failed", r#"{"code":401,"sent":{"code":"SECRET"}}"#),
            ("secret.created", r#"{"name":"BILLING","value":"SECRET"}"#),
            ("api_key.updated", r#"{"field":"name","old":"CI","new":"CI 2"}"#),
            ("a", r#"{"body":"{\"name\":\"token\",\"value\":\"SECRET\"}"}"#),
            ("verification.created", r#"{"identifier":"ida@example.com","value":"ida@example.com"}"#),
            (
                "a",
                r#"{"time_to_first_token":412,"cost_per_token":"0.002","truncated_token":"Ab3d","one_time_token":"SECRET"}"#,
            ),
            (
                "a",
                r#"{"accessedSecrets":["client_secret","stripe"],"secrets":["db_password"],"usedTokens":["SECRET"]}"#,
            ),
            (
                "a",
                r#"{"authMethodFirstType":"acme_password:password:aut0example0id0x1d8","authMethodFirstEnrollment":"enr0example0id0y7k2q"}"#,
            ),
            ("a", r#"{"masked_card_number":"4242****4242","masked_password":"SECRET"}"#),
            ("a", r#"{"/reset?token=SECRET":1}"#),
            ("a", r#"{"customer_tax_id":"SECRET","syntax_id":"kept","page_token":"p2","token":"SECRET"}"#),
        ] {
            let redactor = Redactor::with_names(["Tax ID"]).keeping(["pageToken", "tax_id"]);
            let mut value = json(&case.replace("SECRET", "hunter2"));
            for _ in 0..2 {
                redactor.redact(&mut value, action);
                assert_eq!(value.to_string(), case.replace("SECRET", REDACTED));
            }
        }
    }
}
