//! Matching a request's path against a route.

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
