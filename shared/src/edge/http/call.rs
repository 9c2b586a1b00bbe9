//! A routed request.

use std::borrow::Cow;

use lambda_http::Request;
use uuid::Uuid;

use super::authorize::Sender;
use super::params::Params;
use super::route::{Route, Values};
use crate::edge::{Problem, Result};
use crate::model::Json;
use crate::model::json::{ObjectReader, escape_bad_bytes};
use crate::model::limits::{BODY_BYTES, ENTRY_DEPTH, SENT_ENTRY_BYTES};
use crate::service::App;

pub struct Call {
    pub route: &'static Route,
    /// The variable part of the path.
    pub variable: String,
    pub(super) request: Request,
}

impl Call {
    /// Checks the sender, and then that the route has each of the query's parameters. A filter checks its own.
    pub async fn admit<S: Sender>(&self, app: &App) -> Result<S> {
        let sender = S::of(app, self).await?;
        let takes_filter = self.route.parameters.iter().any(|it| matches!(it.values, Values::Filter));
        if self.route.summary.is_some() && !takes_filter {
            let mut params = self.params()?;
            self.route.parameters.iter().filter(|it| it.place == "query").for_each(|it| drop(params.take(it.name)));
            params.finish()?;
        }
        Ok(sender)
    }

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

    fn body_bytes(&self) -> Result<&[u8]> {
        let body: &[u8] = self.request.body();
        if body.len() > BODY_BYTES {
            return Err(body_too_large());
        }
        Ok(body)
    }

    /// A body of entries, in which bytes that are not UTF-8 are left for the entry that has them to mend.
    pub fn entries_body(&self) -> Result<Cow<'_, str>> {
        let body = self.body_bytes()?;
        Ok(escape_bad_bytes(body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body)))
    }

    pub fn body(&self) -> Result<&str> {
        let body = self.body_bytes()?;
        let text = str::from_utf8(body).map_err(|error| {
            Problem::new(400, "invalid_json", format!("the body is not UTF-8, from byte {}", error.valid_up_to()))
        })?;
        Ok(text.trim_start_matches('\u{feff}'))
    }

    /// The members of the body, a JSON object with no others than `known`.
    pub fn json_body(&self, known: &[&str]) -> Result<ObjectReader> {
        let body = self.body()?;
        if body.len() > SENT_ENTRY_BYTES {
            return Err(Problem::too_large("this request's body may have at most 1 MiB"));
        }
        Ok(ObjectReader::open("", Json::from_text(body, ENTRY_DEPTH)?, known)?)
    }

    pub fn params(&self) -> Result<Params> {
        Params::parse(self.request.uri().query().unwrap_or_default())
    }

    /// Where the caller reaches the API.
    pub fn base_url(&self, app: &App) -> String {
        app.config.public_url.clone().unwrap_or_else(|| format!("https://{}", self.header("host").unwrap_or_default()))
    }
}

pub(super) fn body_too_large() -> Problem {
    Problem::too_large("the request's body is larger than 4 MiB")
}
