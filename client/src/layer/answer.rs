//! A response, and what it says of the request's outcome.

use annal_model::entry::Outcome;
use axum::body::Body;
use bytes::Bytes;
use futures_util::stream;
use http::response::Parts;
use http_body::Body as _;
use http_body_util::BodyExt;
use serde_json::Value;

use super::paths::header;
use super::submitted::{BODY_BYTES, Values, parse_json};

/// How Django, Bootstrap and Rails mark a field that was rejected.
const ERROR_CLASSES: [&str; 4] = ["errorlist", "errornote", "is-invalid", "field_with_errors"];
const REFUSING_CODES: [&str; 6] =
    ["FORBIDDEN", "UNAUTHENTICATED", "UNAUTHORIZED", "UNAUTHORISED", "PERMISSION_DENIED", "ACCESS_DENIED"];

pub(super) struct Answer {
    pub status: u16,
    pub location: Option<String>,
    /// Null if it has none, or that was not read.
    pub json: Value,
    pub is_page: bool,
    pub shows_form_errors: bool,
}

impl Answer {
    /// As far as the status and the headers tell.
    pub(super) fn of(response: &Parts) -> Self {
        let status = response.status.as_u16();
        let location = header(&response.headers, "location").map(String::from);
        let is_page = status == 200 && has_type(response, "html");
        Self { status, location, json: Value::Null, is_page, shows_form_errors: false }
    }

    /// Reads a small body of HTML or JSON, and gives it again.
    pub(super) async fn read(&mut self, response: &Parts, body: Body) -> Body {
        let is_small = body.size_hint().upper().is_some_and(|bytes| bytes <= BODY_BYTES);
        let is_json = has_type(response, "json");
        if !is_small || !(self.is_page || is_json) || response.headers.contains_key("content-encoding") {
            return body;
        }
        let bytes = match body.collect().await {
            Ok(collected) => collected.to_bytes(),
            Err(error) => return Body::from_stream(stream::iter([Err::<Bytes, _>(error)])),
        };
        if is_json {
            self.json = parse_json(&bytes).unwrap_or_default();
        } else {
            let text = String::from_utf8_lossy(&bytes);
            // Frameworks also call a plain "ok" HTML.
            self.is_page = text.trim_start_matches('\u{feff}').trim_start().starts_with('<');
            self.shows_form_errors = self.is_page && has_form_errors(&text);
        }
        bytes.into()
    }
}

fn has_type(response: &Parts, word: &str) -> bool {
    header(&response.headers, "content-type").is_some_and(|kind| kind.contains(word))
}

fn has_form_errors(page: &str) -> bool {
    let values = |attribute| page.split(attribute).skip(1).map(|rest| rest.trim_start_matches(['"', '\'']));
    let classes = values("class=").filter_map(|rest| rest.split(['"', '\'', '<', '>']).next());
    values("aria-invalid=").any(|value| value.starts_with("true"))
        || classes.flat_map(str::split_whitespace).any(|class| ERROR_CLASSES.contains(&class))
}

/// Of an object that reports errors. In a record with an id, `error` is a field like any other.
pub(super) fn complaint_in(value: &Value) -> Option<Outcome> {
    value.as_object().filter(|object| id_of(object).is_none())?;
    let errors = ["errors", "userErrors", "error"].into_iter().flat_map(|name| list_of(&value[name]));
    outcome_of_errors(errors).or((value["ok"] == false || value["success"] == false).then_some(Outcome::Failure))
}

/// One error, several or none, as a list.
pub(super) fn list_of(errors: &Value) -> &[Value] {
    match errors {
        Value::Array(list) => list,
        Value::Null | Value::Bool(false) => &[],
        Value::Object(members) if members.is_empty() => &[],
        _ if errors == "" || errors == 0 => &[],
        _ => std::slice::from_ref(errors),
    }
}

/// `None` if there are none.
pub(super) fn outcome_of_errors<'a>(errors: impl Iterator<Item = &'a Value>) -> Option<Outcome> {
    let mut errors = errors.peekable();
    errors.peek()?;
    let mut codes = errors.flat_map(|error| [&error["code"], &error["extensions"]["code"]]).filter_map(Value::as_str);
    let is_refusal = codes.any(|code| REFUSING_CODES.iter().any(|known| known.eq_ignore_ascii_case(code)));
    Some(if is_refusal { Outcome::Denied } else { Outcome::Failure })
}

pub(super) fn id_of(record: &Values) -> Option<String> {
    ["id", "pk", "uuid"].into_iter().find_map(|name| match record.get(name)? {
        Value::String(id) if !id.is_empty() => Some(id.clone()),
        Value::Number(id) if !id.is_f64() => Some(id.to_string()),
        _ => None,
    })
}

/// The object with an id that an answer is, or that it alone wraps.
pub(super) fn record_in(value: &Value) -> Option<&Values> {
    fn as_record(value: &Value) -> Option<&Values> {
        value.as_object().filter(|object| id_of(object).is_some())
    }
    let members = value.as_object().into_iter().flat_map(Values::values).chain(value.as_array().into_iter().flatten());
    let mut inner = members.filter_map(as_record);
    as_record(value).or_else(|| inner.next().filter(|_| inner.next().is_none()))
}
