//! The headers that a receiver wants beside Annal's own. Their values are secrets.

use std::collections::BTreeMap;

use crate::api::{StreamKind, StreamSecret};
use crate::{InputError, Json, Result, check_length, to_text};

pub type Headers = BTreeMap<String, StreamSecret>;

/// KMS encrypts at most 4 KiB.
const ALL_BYTES: usize = 4000;
/// These say how a request is framed or where it goes, or are its signature.
const RESERVED: [&str; 9] =
    ["connection", "content-", "expect", "host", "keep-alive", "trailer", "transfer-encoding", "upgrade", "webhook-"];

/// By their names in lower case.
pub(super) fn read(given: Json) -> Result<Headers> {
    let mut headers = Headers::new();
    for (name, value) in given.members() {
        let name = name.trim().to_ascii_lowercase();
        if name.is_empty() || !name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte)) {
            return Err(InputError::invalid("headers", "may have only letters, digits, `-` and `_` in a name"));
        }
        let is_reserved = |start: &&str| name == *start || (start.ends_with('-') && name.starts_with(start));
        if RESERVED.iter().any(is_reserved) {
            return Err(set_by_annal(&name));
        }
        let is_text = |value: &&str| !value.is_empty() && value.bytes().all(|byte| (b' '..=b'~').contains(&byte));
        let Some(value) = value.as_str().map(str::trim).filter(is_text) else {
            return Err(InputError::invalid("headers", format!("needs one line of ASCII text for {name}")));
        };
        headers.insert(name, StreamSecret::new(value));
    }
    check_length("headers", &to_text(&headers), ALL_BYTES)?;
    Ok(headers)
}

/// Refuses the header that carries this kind's token or key.
pub(super) fn check(headers: &Headers, kind: StreamKind) -> Result<()> {
    let own = match kind {
        StreamKind::Splunk => "authorization",
        StreamKind::Datadog => "dd-api-key",
        StreamKind::Webhook | StreamKind::S3 => return Ok(()),
    };
    if headers.contains_key(own) { Err(set_by_annal(own)) } else { Ok(()) }
}

fn set_by_annal(name: &str) -> InputError {
    InputError::invalid("headers", format!("cannot have {name}, which Annal sets itself"))
}
