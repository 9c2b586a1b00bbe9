//! Cutting and comparing text without splitting a character.

/// The longest start of `text` that has at most `bytes` bytes.
pub fn first_bytes(text: &str, bytes: usize) -> &str {
    &text[..text.floor_char_boundary(bytes)]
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

/// Whether any of `texts` contains `folded`, a needle that went through [`fold_case`].
pub fn any_contains<'a>(texts: impl IntoIterator<Item = Option<&'a str>>, folded: &str) -> bool {
    texts.into_iter().flatten().any(|text| fold_case(text).contains(folded))
}
