//! Values after their names: query strings, connection strings, headers, settings and printed objects.

use percent_encoding::percent_decode_str;

use super::spans::{QUOTES, if_hidden, near_end, quoted, span_until, split_name, window, word_at};
use super::{Reach, Span};
use crate::redact::Redactor;
use crate::redact::secrecy::Secrecy;
use crate::redact::words::Words;

/// Parameters that are credentials in a URL and ordinary words elsewhere.
static URL_SIGNATURES: Words = Words::new("sig signature x-amz-signature x-goog-signature");
static HEADERS: Words = Words::new("authorization proxy-authorization cookie set-cookie private-token");

/// Whether `name` can only be a header's.
pub(in crate::redact) fn is_header(name: &str) -> bool {
    HEADERS.has_in_any_case(name) || name.starts_with("X-") || name.starts_with("x-")
}

/// A text, and what is worked out once for all of it.
struct Text<'a> {
    redactor: &'a Redactor,
    text: &'a str,
    has_lines: bool,
    is_sign_in: bool,
}

impl Redactor {
    pub(super) fn assigned_secrets(&self, text: &str, reach: Reach, levels: usize) -> Vec<Span> {
        let mut secrets = Vec::new();
        if !text.contains(['=', ':']) {
            return secrets;
        }
        let is_sign_in = text.contains("code=")
            && ["state=", "callback", "auth", "grant_type"].iter().any(|sign| text.contains(sign));
        let whole = Text { redactor: self, text, has_lines: text.trim().contains('\n'), is_sign_in };
        let mut done = 0;
        for (at, separator) in text.match_indices(['=', ':']) {
            if at < done {
                continue;
            }
            let is_tight = !text[..at].ends_with([' ', '\t']) && !text[at + 1..].starts_with([' ', '\t']);
            let secret = whole.quoted_value(at).or_else(|| match separator {
                "=" if is_tight => whole.parameter(at).or_else(|| whole.encoded_secret(at, levels)),
                _ => whole.bare_value(at, reach),
            });
            if let Some(secret) = secret {
                done = secret.end;
                secrets.push(secret);
            }
        }
        secrets
    }
}

impl Redactor {
    /// The secrecy of `name`, which may be the second word of `API key` or `verification code`.
    pub(super) fn secrecy_in_prose(&self, before: &str, name: &str) -> Secrecy {
        let is_second_word = name.eq_ignore_ascii_case("key") || name.eq_ignore_ascii_case("code");
        match before.strip_suffix(' ').filter(|_| is_second_word) {
            Some(before) => self.secrecy(&format!("{}_{name}", split_name(before).1)),
            None => self.secrecy(name),
        }
    }
}

impl Text<'_> {
    /// As JSON, SQL and most languages print it: `"name": "value"`, `name = 'value'` or `"name"=>"value"`.
    fn quoted_value(&self, separator: usize) -> Option<Span> {
        let near = window(self.text, separator);
        let start = span_until(near, separator + 1, |c| !" \t>".contains(c)).end;
        // SQL Server writes `N'…'`.
        let start = start + usize::from(near[start..].starts_with("N'"));
        let value = near[start..].trim_start_matches('\\').strip_prefix(QUOTES)?;
        let before = near_end(&near[..separator]).trim_end_matches([' ', '\t']);
        // In `the "Password:" label` the mark closes a quotation.
        let opens =
            before.ends_with(QUOTES) || value.starts_with(|c: char| !c.is_whitespace() && !",;:.)]}".contains(c));
        let (_, name) = split_name(before.trim_end_matches(QUOTES).trim_end_matches('\\'));
        if_hidden(self.text, start, self.redactor.secrecy(name), |text| quoted(text, start).filter(|_| opens))
    }

    /// The value of `name=value`.
    fn parameter(&self, equals: usize) -> Option<Span> {
        let (before, name) = split_name(&self.text[..equals]);
        let name = percent_decode_str(name).decode_utf8_lossy();
        let in_url = before.ends_with(['?', '&', '#']) || before.ends_with("&amp;");
        let secrecy = match self.redactor.secrecy(&name) {
            Secrecy::Kept => Secrecy::Kept,
            // It names the key that signed a link.
            _ if name.eq_ignore_ascii_case("x-amz-credential") => Secrecy::Never,
            _ if in_url && URL_SIGNATURES.has_in_any_case(&name) => Secrecy::Secret,
            _ if name == "code" && self.is_sign_in && (in_url || before.is_empty()) => Secrecy::Code,
            secrecy if name == "key" && in_url => secrecy.max(Secrecy::IfGenerated),
            secrecy => secrecy,
        };
        let start = equals + 1;
        if_hidden(self.text, start, secrecy, |text| {
            let in_connection_string = before.ends_with(';');
            let bare = || if in_url { url_value(text, start) } else { listed_value(text, start, in_connection_string) };
            Some(quoted(text, start).unwrap_or_else(bare))
        })
    }

    /// A value that is an encoded URL with a secret in it.
    fn encoded_secret(&self, equals: usize, levels: usize) -> Option<Span> {
        let encoded = span_until(self.text, equals + 1, |c| ends_url_value(c) || c == '=');
        if levels == 0 || !self.text[encoded.clone()].contains('%') {
            return None;
        }
        let decoded = percent_decode_str(&self.text[encoded.clone()]).decode_utf8_lossy();
        let hides_secret = !self.redactor.secrets_in(&decoded, Reach::Id, levels - 1).is_empty();
        hides_secret.then_some(encoded)
    }

    /// The value of `name: value` or `name = value`. Prose and ids look like that too, so only a header or a
    /// line of settings is taken at its word.
    fn bare_value(&self, separator: usize, reach: Reach) -> Option<Span> {
        let text = self.text;
        let padding = near_end(&text[..separator]).bytes().rev().take_while(|byte| b" \t\"'".contains(byte)).count();
        let (before, name) = split_name(&text[..separator - padding]);
        let secrecy = self.redactor.secrecy_in_prose(before, name);
        let start = span_until(window(text, separator), separator + 1, |c| !" \t".contains(c)).end;
        let is_container = text[start..].starts_with(['{', '[', '|', '>']);
        if secrecy <= Secrecy::Never || is_container || text[start..].starts_with("//") {
            return None;
        }
        let is_spaced = start > separator + 1 || padding > 0;
        let has_quoted_name = text[separator - padding..].starts_with(QUOTES);
        let opening_mark = before.chars().next_back().filter(|c| QUOTES.contains(c));
        let rest_of_line = |text: &str| {
            let line = span_until(text, start, |c| "\r\n".contains(c) || Some(c) == opening_mark);
            Some(start..start + text[line].trim_end().len())
        };
        let is_setting = starts_line(before) && self.has_lines;
        if !has_quoted_name && ((is_header(name) && (is_spaced || reach == Reach::Text)) || (is_setting && is_spaced)) {
            return if_hidden(text, start, secrecy, rest_of_line);
        }
        let next_part = window(text, start)[start..].split_once(':').map(|(part, _)| part);
        let next_part = next_part.filter(|part| part.bytes().all(|byte| byte.is_ascii_lowercase()));
        let is_whole_text = before.is_empty() && !window(text, start)[start..].trim_end().contains(' ');
        let secrecy = match secrecy {
            _ if !is_spaced && (reach == Reach::Id || before.ends_with([':', '/'])) => return None,
            // `acme_password:password:17` is an id in parts.
            _ if !is_spaced && next_part.is_some_and(|part| self.redactor.secrecy(part).is_certain()) => return None,
            Secrecy::Password | Secrecy::Listed if is_spaced && is_whole_text => Secrecy::Member,
            Secrecy::Password | Secrecy::Listed => Secrecy::Possible,
            Secrecy::Secret | Secrecy::Short if is_spaced => Secrecy::UnlessName,
            _ => secrecy.min(Secrecy::IfGenerated),
        };
        if_hidden(text, start, secrecy, |text| Some(word_at(text, start)))
    }
}

/// Whether only indentation and marks such as `- ` stand between the last line break and the end of `before`.
fn starts_line(before: &str) -> bool {
    let near = near_end(before);
    let rest = near.trim_end_matches([' ', '\t', '-', '+', '>', '<', '#']);
    rest.ends_with('\n') || (rest.is_empty() && near.len() == before.len())
}

fn ends_url_value(character: char) -> bool {
    character.is_whitespace() || "&#\"<>".contains(character)
}

fn url_value(text: &str, start: usize) -> Span {
    span_until(text, start, ends_url_value)
}

/// A password can hold `;`, `,` and `&`, so those end it only before the next `name=`.
fn listed_value(text: &str, start: usize, may_hold_spaces: bool) -> Span {
    let is_end = |(offset, character): &(usize, char)| match character {
        ';' | ',' | '&' => {
            let next = &window(text, start + offset)[start + offset + 1..];
            let after_name = next.trim_start_matches(|c: char| c.is_alphanumeric() || "_-. %[]".contains(c));
            next.is_empty() || next.starts_with(char::is_whitespace) || after_name.starts_with('=')
        }
        ' ' => !may_hold_spaces,
        _ => character.is_whitespace() || "\"<".contains(*character),
    };
    start..text[start..].char_indices().find(is_end).map_or(text.len(), |(offset, _)| start + offset)
}
