//! What a receiver's answer means, and how to say that to the customer.
//!
//! No message repeats any of an answer's body. It can hold the secret or an entry, and could be an inner service's.

use serde::Deserialize;

use crate::api::StreamKind;
use crate::{HOUR, Timestamp};

/// A receiver cannot put a stream off for longer than this at a time.
const MAX_RETRY_AFTER_SECONDS: i64 = HOUR;

/// What a failure may be down to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Blame {
    /// The receiver, the way to it or the settings. Other entries would fare no better.
    Receiver,
    /// The request's size.
    Size,
    /// An entry, going by the status. But many receivers also answer a bad signature with 400.
    Entries,
    /// Either: an entry can crash a receiver, hang it, or set off its firewall.
    Unclear,
    /// No answer came in time, which is unclear too.
    Silence,
    /// The receiver asks for no more.
    Gone,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Failure {
    pub blame: Blame,
    /// A sentence or two for the customer.
    pub message: String,
    pub retry_after_seconds: Option<i64>,
    /// Which item of the message the receiver names as bad. It has taken those before.
    pub bad_item: Option<usize>,
}

impl Failure {
    pub fn new(blame: Blame, message: impl Into<String>) -> Self {
        Self { blame, message: message.into(), retry_after_seconds: None, bad_item: None }
    }
}

pub struct Answer {
    pub status: u16,
    pub retry_after: Option<String>,
    /// Its start.
    pub body: Vec<u8>,
}

#[derive(Deserialize)]
struct SplunkAnswer {
    code: u32,
    #[serde(rename = "invalid-event-number")]
    bad_item: Option<usize>,
}

impl Answer {
    pub fn judge(&self, kind: StreamKind, now: Timestamp) -> Result<(), Failure> {
        let splunk = serde_json::from_slice::<SplunkAnswer>(&self.body).ok().filter(|_| kind == StreamKind::Splunk);
        let (blame, advice) = match splunk.as_ref().and_then(|splunk| by_splunk_code(splunk.code)) {
            Some(found) => found,
            None if !(200..300).contains(&self.status) => by_status(self.status, kind),
            // Splunk's own pages answer 200 too, and the entries would be lost.
            None if kind != StreamKind::Webhook && self.body.trim_ascii_start().starts_with(b"<") => {
                (Blame::Receiver, "That was a web page. Check that the address is the one that takes events.")
            }
            None => return Ok(()),
        };
        Err(Failure {
            retry_after_seconds: self.retry_after.as_deref().and_then(|text| seconds_to_wait(text, now)),
            bad_item: splunk.filter(|splunk| BAD_EVENT_CODES.contains(&splunk.code)).and_then(|splunk| splunk.bad_item),
            ..Failure::new(blame, format!("The receiver answered {}. {advice}", self.status))
        })
    }
}

const BAD_EVENT_CODES: [u32; 4] = [6, 12, 13, 15];

fn by_splunk_code(code: u32) -> Option<(Blame, &'static str)> {
    Some(match code {
        1 => (Blame::Receiver, "The token is disabled. Enable it in Splunk, or enter another."),
        2..=4 => (Blame::Receiver, "Splunk does not know the token. Enter it again."),
        7 => (Blame::Receiver, "The token may not write to this index. Change the index, or allow it in Splunk."),
        10 | 11 => (Blame::Receiver, "Turn off indexer acknowledgment for the token."),
        code if BAD_EVENT_CODES.contains(&code) => (Blame::Entries, "Splunk could not read an event."),
        _ => return None,
    })
}

fn by_status(status: u16, kind: StreamKind) -> (Blame, &'static str) {
    let check_secret = match kind {
        StreamKind::Splunk => "Check the token, and any list of allowed addresses.",
        StreamKind::Datadog => "Check the API key, and that it belongs to this site.",
        _ => "Check that it verifies signatures with this stream's secret, and that no firewall is in the way.",
    };
    match status {
        300..400 => (Blame::Receiver, "Redirects are not followed. Enter the final address."),
        400 | 422 => (Blame::Entries, "It did not accept the request. Its own log should say why."),
        401 => (Blame::Receiver, check_secret),
        403 => (Blame::Unclear, check_secret),
        404 | 405 => (Blame::Receiver, "Check the address, and that it takes POST requests."),
        410 => (Blame::Gone, "It wants no more entries. Resume the stream when it does, or change the address."),
        413 => (Blame::Size, "The request was too large for it. Let it take 1 MB."),
        429 => (Blame::Receiver, "It asks for fewer requests."),
        503 => (Blame::Receiver, "It is down or busy."),
        _ => (Blame::Unclear, "It could not handle the request. Its own log should say why."),
    }
}

/// `Retry-After` is a number of seconds, or a date.
fn seconds_to_wait(text: &str, now: Timestamp) -> Option<i64> {
    let until_date = || Some(chrono::DateTime::parse_from_rfc2822(text).ok()?.timestamp() - now.second());
    let seconds = text.trim().parse().ok().or_else(until_date)?;
    Some(seconds.clamp(0, MAX_RETRY_AFTER_SECONDS))
}

#[cfg(test)]
mod tests {
    use super::Blame::*;
    use super::*;
    use crate::api::StreamKind::{Datadog, Splunk, Webhook};

    #[test]
    fn an_answer_is_blamed_on_an_entry_only_where_one_can_cause_it() {
        for (kind, status, body, expected) in [
            (Webhook, 204, "", None),
            (Webhook, 200, r#"<p>{"code": 4}"#, None),
            (Webhook, 302, "", Some((Receiver, None))),
            (Webhook, 400, r#"{"code": 6, "invalid-event-number": 3}"#, Some((Entries, None))),
            (Webhook, 401, "", Some((Receiver, None))),
            (Webhook, 410, "", Some((Gone, None))),
            (Webhook, 413, "", Some((Size, None))),
            (Webhook, 429, "", Some((Receiver, None))),
            (Webhook, 500, "", Some((Unclear, None))),
            (Splunk, 200, r#"{"text": "Success", "code": 0}"#, None),
            (Splunk, 200, "\n<!doctype html>", Some((Receiver, None))),
            (Splunk, 400, r#"{"code": 6, "invalid-event-number": 3}"#, Some((Entries, Some(3)))),
            (Splunk, 400, r#"{"code": 7, "invalid-event-number": 1}"#, Some((Receiver, None))),
            (Splunk, 403, r#"{"code": 4}"#, Some((Receiver, None))),
            (Datadog, 202, "{}", None),
            (Datadog, 408, "", Some((Unclear, None))),
        ] {
            let failure = Answer { status, retry_after: None, body: body.into() }.judge(kind, Timestamp::EPOCH).err();
            assert_eq!(failure.map(|failure| (failure.blame, failure.bad_item)), expected, "{status} {body}");
        }
    }

    #[test]
    fn retry_after_is_heeded_within_an_hour() {
        let now = Timestamp::parse("2026-05-12T12:00Z").unwrap();
        for (text, seconds) in [
            ("120", Some(120)),
            ("Tue, 12 May 2026 12:05:00 GMT", Some(300)),
            ("Tue, 12 May 2026 11:00:00 GMT", Some(0)),
            ("999999999999", Some(3600)),
            ("soon", None),
        ] {
            assert_eq!(seconds_to_wait(text, now), seconds, "{text}");
        }
    }
}
