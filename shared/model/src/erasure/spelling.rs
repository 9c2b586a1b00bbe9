//! Reads a text in each way in which it may have been escaped, and remembers where each character came from.
//!
//! Encoders differ in what they escape, so no list of a text's spellings could be complete. Decoders do not differ.

use unicode_normalization::char::decompose_canonical;

use crate::escapes::{DECODERS, Reading};

/// Escapes within escapes give more readings with each level. Real texts have two or three.
const MAX_READINGS: usize = 16;
/// Which differences between two texts do not count. How an accent is composed never does.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Folding {
    Exact,
    /// Letter case, the kind of apostrophe, and the kind and amount of white space.
    Loose,
}

impl Folding {
    pub(super) fn fold(self, text: &str) -> String {
        let (mut folded, mut rest) = (String::with_capacity(text.len()), text);
        while !rest.is_empty() {
            // Every stored entry is folded, and most of it is ASCII without spaces.
            let (plain, other) =
                rest.split_at(rest.bytes().position(|byte| !byte.is_ascii_graphic()).unwrap_or(rest.len()));
            let start = folded.len();
            folded += plain;
            if self == Self::Loose {
                folded[start..].make_ascii_lowercase();
            }
            rest = if other.is_empty() { other } else { &other[self.fold_first(other, &mut folded)..] };
        }
        folded
    }

    /// Appends what the start of `text` becomes, and returns how many of its bytes that took.
    fn fold_first(self, text: &str, folded: &mut String) -> usize {
        let first = text.chars().next().expect("the text is not empty");
        match (self, first) {
            (Self::Exact, _) => decompose_canonical(first, |part| folded.push(part)),
            (Self::Loose, '!'..='~') => folded.push(first.to_ascii_lowercase()),
            (Self::Loose, 'İ') => folded.push('i'),
            (Self::Loose, '’' | 'ʼ') => folded.push('\''),
            (Self::Loose, _) if first.is_whitespace() => {
                folded.push(' ');
                return text.len() - text.trim_start().len();
            }
            // Going through upper case unites `ß` with `ss` and both Greek sigmas.
            (Self::Loose, _) => decompose_canonical(first, |part| {
                folded.extend(part.to_lowercase().flat_map(char::to_uppercase).flat_map(char::to_lowercase));
            }),
        }
        first.len_utf8()
    }
}

/// Equal for all ways to write one name.
pub(super) fn folded(name: &str) -> String {
    Folding::Loose.fold(name.trim())
}

/// A text with all its readings, folded.
pub(super) struct Spelled<'a> {
    pub text: &'a str,
    pub readings: Vec<Reading>,
}

impl<'a> Spelled<'a> {
    pub(super) fn of(text: &'a str, folding: Folding) -> Self {
        let mut readings = vec![Reading::of(text)];
        let mut next = 0;
        while next < readings.len() && readings.len() < MAX_READINGS {
            for decoder in DECODERS {
                let is_new = |new: &Reading| readings.iter().all(|known| known.text != new.text);
                readings.extend(readings[next].decoded(decoder).filter(is_new));
            }
            next += 1;
        }
        let fold = |reading: &Reading| reading.rewritten(|rest, folded| folding.fold_first(rest, folded));
        Self { text, readings: readings.iter().map(fold).collect() }
    }
}
