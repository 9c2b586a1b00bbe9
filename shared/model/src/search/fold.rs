//! The form in which searches and entries are compared.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use crate::text::fold_case;

/// `text` without letter case, accents, curly quotes and invisible characters, and in one width and normal form.
///
/// Case goes first and nothing is composed again, so what contains a text by [`fold_case`] contains it here too.
/// Evidence bundles rely on that: their entries must still match the `q` that they were exported with.
pub fn fold(text: &str) -> String {
    let cased = fold_case(text);
    if cased.is_ascii() {
        return cased;
    }
    // A decomposition can bring capitals back, as that of `㎒` does.
    fold_case(&cased.nfkd().filter_map(plain_form).collect::<String>())
}

/// What `q`, or a plain term, looks for.
pub fn fold_needle(text: &str) -> String {
    fold(text).trim().into()
}

fn plain_form(character: char) -> Option<char> {
    match character {
        // Accents. Other marks stay, since in kana and in Indic scripts they make another letter.
        '\u{300}'..='\u{36f}' | '\u{1ab0}'..='\u{1aff}' | '\u{1dc0}'..='\u{1dff}' | '\u{fe20}'..='\u{fe2f}' => None,
        // The vowel points of Hebrew and Arabic, which most writers leave out.
        '\u{591}'..='\u{5c7}' | '\u{64b}'..='\u{65f}' if is_combining_mark(character) => None,
        // Invisible: the soft hyphen, joiners, direction marks and variation selectors.
        '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2069}' => None,
        '\u{fe00}'..='\u{fe0f}' | '\u{feff}' => None,
        '‘' | '’' | '‚' | '‛' | 'ʼ' => Some('\''),
        '“' | '”' | '„' | '‟' => Some('"'),
        // Unicode does not take a stroke for an accent, but people do.
        'ø' => Some('o'),
        'ł' => Some('l'),
        'đ' => Some('d'),
        'ħ' => Some('h'),
        other => Some(other),
    }
}

/// The runs of letters and digits. In a script that puts no spaces between words, each letter is one with its marks,
/// so that any part of a text is a phrase.
pub fn words(folded: &str) -> impl Iterator<Item = &str> {
    let is_mark = |c: char| !c.is_ascii() && is_combining_mark(c);
    let mut rest = folded;
    std::iter::from_fn(move || {
        rest = rest.trim_start_matches(|c: char| !c.is_alphanumeric() && !is_mark(c));
        let first = rest.chars().next()?;
        let goes_on = |c: char| is_mark(c) || (c.is_alphanumeric() && !is_unspaced(c) && !is_unspaced(first));
        let (word, after) = rest.split_at(rest.len() - rest[first.len_utf8()..].trim_start_matches(goes_on).len());
        rest = after;
        Some(word)
    })
}

/// Korean has spaces, but its particles join the word before them.
fn is_unspaced(character: char) -> bool {
    matches!(
        character,
        // Thai and Lao; Burmese; Hangul, as it is after folding; Khmer.
        '\u{e00}'..='\u{eff}' | '\u{1000}'..='\u{109f}' | '\u{1100}'..='\u{11ff}' | '\u{1780}'..='\u{17ff}'
        // Kana and Han.
        | '\u{3005}'..='\u{31ff}' | '\u{3400}'..='\u{9fff}' | '\u{f900}'..='\u{faff}' | '\u{20000}'..='\u{3ffff}'
    )
}

/// A dotted path, folded and without its escapes, so that `a.b` names both a nested member and one with a dot.
pub(super) fn fold_path(path: &str) -> String {
    // Split first, so that a name's own backslash is not taken for the escape of the dot after it.
    let parts: Vec<_> = fold(path).split(r"\\").map(|part| part.replace(r"\.", ".")).collect();
    parts.join(r"\")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_text_fold_to_one() {
        for (one, other) in [
            ("İpek Işık", "ipek isik"),
            ("Lucía Ferreño", "LUCIA FERRENO"),
            ("Gro\u{308}ße", "Größe"),
            ("ｶﾀﾛｸﾞ", "カタログ"),
            ("ＡＢＣ１", "abc1"),
            ("O’Neil “x”", "o'neil \"x\""),
            ("Łódź Søren", "lodz soren"),
            ("in\u{ad}voice\u{200e}", "invoice"),
            ("5 ㎒", "5 mhz"),
            ("한글", "\u{1112}\u{1161}\u{11ab}\u{1100}\u{1173}\u{11af}"),
        ] {
            assert_eq!(fold(one), fold(other));
        }
        for (one, other) in [("カキ", "カギ"), ("कल", "काल"), ("dana", "dina")] {
            assert_ne!(fold(one), fold(other));
        }
    }

    #[test]
    fn a_path_loses_its_escapes() {
        for (path, expected) in [(r"A\.b.c", "a.b.c"), (r"a\\.b", r"a\.b"), (r"a\\\.b", r"a\.b"), (r"a\b", r"a\b")] {
            assert_eq!(fold_path(path), expected);
        }
    }

    #[test]
    fn words_are_runs_of_letters_and_digits() {
        for (text, expected) in [
            ("user.sign_in", &["user", "sign", "in"][..]),
            ("203.0.113.7", &["203", "0", "113", "7"]),
            ("हिन्दी भाषा", &["हिन्दी", "भाषा"]),
            ("請求書pdfを", &["請", "求", "書", "pdf", "を"]),
            ("ที่a1", &["ที่", "a1"]),
            (" -- ", &[]),
        ] {
            assert_eq!(Vec::from_iter(words(text)), expected);
        }
    }
}
