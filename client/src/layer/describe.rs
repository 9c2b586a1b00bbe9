//! Names the action and the target of a request from its method and path.

use annal_shared::api::NewEntry;
use annal_shared::entry::{Context, Target};
use annal_shared::limits::{ID_BYTES, NAME_BYTES};
use annal_shared::redact::REDACTED;
use annal_shared::text::first_bytes;
use http::Method;
use http::request::Parts;

use super::paths::{decode, segments};

/// A long segment after one of these is a credential: `/password-reset/<token>`.
const CREDENTIAL_ROUTES: [&str; 8] = ["token", "reset", "verif", "confirm", "magic", "invit", "secret", "session"];
const CREDENTIAL_BYTES: usize = 16;

/// `PATCH /api/v1/users/7` is `users.updated` on user 7, and `POST /users/7/deactivate` is `users.deactivate`.
pub(super) fn describe(request: &Parts) -> NewEntry {
    let is_prefix =
        |segment: &str| segment == "api" || segment.strip_prefix('v').is_some_and(|n| n.parse::<u8>().is_ok());
    let (mut names, mut shown) = (Vec::<&str>::new(), Vec::new());
    let (mut target, mut follows_name) = (None, false);
    for mut segment in segments(request.uri.path()) {
        let name = names.last().copied().unwrap_or_default();
        let is_credential =
            segment.len() >= CREDENTIAL_BYTES && CREDENTIAL_ROUTES.iter().any(|word| name.contains(word));
        let is_id = is_credential
            || (follows_name && name.ends_with('s'))
            || segment.contains(|c: char| c.is_ascii_digit() || "@%".contains(c));
        if names.is_empty() && is_prefix(segment) {
        } else if is_id && !names.is_empty() {
            segment = if is_credential { REDACTED } else { segment };
            (target, follows_name) = (Some((name, decode(segment))), false);
        } else {
            names.push(segment);
            follows_name = true;
        }
        shown.push(segment);
    }
    let last_name = names.last().copied().unwrap_or("root");
    let is_collection = follows_name && last_name.ends_with('s');
    let verb = match request.method {
        Method::POST if is_collection => Some("created"),
        Method::POST if follows_name => None,
        Method::DELETE => Some("deleted"),
        _ => Some("updated"),
    };
    let (kind, id) = target.filter(|_| !is_collection).map_or((last_name, None), |(kind, id)| (kind, Some(id)));

    let header = |name| request.headers.get(name).map(|value| String::from_utf8_lossy(value.as_bytes()).into_owned());
    let query = request.uri.query().map(|query| format!("?{query}")).unwrap_or_default();
    let mut entry =
        NewEntry::new(first_bytes(&names.into_iter().chain(verb).collect::<Vec<_>>().join("."), NAME_BYTES));
    entry.target = Some(Target {
        kind: Some(first_bytes(kind, NAME_BYTES).into()),
        id: id.map(|id| first_bytes(&id, ID_BYTES).into()),
        label: None,
    });
    entry.context = Some(Context {
        ip: header("x-forwarded-for").and_then(|hops| Some(hops.rsplit(',').next()?.trim().into())),
        user_agent: header("user-agent"),
        endpoint: Some(format!("{} /{}{query}", request.method, shown.join("/"))),
        correlation_id: header("x-request-id").or_else(|| header("x-amzn-trace-id")),
    });
    entry
}
