//! What format 1 redacts inside text: query strings, header lines, quoted JSON, URL passwords and private keys.

use std::ops::Range;

use percent_encoding::percent_decode_str;

use super::Redactor;
use crate::model::redact::REDACTED;

/// Parameters that are credentials in a URL and ordinary words elsewhere.
const URL_PARAMETERS: [&str; 6] = ["code", "key", "sig", "signature", "x-amz-signature", "x-goog-signature"];

/// How a credential is known without a name: by its scheme, or as a JWT or one of Annal's own.
const CREDENTIAL_STARTS: [&str; 5] = ["Bearer ", "bearer ", "eyJ", "annal_key_", "annal_token_"];

const QUOTES: [char; 2] = ['"', '\''];

/// A redirect inside a redirect is the deepest that occurs.
const ENCODED_LEVELS: usize = 2;

impl Redactor<'_> {
    /// Replaces the secrets that can be told by their form, and leaves the rest of `text` as it is.
    pub(super) fn scrub_forms(&self, text: &mut String) {
        let mut secrets = self.secrets_in(text, ENCODED_LEVELS);
        if secrets.is_empty() {
            return;
        }
        secrets.sort_by_key(|secret| secret.start);
        let mut scrubbed = String::new();
        // Secrets can overlap. This is where the last one ends.
        let mut done = 0;
        for secret in secrets {
            if secret.start >= done {
                scrubbed.push_str(&text[done..secret.start]);
                scrubbed.push_str(REDACTED);
            }
            done = done.max(secret.end);
        }
        scrubbed.push_str(&text[done..]);
        *text = scrubbed;
    }

    fn secrets_in(&self, text: &str, levels: usize) -> Vec<Range<usize>> {
        let mut secrets = Vec::new();
        let mut done = 0;
        for (at, separator) in text.match_indices(['=', ':']) {
            if at < done {
                continue;
            }
            let secret = match separator {
                "=" => self.assigned_at(text, at).or_else(|| self.parameter_at(text, at, levels)),
                _ => url_password_at(text, at)
                    .or_else(|| self.assigned_at(text, at))
                    .or_else(|| self.header_at(text, at)),
            };
            if let Some(secret) = secret.filter(|secret| !secret.is_empty()) {
                done = secret.end;
                secrets.push(secret);
            }
        }
        secrets.extend(CREDENTIAL_STARTS.iter().flat_map(|start| credentials(text, start)));
        secrets.extend(private_keys(text));
        secrets
    }

    /// The value of `name=value`, if the name is a secret's or the value an encoded URL with one.
    fn parameter_at(&self, text: &str, equals: usize, levels: usize) -> Option<Range<usize>> {
        let (before, name) = split_name(&text[..equals]);
        let name = percent_decode_str(name).decode_utf8_lossy();
        let in_url = before.ends_with(['?', '&', '#']) || before.ends_with("&amp;");
        let ends_value = |c: char| c.is_whitespace() || "&#\"<>".contains(c);
        let value = || quoted(text, equals + 1).unwrap_or_else(|| span_until(text, equals + 1, ends_value));
        let is_url_credential = in_url && URL_PARAMETERS.iter().any(|known| name.eq_ignore_ascii_case(known));
        if is_url_credential || self.secrecy(&name).covers_text() {
            return Some(value());
        }
        // A bare query string or form body starts with its first parameter.
        if before.is_empty() && name == "code" && text[value().end..].starts_with('&') {
            return Some(value());
        }
        let encoded = span_until(text, equals + 1, |c| ends_value(c) || c == '=');
        if levels == 0 || !text[encoded.clone()].contains('%') {
            return None;
        }
        let decoded = percent_decode_str(&text[encoded.clone()]).decode_utf8_lossy();
        let hides_secret = !self.secrets_in(&decoded, levels - 1).is_empty();
        hides_secret.then_some(encoded)
    }

    /// The quoted value of a secret, as JSON, SQL and most languages print it: `"name": "value"`,
    /// `name: "value"`, `name = 'value'` or `"name"=>"value"`.
    fn assigned_at(&self, text: &str, separator: usize) -> Option<Range<usize>> {
        let start = span_until(text, separator + 1, |c| !" \t>".contains(c)).end;
        let value = text[start..].trim_start_matches('\\').strip_prefix(QUOTES)?;
        let before = text[..separator].trim_end_matches([' ', '\t']);
        // In `the "Password:" label` the mark closes a quotation.
        let opens =
            before.ends_with(QUOTES) || value.starts_with(|c: char| !c.is_whitespace() && !",;:.)]}".contains(c));
        let (_, name) = split_name(before.trim_end_matches(QUOTES).trim_end_matches('\\'));
        if opens && self.secrecy(name).covers_text() { quoted(text, start) } else { None }
    }

    /// The value of a secret's header line, such as `X-Api-Key: value`.
    fn header_at(&self, text: &str, colon: usize) -> Option<Range<usize>> {
        let (_, name) = split_name(&text[..colon]);
        if !self.is_secret_header(name) {
            return None;
        }
        let start = span_until(text, colon + 1, |c| c != ' ').end;
        quoted(text, start).or_else(|| Some(span_until(text, start, |c| "\r\n".contains(c))))
    }
}

/// Splits off the name that ends `text`.
fn split_name(text: &str) -> (&str, &str) {
    text.split_at(text.trim_end_matches(|c: char| c.is_alphanumeric() || "_-.%[]".contains(c)).len())
}

/// From `start` up to the first character for which `ends` holds, or to the end of `text`.
fn span_until(text: &str, start: usize, ends: impl FnMut(char) -> bool) -> Range<usize> {
    start..text[start..].find(ends).map_or(text.len(), |length| start + length)
}

/// What the quotation mark at `start` encloses. In text that was itself quoted, the marks have
/// backslashes before them, and each escaped backslash is `2 * escapes + 2` of those.
fn quoted(text: &str, start: usize) -> Option<Range<usize>> {
    let escapes = span_until(text, start, |c| c != '\\').len();
    let mark = text[start + escapes..].chars().next().filter(|c| QUOTES.contains(c))?;
    let mut backslashes = 0;
    let value = span_until(text, start + escapes + 1, |c| {
        let closes = c == mark && backslashes % (2 * escapes + 2) == escapes;
        backslashes = if c == '\\' { backslashes + 1 } else { 0 };
        closes
    });
    Some(if value.end == text.len() { value } else { value.start..value.end - escapes })
}

/// The password of `scheme://user:password@host`.
fn url_password_at(text: &str, colon: usize) -> Option<Range<usize>> {
    if !text[colon..].starts_with("://") {
        return None;
    }
    let authority = span_until(text, colon + 3, |c| c.is_whitespace() || "/?#\"".contains(c));
    let (login, _) = text[authority.clone()].rsplit_once('@')?;
    let password_start = authority.start + login.find(':')? + 1;
    Some(password_start..authority.start + login.len())
}

/// The credentials that begin with `start`, one of [`CREDENTIAL_STARTS`]. The name of a scheme is kept.
fn credentials(text: &str, start: &str) -> Vec<Range<usize>> {
    let mut found = Vec::new();
    let mut done = 0;
    while let Some(at) = text[done..].find(start).map(|at| done + at) {
        let from = if start.ends_with(' ') { at + start.len() } else { at };
        let word = span_until(text, from, |c| !c.is_ascii_alphanumeric() && !"-._~+/=".contains(c));
        done = word.end;
        let is_credential = match (start, &text[word.clone()]) {
            // Any base64 of a JSON object starts so; only a JWT has three parts.
            ("eyJ", word) => word.matches('.').count() >= 2,
            // "The bearer of this note" is prose.
            (_, word) => word.len() >= 20 || (word.len() >= 6 && word.contains(|c: char| c.is_ascii_digit())),
        };
        if is_credential {
            found.push(word);
        }
    }
    found
}

/// From the first PEM private key to the end of the last.
fn private_keys(text: &str) -> Option<Range<usize>> {
    const LABEL: &str = "PRIVATE KEY";
    let begin = text.find("-----BEGIN ")?;
    let first_label = begin + text[begin..].find(LABEL)?;
    let last_label = text.rfind(LABEL)?;
    let has_closing_line = last_label != first_label;
    if !has_closing_line {
        return Some(begin..text.len());
    }
    Some(begin..span_until(text, last_label + LABEL.len(), |c| c != '-').end)
}

/// Whether `code` looks generated, unlike `ERR_CONNECTION_REFUSED` or `AccessDeniedException`.
pub(super) fn looks_random(code: &str) -> bool {
    let digits = code.bytes().filter(u8::is_ascii_digit).count();
    code.len() >= 16 && digits >= 2 && !code.contains(' ') && code.contains(|c: char| c.is_ascii_lowercase())
}
