//! A routed request, and its query parameters.

use lambda_http::Request;
use uuid::Uuid;

use super::Route;
use crate::entry::fields::Fields;
use crate::filter::Filter;
use crate::json::Json;
use crate::limits::{BODY_BYTES, DEFAULT_PAGE_ITEMS, ENTRY_DEPTH, PAGE_ITEMS};
use crate::{App, Problem, Result};

pub struct Call {
    pub route: Route,
    /// The variable part of the path.
    pub variable: String,
    pub(super) request: Request,
}

impl Call {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.text_header(name).ok()?
    }

    /// A header that may hold any Unicode. Empty counts as absent.
    pub fn text_header(&self, name: &str) -> Result<Option<&str>> {
        let Some(value) = self.request.headers().get(name) else { return Ok(None) };
        let text = str::from_utf8(value.as_bytes()).map_err(|_| Problem::invalid(name, "is not UTF-8"))?;
        Ok(Some(text.trim()).filter(|text| !text.is_empty()))
    }

    /// The id in the path. What is no UUID names no `thing`.
    pub fn id(&self, thing: &str) -> Result<Uuid> {
        self.variable.parse().map_err(|_| Problem::not_found(thing))
    }

    pub fn body(&self) -> Result<&str> {
        let body: &[u8] = self.request.body();
        if body.len() > BODY_BYTES {
            return Err(body_too_large());
        }
        let text = str::from_utf8(body).map_err(|error| {
            Problem::new(400, "invalid_json", format!("the body is not UTF-8, from byte {}", error.valid_up_to()))
        })?;
        Ok(text.trim_start_matches('\u{feff}'))
    }

    /// The members of the body, a JSON object with no others than `known`.
    pub fn fields(&self, known: &[&str]) -> Result<Fields> {
        let body = self.body()?;
        if body.len() > crate::limits::SENT_ENTRY_BYTES {
            return Err(Problem::too_large("this request's body may have at most 1 MiB"));
        }
        Fields::open("", Json::parse(body, ENTRY_DEPTH)?, known)
    }

    pub fn params(&self) -> Result<Params> {
        let query = self.request.uri().query().unwrap_or_default();
        let mut pairs: Vec<(String, String)> = Vec::new();
        for (name, value) in form_urlencoded::parse(query.as_bytes()).into_owned() {
            if pairs.iter().any(|(earlier, _)| *earlier == name) {
                return Err(Problem::about("invalid_parameter", &name, "is given twice"));
            }
            pairs.push((name, value));
        }
        Ok(Params(pairs))
    }

    /// Where the caller reaches the API.
    pub fn base_url(&self, app: &App) -> String {
        app.config.public_url.clone().unwrap_or_else(|| format!("https://{}", self.header("host").unwrap_or_default()))
    }
}

pub(super) fn body_too_large() -> Problem {
    Problem::too_large("the request's body is larger than 4 MiB")
}

/// The parameters that have not been taken yet. An empty value counts as absent.
#[derive(Clone)]
pub struct Params(Vec<(String, String)>);

impl Params {
    pub fn take(&mut self, name: &str) -> Option<String> {
        let at = self.0.iter().position(|(given, _)| given == name)?;
        Some(self.0.remove(at).1).filter(|value| !value.is_empty())
    }

    pub fn number(&mut self, name: &str, range: std::ops::RangeInclusive<u64>) -> Result<Option<u64>> {
        let complaint = || {
            let end = if *range.end() == u64::MAX { "up".into() } else { format!("to {}", range.end()) };
            Problem::about("invalid_parameter", name, format!("must be a whole number from {} {end}", range.start()))
        };
        let parse = |text: String| text.parse().ok().filter(|number| range.contains(number)).ok_or_else(complaint);
        self.take(name).map(parse).transpose()
    }

    pub fn limit(&mut self) -> Result<usize> {
        Ok(self.number("limit", 1..=PAGE_ITEMS as u64)?.map_or(DEFAULT_PAGE_ITEMS, |limit| limit as usize))
    }

    pub fn choice(&mut self, name: &str, choices: &[&'static str]) -> Result<Option<&'static str>> {
        let complaint = || Problem::about("invalid_parameter", name, format!("must be {}", choices.join(" or ")));
        let choose = |text: String| choices.iter().copied().find(|choice| *choice == text).ok_or_else(complaint);
        self.take(name).map(choose).transpose()
    }

    /// All that is left, as filters.
    pub fn into_filter(self) -> Result<Filter> {
        Filter::from_pairs(self.0)
    }

    /// Refuses any parameter that is left.
    pub fn finish(self) -> Result<()> {
        self.0
            .first()
            .map_or(Ok(()), |(name, _)| Err(Problem::about("unknown_parameter", name, "is not a known parameter")))
    }

    pub fn pairs(&self) -> &[(String, String)] {
        &self.0
    }
}
