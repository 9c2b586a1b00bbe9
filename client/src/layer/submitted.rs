//! Reads what a request submits, and hands its body on.

use std::any::Any;
use std::io;

use annal_shared::model::json::{escape_bad_bytes, mend};
use bytes::Bytes;
use futures_util::stream;
use http::header;
use http::request::Parts;
use http_body::Body;
use http_body_util::BodyExt;
use serde_json::Value;

/// Larger bodies, and those of unknown length, stream through untouched.
const SUBMITTED_BYTES: u64 = 256 << 10;

/// The values in a JSON or form body, and the body again for the handler.
pub(super) async fn read_submitted<B>(request: &Parts, body: B) -> (B, Option<Value>)
where
    B: Body<Data = Bytes> + From<String> + From<Vec<u8>> + 'static,
{
    let content_type =
        request.headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
    let is_form = content_type.starts_with("application/x-www-form-urlencoded");
    let is_small = body.size_hint().upper().is_some_and(|bytes| (1..=SUBMITTED_BYTES).contains(&bytes));
    if !is_small || !(is_form || content_type.contains("json")) {
        return (body, None);
    }
    let Some(bytes) = body.collect().await.ok().map(|body| body.to_bytes().to_vec()) else {
        return (broken_body(), None);
    };
    let submitted = if is_form {
        Some(form_urlencoded::parse(&bytes).collect())
    } else {
        let text = escape_bad_bytes(&bytes);
        serde_json::from_str(mend(&text).as_deref().unwrap_or(&text))
            .ok()
            .map(|value: Value| if value.is_object() { value } else { serde_json::json!({"body": value}) })
    };
    // `lambda_http` tells text from binary, and handlers match on that.
    (String::from_utf8(bytes).map_or_else(|not_text| B::from(not_text.into_bytes()), B::from), submitted)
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
