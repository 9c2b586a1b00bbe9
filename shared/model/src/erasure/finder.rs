//! Finds many texts at once, in any spelling, in time that grows with the searched text alone.

use std::collections::HashSet;
use std::ops::Range;

use aho_corasick::{AhoCorasick, AhoCorasickKind};
use unicode_normalization::char::is_combining_mark;

use super::ERASED;
use super::spelling::{Folding, Spelled};
use crate::escapes::{ESCAPE_STARTS, first_character};
use crate::spans::Spans;

/// Where a text must start and end to count as found.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Edges {
    Anywhere,
    /// Not within a word.
    Words,
    /// Not within a longer IP address or version either.
    Numbers,
}

pub(super) struct Finder {
    folding: Folding,
    /// `None` if there is nothing to find.
    automaton: Option<AhoCorasick>,
    /// For each of the automaton's patterns: its place among the texts that were given, and its edges.
    patterns: Vec<(usize, Edges)>,
}

impl Finder {
    pub(super) fn exact(text: &str) -> Self {
        Self::with(Folding::Exact, [(text, Edges::Anywhere)])
    }

    pub(super) fn of_words<'a>(words: impl IntoIterator<Item = &'a str>) -> Self {
        Self::loose(words.into_iter().map(|word| (word, Edges::Words)))
    }

    /// Of two texts that fold to the same, only the first is ever reported.
    pub(super) fn loose<'a>(texts: impl IntoIterator<Item = (&'a str, Edges)>) -> Self {
        Self::with(Folding::Loose, texts.into_iter().map(|(text, edges)| (text.trim(), edges)))
    }

    fn with<'a>(folding: Folding, texts: impl IntoIterator<Item = (&'a str, Edges)>) -> Self {
        let (mut seen, mut distinct, mut patterns) = (HashSet::new(), Vec::new(), Vec::new());
        for (number, (text, edges)) in texts.into_iter().enumerate() {
            let text = folding.fold(text);
            if !text.is_empty() && seen.insert(text.clone()) {
                distinct.push(text);
                patterns.push((number, edges));
            }
        }
        // The default for few patterns is a table that can take a kilobyte for each of their bytes.
        let build = || AhoCorasick::builder().kind(Some(AhoCorasickKind::ContiguousNFA)).build(&distinct);
        let automaton = (!distinct.is_empty()).then(|| build().expect("an entry's texts are far below its limits"));
        Self { folding, automaton, patterns }
    }

    pub(super) fn spell<'a>(&self, text: &'a str) -> Spelled<'a> {
        Spelled::of(text, self.folding)
    }

    /// A quick look that may say yes where [`Self::each`] finds nothing, in `text` or in any part of it.
    pub(super) fn may_be_in(&self, text: &str) -> bool {
        let Some(automaton) = &self.automaton else { return false };
        text.contains(ESCAPE_STARTS) || automaton.is_match(&self.folding.fold(text))
    }

    /// Gives `visit` the number and the place of each text that is found, perhaps more than once.
    pub(super) fn each(&self, spelled: &Spelled, mut visit: impl FnMut(usize, Range<usize>)) {
        let Some(automaton) = &self.automaton else { return };
        let marks = Spans::of(spelled.text.match_indices(ERASED).map(|(at, _)| at..at + ERASED.len()));
        for reading in &spelled.readings {
            // Also those that overlap, since the first may not be a whole word where the second is.
            for found in automaton.find_overlapping_iter(&reading.text) {
                let (number, edges) = self.patterns[found.pattern()];
                if edges.allow(&reading.text, &found.range())
                    && let Some(range) = reading.original(&found.range())
                    && marks.around(&range).is_none()
                {
                    visit(number, range);
                }
            }
        }
    }

    /// The places of those finds that `accept` takes.
    pub(super) fn spans_where(&self, spelled: &Spelled, accept: impl Fn(usize, &Range<usize>) -> bool) -> Spans {
        let mut ranges: Vec<Range<usize>> = Vec::new();
        self.each(spelled, |number, range| match ranges.last_mut() {
            _ if !accept(number, &range) => {}
            // Joined at once, since texts within one another can be found a hundred times at each place.
            Some(last) if range.start < last.end && last.start < range.end => {
                *last = last.start.min(range.start)..last.end.max(range.end);
            }
            _ => ranges.push(range),
        });
        Spans::of(ranges)
    }

    pub(super) fn spans(&self, spelled: &Spelled) -> Spans {
        self.spans_where(spelled, |_, _| true)
    }

    pub(super) fn is_in(&self, text: &str) -> bool {
        self.may_be_in(text) && !self.spans(&self.spell(text)).is_empty()
    }
}

impl Edges {
    fn allow(self, text: &str, range: &Range<usize>) -> bool {
        let (before, found, after) = (&text[..range.start], &text[range.clone()], &text[range.end..]);
        let (previous, next) = (before.chars().next_back(), first_character(after));
        match self {
            Self::Anywhere => true,
            Self::Words => !joins(previous, found.chars().next()) && !joins(found.chars().next_back(), next),
            Self::Numbers => {
                // After an IPv4 address, a colon starts the port.
                let links = if found.contains(':') { ".:" } else { "." };
                let is_linked = goes_on(before.chars().rev(), ".") || goes_on(after.chars(), links);
                !(is_linked || previous.is_some_and(is_in_word) || next.is_some_and(is_in_word))
            }
        }
    }
}

/// Whether `rest` starts with one of `links`, and then a digit.
fn goes_on(mut rest: impl Iterator<Item = char>, links: &str) -> bool {
    rest.next().is_some_and(|link| links.contains(link)) && rest.next().is_some_and(|next| next.is_ascii_hexdigit())
}

/// Whether two characters in a row belong to one word.
fn joins(first: Option<char>, second: Option<char>) -> bool {
    first.is_some_and(is_in_word) && second.is_some_and(is_in_word)
}

fn is_in_word(character: char) -> bool {
    (character.is_alphanumeric() || is_combining_mark(character)) && !is_written_without_spaces(character)
}

/// Thai and Lao, Myanmar, Khmer, kana and Han; and Hangul, whose particles follow a name directly.
pub(super) fn is_written_without_spaces(character: char) -> bool {
    matches!(character,
        '\u{e00}'..='\u{eff}' | '\u{1000}'..='\u{109f}' | '\u{1100}'..='\u{11ff}' | '\u{1780}'..='\u{17ff}'
        | '\u{3040}'..='\u{9fff}' | '\u{ac00}'..='\u{d7af}' | '\u{f900}'..='\u{faff}' | '\u{ff66}'..='\u{ff9f}'
        | '\u{20000}'..='\u{3ffff}')
}

#[cfg(test)]
mod tests {
    use super::*;

    fn erased(finder: &Finder, text: &str) -> Option<String> {
        let erased = finder.spans(&finder.spell(text)).replace(text, "#");
        assert!(erased.is_none() || finder.may_be_in(text), "the quick look misses {text}");
        erased
    }

    #[test]
    fn words_are_found_whole_in_any_case_and_spelling() {
        for (words, text, expected) in [
            (&["Ann"][..], "ANN met Anna, Joann and ann's annal", Some("# met Anna, Joann and #'s annal")),
            (&["Ann"], "Anne\u{301} Ann\u{303} Ann%C3%A9e Ann\\u0061", None),
            (&["Dana", "Dana Weiß"], "DANA\u{a0} WEISS, dana", Some("#, #")),
            (&["Zoë"], "İ Zoe\u{308} ZOË Zoe", Some("İ # # Zoe")),
            (&["a a"], "ba a a", Some("ba #")),
            (&["Zoë O'Neil"], r"Zo\u00eb O\u0027Neil, Zo\\u00EB O’Neil", Some("#, #")),
            (&["Zoë O'Neil"], "Zo%C3%AB%20O'Neil Zo%c3%ab+O%27Neil Zo%25C3%25AB%2520O%2527Neil", Some("# # #")),
            (&["Zoë O'Neil"], "<b>Zo&#235; O&#x27;Neil</b> %22Zo%5Cu00eb+O'Neil%22", Some("<b>#</b> %22#%22")),
            (&["zoe@x.io"], r"\u003czoe@x.io\u003e roles.zoe@x\.io", Some(r"\u003c#\u003e roles.#")),
            (
                &["zoe@x.io"],
                "welcome-zoe@x.io zoe@x.io.csv chloezoe@x.io zoe@x.iot",
                Some("welcome-# #.csv chloezoe@x.io zoe@x.iot"),
            ),
            (&["zoe+a@x.io"], "?to=zoe%2Ba%40x.io&cc=zoe+a%40x.io", Some("?to=#&cc=#")),
            (&[r#"A/B "🙂" C"#], r#"Hi\nA\/B \"\ud83d\ude42\" C"#, Some(r"Hi\n#")),
            (
                &["+49 151 0000"],
                "tel:+49 151 0000, +49 151 00001, 49 151 0000",
                Some("tel:#, +49 151 00001, 49 151 0000"),
            ),
            (&["Zoë Müller", "İpek Işık"], "Zo&euml; M&uuml;ller, Zo%EB+M%FCller, ipek ışık", Some("#, #, #")),
            (&["田中", "김민수"], "田中さんが承認 김민수님", Some("#さんが承認 #님")),
            (&["Erased", " "], "[erased] %ZZ %ff \\u12 \\ud83d &#xd800; &", None),
        ] {
            assert_eq!(erased(&Finder::of_words(words.iter().copied()), text).as_deref(), expected, "{text}");
        }
    }

    #[test]
    fn an_exact_text_is_found_within_words_and_only_in_its_own_case() {
        for (needle, text, expected) in [
            ("s3/cr=t", "xs3/cr=tx S3/CR=T", Some("x#x S3/CR=T")),
            ("s3/cr=t", r"?a=s3%2Fcr%3Dt s3%2fcr=t s3\/cr\u003dt %73%33/cr=t", Some("?a=# # # #")),
            (r"100%41\n", r"100%41\\n 100%2541%5Cn", Some("# #")),
            ("ababab", "abababab", Some("#")),
            ("ababab", "ABABAB", None),
        ] {
            assert_eq!(erased(&Finder::exact(needle), text).as_deref(), expected, "{text}");
        }
    }

    #[test]
    fn an_address_is_not_found_within_a_longer_one() {
        for (address, text, expected) in [
            (
                "10.0.0.1",
                "10.0.0.1:443, ip:10.0.0.1. 110.0.0.1 10.0.0.12 10.0.0.1.5",
                Some("#:443, ip:#. 110.0.0.1 10.0.0.12 10.0.0.1.5"),
            ),
            ("::1", "[::1] 2001:db8::1 ::1:5", Some("[#] 2001:db8::1 ::1:5")),
        ] {
            assert_eq!(erased(&Finder::loose([(address, Edges::Numbers)]), text).as_deref(), expected, "{text}");
        }
    }
}
