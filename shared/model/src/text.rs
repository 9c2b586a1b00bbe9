//! Cutting and comparing text without splitting a character.

/// The longest start of `text` that has at most `bytes` bytes.
pub fn first_bytes(text: &str, bytes: usize) -> &str {
    &text[..text.floor_char_boundary(bytes)]
}

/// The longest end of `text` that has at most `bytes` bytes.
pub(crate) fn last_bytes(text: &str, bytes: usize) -> &str {
    &text[text.ceil_char_boundary(text.len().saturating_sub(bytes))..]
}

/// The first `chars` characters of `text`.
pub fn first_chars(text: &str, chars: usize) -> &str {
    text.char_indices().nth(chars).map_or(text, |(end, _)| &text[..end])
}

/// `text` in a form that is equal for all its upper and lower case spellings.
pub fn fold_case(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    // Going through upper case unites `ß` with `ss` and both Greek sigmas.
    text.chars().flat_map(char::to_lowercase).flat_map(char::to_uppercase).flat_map(char::to_lowercase).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cutting_never_splits_a_character() {
        for (text, count, by_bytes, by_chars) in
            [("abc", 2, "ab", "ab"), ("äöü", 3, "ä", "äöü"), ("😀x", 1, "", "😀"), ("ab", 9, "ab", "ab")]
        {
            assert_eq!(first_bytes(text, count), by_bytes);
            assert_eq!(first_chars(text, count), by_chars);
        }
    }

    #[test]
    fn all_cases_of_a_word_fold_to_one() {
        for (one, other) in [("Dana", "dANA"), ("Straße", "STRASSE"), ("ΟΔΟΣ", "οδος"), ("Zoë", "ZOË")] {
            assert_eq!(fold_case(one), fold_case(other));
        }
        assert_ne!(fold_case("Dana"), fold_case("Dina"));
    }
}
