//! Makes Unicode of JSON that holds half a surrogate pair or bytes that are not UTF-8.

use std::borrow::Cow;

const ESCAPE_BYTES: usize = r"\u0000".len();

/// The JSON as text, with half a pair for each stretch of bytes that is not UTF-8. So both faults are mended
/// and marked in one place, and only in the entry that has them.
pub fn escape_bad_bytes(json: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(json) {
        return text.into();
    }
    json.utf8_chunks()
        .flat_map(|chunk| [chunk.valid(), if chunk.invalid().is_empty() { "" } else { r"\udfff" }])
        .collect()
}

/// The JSON with U+FFFD for each half of a surrogate pair that stands alone; `None` if it has none.
pub fn mend(json: &str) -> Option<String> {
    let unit_at = |at: usize| u16::from_str_radix(json.get(at..at + ESCAPE_BYTES)?.strip_prefix(r"\u")?, 16).ok();
    let mut mended: Option<String> = None;
    let mut done = 0;
    for (at, _) in json.match_indices('\\') {
        if at < done {
            continue;
        }
        done = at + r"\n".len();
        match (unit_at(at), unit_at(at + ESCAPE_BYTES)) {
            (Some(0xd800..0xdc00), Some(0xdc00..0xe000)) => done = at + 2 * ESCAPE_BYTES,
            (Some(0xd800..0xe000), _) => {
                mended.get_or_insert_with(|| json.into()).replace_range(at..at + ESCAPE_BYTES, r"\ufffd")
            }
            _ => {}
        }
    }
    mended
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_is_no_character_is_replaced() {
        for (json, mended) in [
            (&br#""\ud83d\ude00 \\ud83d \u00e9""#[..], None),
            (br#""a\ud83d""#, Some(r#""a\ufffd""#)),
            (br#""\uDE00\ud83d\ud83d\ude00""#, Some(r#""\ufffd\ufffd\ud83d\ude00""#)),
            (b"\"Ren\xe9e\"", Some(r#""Ren\ufffde""#)),
        ] {
            assert_eq!(mend(&escape_bad_bytes(json)).as_deref(), mended);
        }
    }
}
