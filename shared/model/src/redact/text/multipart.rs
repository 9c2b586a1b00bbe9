//! Secrets in the fields of a `multipart/form-data` body.

use super::Span;
use super::spans::{if_hidden, quoted, span_until, window};
use crate::redact::Redactor;

impl Redactor {
    pub(super) fn secrets_in_multipart(&self, text: &str) -> Vec<Span> {
        let secret_of_part = |(at, lead): (usize, &str)| {
            let near = window(text, at);
            let name = quoted(near, at + lead.len())?;
            let start =
                ["\r\n\r\n", "\n\n"].iter().find_map(|gap| Some(name.end + near[name.end..].find(gap)? + gap.len()))?;
            if_hidden(text, start, self.secrecy(&text[name]), |text| {
                Some(span_until(text, start, |c| c == '\r' || c == '\n'))
            })
        };
        text.match_indices("form-data; name=").filter_map(secret_of_part).collect()
    }
}
