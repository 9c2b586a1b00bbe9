//! Finding where names, words and quotations start and end.

use super::Span;
use crate::redact::names::JUDGED_BYTES;
use crate::redact::secrecy::Secrecy;

pub(super) const QUOTES: [char; 2] = ['"', '\''];
/// How much of a value is read to judge it. Reading each to its end could take the text's length squared.
const JUDGED_VALUE_BYTES: usize = 512;

/// `text`, up to a little after `start`.
pub(super) fn window(text: &str, start: usize) -> &str {
    &text[..text.floor_char_boundary(start + JUDGED_VALUE_BYTES)]
}

/// The end of `text`, as far back as a name can reach.
pub(super) fn near_end(text: &str) -> &str {
    crate::text::last_bytes(text, JUDGED_BYTES)
}

/// The value that `find` gives, which starts near `start`, if `secrecy` hides it.
pub(super) fn if_hidden(
    text: &str,
    start: usize,
    secrecy: Secrecy,
    find: impl Fn(&str) -> Option<Span>,
) -> Option<Span> {
    if secrecy <= Secrecy::Never || !secrecy.hides_text(&text[find(window(text, start))?]) {
        return None;
    }
    find(text)
}

/// Splits off the name that ends `text`.
pub(super) fn split_name(text: &str) -> (&str, &str) {
    let end = near_end(text);
    let name_bytes = end.len() - end.trim_end_matches(|c: char| c.is_alphanumeric() || "_-.%[]".contains(c)).len();
    text.split_at(text.len() - name_bytes)
}

/// From `start` up to the first character for which `ends` holds, or to the end of `text`.
pub(super) fn span_until(text: &str, start: usize, ends: impl FnMut(char) -> bool) -> Span {
    start..text[start..].find(ends).map_or(text.len(), |length| start + length)
}

/// The word at `start`, without the punctuation of a sentence after it.
pub(super) fn word_at(text: &str, start: usize) -> Span {
    let word = span_until(text, start, |c| c.is_whitespace() || QUOTES.contains(&c));
    start..start + text[word].trim_end_matches(['.', ',', ';', ')', '}', '\\']).len()
}

/// Where `part`, a slice of `text`, stands in it.
pub(super) fn span_of(text: &str, part: &str) -> Span {
    let start = part.as_ptr().addr() - text.as_ptr().addr();
    start..start + part.len()
}

/// What the quotation mark at `start` encloses. In text that was itself quoted, the marks have
/// backslashes before them, and each escaped backslash is `2 * escapes + 2` of those.
pub(super) fn quoted(text: &str, start: usize) -> Option<Span> {
    let escapes = span_until(text, start, |c| c != '\\').len();
    let mark = text[start + escapes..].chars().next().filter(|c| QUOTES.contains(c))?;
    let mut backslashes = 0;
    let mut value = span_until(text, start + escapes + 1, |c| {
        let closes = c == mark && backslashes % (2 * escapes + 2) == escapes;
        backslashes = if c == '\\' { backslashes + 1 } else { 0 };
        closes
    });
    // SQL and YAML write a mark inside a quotation as two.
    while mark == '\'' && text[value.end..].starts_with("''") {
        value.end = span_until(text, value.end + 2, |c| c == mark).end;
    }
    Some(if value.end == text.len() { value } else { value.start..value.end.saturating_sub(escapes).max(value.start) })
}
