//! Cutting text to the length that it has in JSON.

/// A pair of brackets, or of quotation marks.
pub(super) const DELIMITER_BYTES: usize = 2;

/// The longest start of `text` whose JSON form, quotes included, has at most `room` bytes.
pub(super) fn start_that_fits_escaped(text: &str, room: usize) -> &str {
    let mut used = DELIMITER_BYTES;
    for (offset, character) in text.char_indices() {
        used += match character {
            '"' | '\\' | '\n' | '\r' | '\t' | '\u{8}' | '\u{c}' => r"\n".len(),
            ..' ' => r"\u0000".len(),
            _ => character.len_utf8(),
        };
        if used > room {
            return &text[..offset];
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_count_at_their_written_length() {
        for (text, room, start) in [("abc", 4, "ab"), ("a\"b", 5, "a\""), ("\0a", 7, ""), ("ää", 5, "ä"), ("a", 9, "a")]
        {
            assert_eq!(start_that_fits_escaped(text, room), start);
        }
    }
}
