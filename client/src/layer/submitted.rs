//! Reads what a request submits, and hands its body on.

use bytes::Bytes;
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
    B: Body<Data = Bytes> + From<String> + From<Vec<u8>>,
{
    let content_type =
        request.headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
    let is_form = content_type.starts_with("application/x-www-form-urlencoded");
    let is_small = body.size_hint().upper().is_some_and(|bytes| (1..=SUBMITTED_BYTES).contains(&bytes));
    if !is_small || !(is_form || content_type.contains("json")) {
        return (body, None);
    }
    // If the client broke off, the handler gets an empty body in place of the error.
    let bytes = body.collect().await.map(|body| body.to_bytes().to_vec()).unwrap_or_default();
    let submitted = if is_form {
        Some(form_urlencoded::parse(&bytes).collect())
    } else {
        serde_json::from_slice(&bytes)
            .ok()
            .map(|value: Value| if value.is_object() { value } else { serde_json::json!({"body": value}) })
    };
    // `lambda_http` tells text from binary, and handlers match on that.
    (String::from_utf8(bytes).map_or_else(|not_text| B::from(not_text.into_bytes()), B::from), submitted)
}
