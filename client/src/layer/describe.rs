//! Names the action and the target of a request from its method and path.

use annal_shared::model::api::NewEntry;
use annal_shared::model::entry::{Context, Target};
use annal_shared::model::limits::{ID_BYTES, NAME_BYTES, RELATED_TARGETS};
use annal_shared::model::redact::REDACTED;
use annal_shared::model::text::first_bytes;
use http::Method;
use http::request::Parts;

use super::paths::{decode, segments};

/// A long segment after one of these is a credential: `/password-reset/<token>`.
const CREDENTIAL_ROUTES: [&str; 8] = ["token", "reset", "verif", "confirm", "magic", "invit", "secret", "session"];
const CREDENTIAL_BYTES: usize = 16;

/// `PATCH /api/v1/users/7` is `users.updated` on user 7, and `POST /users/7/deactivate` is `users.deactivate`.
pub(super) fn describe(request: &Parts) -> NewEntry {
    let path = ParsedPath::of(request.uri.path());
    let header = |name| request.headers.get(name).map(|value| String::from_utf8_lossy(value.as_bytes()).into_owned());
    let query = request.uri.query().map(|query| format!("?{query}")).unwrap_or_default();
    let mut entry = NewEntry::new(first_bytes(&path.action(&request.method), NAME_BYTES));
    entry.target = Some(path.target());
    entry.related = path.parents();
    entry.context = Some(Context {
        ip: header("x-forwarded-for").and_then(|hops| Some(hops.rsplit(',').next()?.trim().into())),
        user_agent: header("user-agent"),
        endpoint: Some(format!("{} /{}{query}", request.method, path.shown.join("/"))),
        correlation_id: header("x-request-id").or_else(|| header("x-amzn-trace-id")),
    });
    entry
}

/// A path, with its segments told apart as names and ids.
#[derive(Default)]
struct ParsedPath<'a> {
    names: Vec<&'a str>,
    ends_with_name: bool,
    /// Each id, with the name before it.
    ids: Vec<(&'a str, &'a str)>,
    /// All segments, with credentials redacted.
    shown: Vec<&'a str>,
}

impl<'a> ParsedPath<'a> {
    fn of(path: &'a str) -> Self {
        let mut parsed = Self::default();
        for segment in segments(path) {
            match parsed.names.last().copied() {
                None if is_api_prefix(segment) => parsed.shown.push(segment),
                Some(name) if is_credential(segment, name) => parsed.add_id(name, REDACTED),
                Some(name) if looks_like_id(segment) || parsed.is_collection() => parsed.add_id(name, segment),
                _ => parsed.add_name(segment),
            }
        }
        parsed
    }

    fn add_name(&mut self, name: &'a str) {
        self.names.push(name);
        self.ends_with_name = true;
        self.shown.push(name);
    }

    fn add_id(&mut self, name: &'a str, id: &'a str) {
        self.ids.push((name, id));
        self.ends_with_name = false;
        self.shown.push(id);
    }

    /// Whether it ends with a plural.
    fn is_collection(&self) -> bool {
        self.ends_with_name && self.names.last().is_some_and(|name| name.ends_with('s'))
    }

    fn action(&self, method: &Method) -> String {
        let mut words = self.names.clone();
        match *method {
            Method::POST if self.is_collection() => words.push("created"),
            // The last name is the verb.
            Method::POST if self.ends_with_name => {}
            Method::DELETE => words.push("deleted"),
            _ => words.push("updated"),
        }
        words.join(".")
    }

    fn target(&self) -> Target {
        match self.ids.last() {
            Some((kind, id)) if !self.is_collection() => target(kind, Some(id)),
            _ => target(self.names.last().copied().unwrap_or("root"), None),
        }
    }

    /// What the target belongs to: the team in `/teams/7/members/3`.
    fn parents(&self) -> Vec<Target> {
        let count = if self.is_collection() { self.ids.len() } else { self.ids.len().saturating_sub(1) };
        self.ids.iter().take(count.min(RELATED_TARGETS)).map(|(kind, id)| target(kind, Some(id))).collect()
    }
}

fn target(kind: &str, id: Option<&str>) -> Target {
    let id = id.map(|id| first_bytes(&decode(id), ID_BYTES).into());
    Target { kind: Some(first_bytes(kind, NAME_BYTES).into()), id, label: None }
}

/// `api`, or a version such as `v2`.
fn is_api_prefix(segment: &str) -> bool {
    segment == "api" || segment.strip_prefix('v').is_some_and(|number| number.parse::<u8>().is_ok())
}

fn is_credential(segment: &str, name_before: &str) -> bool {
    segment.len() >= CREDENTIAL_BYTES && CREDENTIAL_ROUTES.iter().any(|word| name_before.contains(word))
}

fn looks_like_id(segment: &str) -> bool {
    segment.contains(|c: char| c.is_ascii_digit() || c == '@' || c == '%')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn method_and_path_name_the_action_and_the_target() {
        for (method, path, action, kind, id) in [
            (Method::POST, "/api/v1/webhooks", "webhooks.created", "webhooks", None),
            (Method::PATCH, "/users/7", "users.updated", "users", Some("7")),
            (Method::POST, "/users/7/deactivate", "users.deactivate", "users", Some("7")),
            (Method::DELETE, "/policies/leave", "policies.deleted", "policies", Some("leave")),
            (Method::POST, "/teams/7/members", "teams.members.created", "members", None),
            (Method::PUT, "/user/a%40example.com", "user.updated", "user", Some("a@example.com")),
            (Method::POST, "/reset/abcdefghijklmnop", "reset.updated", "reset", Some(REDACTED)),
            (Method::POST, "/", "updated", "root", None),
        ] {
            let parsed = ParsedPath::of(path);
            let target = parsed.target();
            assert_eq!(parsed.action(&method), action);
            assert_eq!((target.kind.as_deref(), target.id.as_deref()), (Some(kind), id), "{path}");
        }
    }
}
