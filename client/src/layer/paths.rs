//! Reading a request's path and headers, and matching the path against a route.

use std::borrow::Cow;

use http::HeaderMap;
use percent_encoding::percent_decode_str;

/// The values of a route's `{name}` segments, and the tenant of whoever made the request.
#[derive(Clone, Debug, Default)]
pub struct PathParams {
    values: Vec<(String, String)>,
    pub(super) tenant: Option<String>,
}

impl PathParams {
    pub fn get(&self, name: &str) -> Option<&str> {
        self.values.iter().find(|(known, _)| known == name).map(|(_, value)| value.as_str())
    }

    pub fn tenant(&self) -> Option<&str> {
        self.tenant.as_deref()
    }
}

pub(super) fn segments(path: &str) -> impl Iterator<Item = &str> {
    path.split('/').filter(|segment| !segment.is_empty())
}

pub(super) fn decode(segment: &str) -> String {
    percent_decode_str(segment).decode_utf8_lossy().into_owned()
}

/// The path and the query of a URL that may be relative.
pub(super) fn path_and_query(url: &str) -> (&str, &str) {
    let url = url.split('#').next().unwrap_or_default();
    let (whole_path, query) = url.split_once('?').unwrap_or((url, ""));
    let host_and_path = whole_path.split_once("//").filter(|(scheme, _)| !scheme.contains('/'));
    (host_and_path.map_or(whole_path, |(_, rest)| rest.find('/').map_or("", |start| &rest[start..])), query)
}

/// Whether a segment is one of `words`, in any case and with or without hyphens or underscores.
pub(super) fn is_spelling_of(segment: &str, words: &[&str]) -> bool {
    let letters = || segment.bytes().filter(|byte| !b"-_".contains(byte)).map(|byte| byte.to_ascii_lowercase());
    words.iter().any(|word| letters().eq(word.bytes()))
}

/// In any case.
pub(super) fn mentions(text: &str, words: &[&str]) -> bool {
    let text = text.to_ascii_lowercase();
    words.iter().any(|word| text.contains(word))
}

pub(super) fn header<'a>(headers: &'a HeaderMap, name: &str) -> Option<Cow<'a, str>> {
    headers.get(name).map(|value| String::from_utf8_lossy(value.as_bytes()))
}

pub(super) fn matches_any(routes: &[String], path: &str) -> bool {
    routes.iter().any(|route| capture(route, path).is_some())
}

pub(super) fn capture(route: &str, path: &str) -> Option<PathParams> {
    let (mut given, mut params) = (segments(path), PathParams::default());
    for expected in segments(route) {
        if expected == "*" {
            return Some(params);
        }
        let segment = given.next()?;
        match expected.strip_prefix('{').and_then(|rest| rest.strip_suffix('}')) {
            Some(name) => params.values.push((name.into(), decode(segment))),
            None if expected == segment => {}
            None => return None,
        }
    }
    given.next().is_none().then_some(params)
}
