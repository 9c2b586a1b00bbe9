//! Finds the texts that are to be erased, in the spellings that entries give them.

use std::collections::BTreeSet;
use std::ops::Range;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::ERASED;
use crate::model::json::to_text;
use crate::model::text::fold_case;

const ESCAPED_IN_URLS: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

#[derive(Clone, Default)]
pub(super) struct Needles {
    /// Found anywhere, in just this case.
    exact: BTreeSet<String>,
    /// Found as whole words, in any case. They are folded.
    words: BTreeSet<String>,
}

impl Needles {
    pub(super) fn exact(text: &str) -> Self {
        Self { exact: spellings(text).collect(), words: BTreeSet::new() }
    }

    pub(super) fn with_words<'a>(mut self, words: impl IntoIterator<Item = &'a str>) -> Self {
        let words = words.into_iter().filter(|word| !word.is_empty());
        self.words.extend(words.flat_map(spellings).map(|spelling| fold_case(&spelling)));
        self
    }

    /// A quick look that may say yes where [`Self::erase`] finds nothing.
    pub(super) fn may_be_in(&self, text: &str) -> bool {
        let folded = if self.words.is_empty() { String::new() } else { fold_case(text) };
        self.exact.iter().any(|needle| text.contains(needle)) || self.words.iter().any(|word| folded.contains(word))
    }

    /// `text` without the needles; `None` if it has none.
    pub(super) fn erase(&self, text: &str) -> Option<String> {
        if !self.may_be_in(text) {
            return None;
        }
        let mut found: Vec<_> = self.exact.iter().flat_map(|needle| occurrences(text, needle)).collect();
        let folded = Folded::of(text);
        for word in &self.words {
            let matches = occurrences(&folded.text, word).filter_map(|range| folded.original(range));
            found.extend(matches.filter(|range| is_whole(text, range)));
        }
        let marks: Vec<_> = occurrences(text, ERASED).collect();
        found.retain(|range| !marks.iter().any(|mark| mark.start <= range.start && range.end <= mark.end));
        found.sort_by_key(|range| range.start);

        let (mut erased, mut done_to) = (String::new(), 0);
        for range in &found {
            // Matches that overlap become one mark.
            if range.start >= done_to {
                erased += &text[done_to..range.start];
                erased += ERASED;
            }
            done_to = done_to.max(range.end);
        }
        (!found.is_empty()).then(|| erased + &text[done_to..])
    }
}

/// As it is, and as it stands in a summary or other JSON, in a change's path, and in a URL.
fn spellings(text: &str) -> impl Iterator<Item = String> {
    [text.into(), text.nfc().collect(), text.nfd().collect()].into_iter().flat_map(|text: String| {
        let quoted = to_text(&text);
        let in_json = quoted[1..quoted.len() - 1].to_owned();
        let in_path = text.replace('\\', r"\\").replace('.', r"\.");
        let in_url = utf8_percent_encode(&text, ESCAPED_IN_URLS).to_string();
        let in_form = in_url.replace("%20", "+");
        [text, in_json, in_path, in_url, in_form]
    })
}

/// Also those that overlap, since the first may not be a whole word where the second is.
fn occurrences(text: &str, needle: &str) -> impl Iterator<Item = Range<usize>> {
    let mut from = 0;
    std::iter::from_fn(move || {
        let start = from + text[from..].find(needle)?;
        from = text.ceil_char_boundary(start + 1);
        Some(start..start + needle.len())
    })
}

/// A text without letter case, which can have another length.
struct Folded {
    text: String,
    /// Where each character starts, here and in the original, and where both end.
    starts: Vec<(usize, usize)>,
}

impl Folded {
    fn of(original: &str) -> Self {
        let (mut text, mut starts) = (String::new(), Vec::new());
        for (at, character) in original.char_indices() {
            starts.push((text.len(), at));
            text += &fold_case(character.encode_utf8(&mut [0; 4]));
        }
        starts.push((text.len(), original.len()));
        Self { text, starts }
    }

    /// `None` if the range starts or ends within what one character became.
    fn original(&self, range: Range<usize>) -> Option<Range<usize>> {
        let place = |at| self.starts.binary_search_by_key(&at, |(folded, _)| *folded).ok().map(|n| self.starts[n].1);
        Some(place(range.start)?..place(range.end)?)
    }
}

fn is_whole(text: &str, range: &Range<usize>) -> bool {
    let (before, word, after) = (&text[..range.start], &text[range.clone()], &text[range.end..]);
    let last_before = before.chars().next_back().filter(|_| !ends_with_escape(before));
    if joins(last_before, word.chars().next()) || joins(word.chars().next_back(), after.chars().next()) {
        return false;
    }
    // `dana@example.com` is no word of `mei.dana@example.com` or `dana@example.com.au`, which are other people's.
    // In a path, where its own dots are escaped, a plain dot ends it.
    let is_email = word.contains('@') && !word.contains([' ', '\\']);
    !(is_email && (goes_on(before.chars().rev(), "._-+") || goes_on(after.chars(), ".-")))
}

/// Whether `rest` starts with one of `links`, and then a letter or digit.
fn goes_on(mut rest: impl Iterator<Item = char>, links: &str) -> bool {
    rest.next().is_some_and(|link| links.contains(link)) && rest.next().is_some_and(char::is_alphanumeric)
}

/// The `n` of `\n` and the digits of `%20` are no part of the word that follows.
fn ends_with_escape(text: &str) -> bool {
    match text.as_bytes() {
        [.., b'\\', b'n' | b'r' | b't'] => true,
        [.., b'%', high, low] => high.is_ascii_hexdigit() && low.is_ascii_hexdigit(),
        _ => false,
    }
}

/// Whether two characters in a row belong to one word.
fn joins(first: Option<char>, second: Option<char>) -> bool {
    let is_in_word = |c: char| (c.is_alphanumeric() || is_combining_mark(c)) && !is_written_without_spaces(c);
    first.is_some_and(is_in_word) && second.is_some_and(is_in_word)
}

/// Thai and Lao, Myanmar, Khmer, kana and Han; and Hangul, whose particles follow a name directly.
fn is_written_without_spaces(character: char) -> bool {
    matches!(character,
        '\u{e00}'..='\u{eff}' | '\u{1000}'..='\u{109f}' | '\u{1780}'..='\u{17ff}' | '\u{3040}'..='\u{9fff}'
        | '\u{ac00}'..='\u{d7af}' | '\u{f900}'..='\u{faff}' | '\u{ff66}'..='\u{ff9f}' | '\u{20000}'..='\u{3ffff}')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_are_erased_whole_in_any_case_and_spelling() {
        for (words, text, expected) in [
            (
                &["Ann"][..],
                "ANN met Anna, Joann and ann's annal",
                Some("[erased] met Anna, Joann and [erased]'s annal"),
            ),
            (&["Ann"], "Anne\u{301} Ann\u{303}", None),
            (&["Dana", "Dana Weiß"], "DANA WEISS, dana", Some("[erased], [erased]")),
            (&["Zoë"], "İ Zoe\u{308} ZOË Zoe", Some("İ [erased] [erased] Zoe")),
            (&["a a"], "ba a a", Some("ba [erased]")),
            (&["dana@x.io"], "<Dana@X.io>. dana@x.io.", Some("<[erased]>. [erased].")),
            (&["dana@x.io"], "mei.dana@x.io dana@x.io.uk dana@x.iot", None),
            (&["dana@x.io"], r"/u?mail=dana%40x.io roles.dana@x\.io", Some(r"/u?mail=[erased] roles.[erased]")),
            (&["Dana Ito"], "?q=to%20Dana%20Ito&r=Dana+Ito", Some("?q=to%20[erased]&r=[erased]")),
            (&[r#"Dana "D" Ito"#], r#"note: "Hi\nDana \"D\" Ito""#, Some(r#"note: "Hi\n[erased]""#)),
            (&["+49 151 0000"], "tel:+49 151 0000, +49 151 00001", Some("tel:[erased], +49 151 00001")),
            (&["田中"], "田中さんが承認", Some("[erased]さんが承認")),
            (&["Erased"], "[erased]", None),
        ] {
            assert_eq!(Needles::default().with_words(words.iter().copied()).erase(text).as_deref(), expected, "{text}");
        }
    }

    #[test]
    fn an_exact_text_is_erased_within_words_and_only_in_its_own_case() {
        for (needle, text, expected) in [
            ("s3/cr=t", "xs3/cr=tx S3/CR=T", Some("x[erased]x S3/CR=T")),
            ("s3/cr=t", "?a=s3%2Fcr%3Dt", Some("?a=[erased]")),
            ("ababab", "abababab", Some("[erased]")),
            ("ababab", "ABABAB", None),
        ] {
            assert_eq!(Needles::exact(needle).erase(text).as_deref(), expected, "{text}");
        }
    }
}
