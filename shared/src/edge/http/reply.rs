//! Answers.

use lambda_http::http::{HeaderMap, HeaderName, HeaderValue, header};
use serde::Serialize;

use super::route::Route;
use crate::edge::Problem;
use crate::model::{Stored, to_text};
use crate::service::append::Recorded;

const USUAL_HEADERS: [HeaderName; 3] = [header::CONTENT_TYPE, header::CACHE_CONTROL, header::X_CONTENT_TYPE_OPTIONS];

pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: String,
}

impl Reply {
    pub fn new(status: u16, content_type: &'static str, body: impl Into<String>) -> Self {
        let values = [content_type, "no-store", "nosniff"].map(HeaderValue::from_static);
        let headers = USUAL_HEADERS.into_iter().zip(values).collect();
        Self { status, headers, body: body.into() }
    }

    pub fn json(status: u16, body: &impl Serialize) -> Self {
        Self::json_text(status, to_text(body))
    }

    /// `page` with `entries` for its `items`, which must come first and be empty. Their texts were parsed when they
    /// were read, and serde would parse each again.
    pub fn entries(page: &impl Serialize, entries: &[Stored]) -> Self {
        const START: &str = r#"{"items":["#;
        let page = to_text(page);
        let end = page.strip_prefix(START).expect("a page starts with its items");
        let texts: Vec<_> = entries.iter().map(|stored| stored.text.as_str()).collect();
        Self::json_text(200, [START, &texts.join(","), end].concat())
    }

    pub fn json_text(status: u16, body: impl Into<String>) -> Self {
        Self::new(status, "application/json", body)
    }

    pub fn text(body: impl Into<String>) -> Self {
        Self::new(200, "text/plain; charset=utf-8", body)
    }

    /// Sets a header. A value that would break out of its line is left out.
    #[must_use]
    pub fn header(mut self, name: &'static str, value: impl ToString) -> Self {
        if let Ok(value) = HeaderValue::from_str(&value.to_string()) {
            self.headers.insert(HeaderName::from_static(name), value);
        }
        self
    }

    /// A header that the API's description would lack.
    pub(super) fn header_unknown_to(&self, route: &Route) -> Option<&HeaderName> {
        let is_declared = |name: &HeaderName| route.answer_headers.iter().any(|(declared, _)| name == declared);
        self.headers.keys().find(|name| route.summary.is_some() && !USUAL_HEADERS.contains(name) && !is_declared(name))
    }

    pub fn body_too_large() -> Self {
        super::call::body_too_large().into()
    }
}

impl From<Problem> for Reply {
    fn from(problem: Problem) -> Self {
        let reply = Self::new(problem.status, "application/problem+json", to_text(&problem));
        match problem.retry_after {
            Some(seconds) => reply.header("retry-after", seconds),
            None if problem.status == 401 => reply.header("www-authenticate", "Bearer"),
            None => reply,
        }
    }
}

impl Recorded {
    /// The HTTP status of an append.
    pub fn status(&self) -> u16 {
        if self.is_new { 201 } else { 200 }
    }
}
