//! The values that a request submits. They are what was asked for, and not what changed.

use std::any::Any;
use std::io;

use annal_model::json::{escape_bad_bytes, mend};
use bytes::Bytes;
use futures_util::stream;
use http::request::Parts;
use http_body::Body;
use http_body_util::BodyExt;
use serde_json::{Map, Value, json};

use super::paths::{header, mentions};

pub(super) type Values = Map<String, Value>;

/// Larger bodies and answers, and those of unknown length, stream through untouched.
pub(super) const BODY_BYTES: u64 = 256 << 10;
const FORM: &str = "application/x-www-form-urlencoded";
const MULTIPART: &str = "multipart/form-data";
const CSRF_TOKEN_BYTES: usize = 16;

#[derive(Default)]
pub(super) struct Submitted {
    pub values: Values,
    /// Whether something was submitted that is not recorded.
    pub is_cut: bool,
}

/// The values in a JSON or form body, and the body again for the handler.
pub(super) async fn read_submitted<B>(request: &Parts, body: B) -> (B, Submitted)
where
    B: Body<Data = Bytes> + From<String> + From<Vec<u8>> + 'static,
{
    let content_type = header(&request.headers, "content-type").unwrap_or_default();
    let kind = content_type.split(';').next().unwrap_or_default().trim().to_ascii_lowercase();
    let length = body.size_hint().upper();
    let unread = Submitted { values: Values::new(), is_cut: length != Some(0) };
    let is_small = length.is_some_and(|bytes| (1..=BODY_BYTES).contains(&bytes));
    if !is_small || !(kind == FORM || kind == MULTIPART || kind.contains("json")) {
        return (body, unread);
    }
    let Some(bytes) = body.collect().await.ok().map(http_body_util::Collected::to_bytes) else {
        return (broken_body(), unread);
    };
    let values = match kind.as_str() {
        FORM => Some(of_fields(form_urlencoded::parse(&bytes).map(|(name, value)| (name.into(), value.into())))),
        MULTIPART => parts(&content_type, bytes.clone()).await.ok().map(of_fields),
        _ => parse_json(&bytes).map(|value| match value {
            Value::Object(members) => members,
            other => Values::from_iter([("body".into(), other)]),
        }),
    };
    let submitted = values.map_or(unread, |mut values| {
        values.retain(|name, value| !is_csrf_token(name, value));
        Submitted { values, is_cut: false }
    });
    // `lambda_http` tells text from binary, and handlers match on that.
    (String::from_utf8(bytes.into()).map_or_else(|not_text| B::from(not_text.into_bytes()), B::from), submitted)
}

pub(super) fn parse_json(bytes: &[u8]) -> Option<Value> {
    let text = escape_bad_bytes(bytes);
    serde_json::from_str(mend(&text).as_deref().unwrap_or(&text)).ok()
}

pub(super) fn first_text(values: &Values, names: &[&str]) -> Option<String> {
    names.iter().find_map(|name| Some(values.get(*name)?.as_str()?.into()))
}

/// A field that is repeated becomes a list.
fn of_fields(fields: impl IntoIterator<Item = (String, Value)>) -> Values {
    let mut values = Values::new();
    for (name, value) in fields {
        match values.entry(name).or_insert(Value::Null) {
            place @ Value::Null => *place = value,
            Value::Array(list) => list.push(value),
            place => *place = Value::Array(vec![place.take(), value]),
        }
    }
    values
}

async fn parts(content_type: &str, body: Bytes) -> multer::Result<Vec<(String, Value)>> {
    let chunks = stream::iter([Ok::<_, io::Error>(body)]);
    let mut parts = multer::Multipart::new(chunks, multer::parse_boundary(content_type)?);
    let mut fields = Vec::new();
    while let Some(part) = parts.next_field().await? {
        let (name, filename) = (part.name().unwrap_or_default().to_owned(), part.file_name().map(String::from));
        let content = part.bytes().await?;
        let as_file = |filename| json!({"filename": filename, "size": content.len()});
        fields.push((name, filename.map_or_else(|| String::from_utf8_lossy(&content).into(), as_file)));
    }
    Ok(fields)
}

/// A setting such as `csrf_protection: "off"` is none.
fn is_csrf_token(name: &str, value: &Value) -> bool {
    value.as_str().is_some_and(|text| text.len() >= CSRF_TOKEN_BYTES)
        && (mentions(name, &["csrf", "xsrf"]) || ["authenticity_token", "_token"].contains(&name))
}

/// What the handler gets if the client broke off. Only axum's body can be made to fail. One of another type gets
/// bytes that are neither text nor JSON.
fn broken_body<B: From<Vec<u8>> + 'static>() -> B {
    let mut body = B::from(vec![0xff, 0]);
    if let Some(body) = (&mut body as &mut dyn Any).downcast_mut::<axum::body::Body>() {
        let error = io::Error::new(io::ErrorKind::UnexpectedEof, "the request's body could not be read to its end");
        *body = axum::body::Body::from_stream(stream::iter([Err::<Bytes, _>(error)]));
    }
    body
}
