//! Names the action and the target of a request from its method and path.

use annal_model::entry::Target;
use annal_model::limits::{ID_BYTES, NAME_BYTES, RELATED_TARGETS};
use annal_model::redact::REDACTED;
use annal_model::text::first_bytes;
use axum::extract::MatchedPath;
use http::Method;
use http::request::Parts;

use super::paths::{decode, mentions, segments};

/// A long segment after one of these, or in a parameter with such a name, is a credential: `/password-reset/<token>`.
const CREDENTIAL_ROUTES: [&str; 9] =
    ["token", "reset", "verif", "confirm", "magic", "invit", "secret", "session", "signature"];
const CREDENTIAL_BYTES: usize = 16;
/// After a plural these stand for the caller's id, also where a pattern spells them out.
const OWN_IDS: [&str; 4] = ["me", "self", "current", "profile"];
const CREATING_VERBS: [&str; 3] = ["add", "new", "create"];

pub(super) fn is_change(method: &Method) -> bool {
    [Method::POST, Method::PUT, Method::PATCH, Method::DELETE].contains(method)
}

/// A path, with its segments told apart as names and ids.
#[derive(Default)]
pub(super) struct Route<'a> {
    method: Method,
    names: Vec<&'a str>,
    ends_with_name: bool,
    /// Each id, with the name before it.
    pub ids: Vec<(&'a str, &'a str)>,
    /// All segments, with credentials redacted.
    pub shown: Vec<&'a str>,
}

/// What the router's pattern says of a segment.
#[derive(Clone, Copy)]
enum Piece<'a> {
    Literal,
    Parameter(&'a str),
    Unknown,
}

impl<'a> Route<'a> {
    pub(super) fn of(request: &'a Parts) -> Self {
        let path: Vec<_> = segments(request.uri.path()).collect();
        let pattern = request.extensions.get::<MatchedPath>().map_or("", MatchedPath::as_str);
        let mut route = Self { method: request.method.clone(), ..Self::default() };
        let mut pieces = pieces_from_the_end(&path, pattern);
        pieces.resize(path.len(), Piece::Unknown);
        for (segment, piece) in path.into_iter().zip(pieces.into_iter().rev()) {
            route.add(segment, piece);
        }
        route
    }

    /// `PATCH /api/v1/users/7` is `users.updated`, and `POST /users/7/deactivate` is `users.deactivate`.
    pub(super) fn action(&self) -> String {
        let mut words = self.names.clone();
        let may_end_with_verb = self.ends_with_name && !self.is_collection();
        match self.method {
            Method::POST if self.is_collection() => words.push("created"),
            Method::POST if may_end_with_verb => {}
            Method::POST | Method::PUT | Method::PATCH => words.push("updated"),
            Method::DELETE => words.push("deleted"),
            _ if may_end_with_verb && !self.ids.is_empty() => {}
            _ => words.push("viewed"),
        }
        words.join(".")
    }

    pub(super) fn target(&self) -> Target {
        let is_verb = self.method == Method::POST && !self.is_collection();
        match (self.ids.last(), self.names.as_slice()) {
            (Some((kind, id)), _) if !self.is_collection() => target(kind, Some(id)),
            (_, [.., before, last]) if is_verb && (before.ends_with('s') || CREATING_VERBS.contains(last)) => {
                target(before, None)
            }
            _ => target(self.names.last().copied().unwrap_or("root"), None),
        }
    }

    /// What the target belongs to: the team in `/teams/7/members/3`.
    pub(super) fn parents(&self) -> Vec<Target> {
        let count = if self.is_collection() { self.ids.len() } else { self.ids.len().saturating_sub(1) };
        self.ids.iter().take(count.min(RELATED_TARGETS)).map(|(kind, id)| target(kind, Some(id))).collect()
    }

    pub(super) fn creates(&self) -> bool {
        let has_verb = self.ids.is_empty() && CREATING_VERBS.contains(&self.last_name());
        self.method == Method::POST && (self.is_collection() || has_verb)
    }

    /// Empty if it ends with an id.
    pub(super) fn last_name(&self) -> &str {
        self.names.last().filter(|_| self.ends_with_name).unwrap_or(&"")
    }

    fn add(&mut self, segment: &'a str, piece: Piece<'a>) {
        match (self.names.last().copied(), piece) {
            (None, _) if self.ids.is_empty() && is_api_prefix(segment) => self.shown.push(segment),
            (name, Piece::Parameter(parameter)) => self.add_id(name.unwrap_or(parameter), segment, parameter),
            (Some(name), Piece::Literal) if self.is_collection() && OWN_IDS.contains(&segment) => {
                self.add_id(name, segment, "");
            }
            (Some(name), Piece::Unknown)
                if self.is_collection() || looks_like_id(segment) || is_credential(segment, name) =>
            {
                self.add_id(name, segment, "");
            }
            _ => {
                self.names.push(segment);
                self.ends_with_name = true;
                self.shown.push(segment);
            }
        }
    }

    fn add_id(&mut self, name: &'a str, id: &'a str, parameter: &str) {
        let id = if is_credential(id, name) || is_credential(id, parameter) { REDACTED } else { id };
        self.ids.push((name, id));
        self.ends_with_name = false;
        self.shown.push(id);
    }

    /// Whether it ends with a plural.
    fn is_collection(&self) -> bool {
        self.last_name().ends_with('s')
    }
}

/// From the end, since a nested router sees only the end of the path. A pattern with no literal says nothing.
fn pieces_from_the_end<'a>(path: &[&str], pattern: &'a str) -> Vec<Piece<'a>> {
    let is_literal = |piece: &str| !piece.contains('{');
    if pattern.contains("{*") || !segments(pattern).any(is_literal) {
        return Vec::new();
    }
    let read = |(piece, segment): (&'a str, &&str)| match piece.strip_prefix('{').and_then(|p| p.strip_suffix('}')) {
        Some(parameter) => Some(Piece::Parameter(parameter)),
        None if is_literal(piece) => (piece == *segment).then_some(Piece::Literal),
        None => Some(Piece::Unknown),
    };
    let pieces = pattern.rsplit('/').filter(|piece| !piece.is_empty());
    pieces.zip(path.iter().rev()).map(read).collect::<Option<_>>().unwrap_or_default()
}

fn target(kind: &str, id: Option<&str>) -> Target {
    let id = id.map(|id| first_bytes(&decode(id), ID_BYTES).into());
    Target { kind: Some(first_bytes(kind, NAME_BYTES).into()), id, label: None }
}

/// `api`, or a version such as `v2`.
fn is_api_prefix(segment: &str) -> bool {
    segment == "api" || segment.strip_prefix('v').is_some_and(|number| number.parse::<u8>().is_ok())
}

pub(super) fn is_credential(id: &str, name: &str) -> bool {
    id.len() >= CREDENTIAL_BYTES && mentions(name, &CREDENTIAL_ROUTES)
}

pub(super) fn looks_like_id(segment: &str) -> bool {
    segment.contains(|c: char| c.is_ascii_digit() || c == '@' || c == '%')
}
