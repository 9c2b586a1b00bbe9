//! A session's key opens the session, and also ties its entries together. A short hash does only the second.

use std::collections::HashSet;

use sha2::{Digest, Sha256};

use super::values::{is_number, is_uuid, looks_generated};
use super::words::Words;

const MARK_START: &str = "[redacted:";
const HASH_BYTES: usize = 6;
/// PHP's and Django's keys can happen to have no digit.
const PLAIN_KEY_CHARS: usize = 24;
/// The lengths of random keys in base64url, whose `_` can look like the end of a prefix.
const BASE64_KEY_CHARS: [usize; 5] = [22, 32, 43, 64, 86];
static SESSION_PREFIXES: Words = Words::new("cs ses sess session sid");

/// Whether `text`, as a session's id, may be what its cookie holds. UUIDs and ids such as `sess_…` only name one.
pub(super) fn is_session_key(text: &str) -> bool {
    let is_plain_key = text.len() >= PLAIN_KEY_CHARS
        && text.bytes().all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit())
        && !is_number(text);
    (is_plain_key || looks_generated(text)) && !has_prefix(text) && !text.starts_with(MARK_START)
}

fn has_prefix(text: &str) -> bool {
    let Some((prefix, rest)) = text.split_once(['_', '-']) else { return false };
    let is_word = (2..=8).contains(&prefix.len()) && prefix.bytes().all(|byte| byte.is_ascii_lowercase());
    let has_both_cases = rest.contains(char::is_lowercase) && rest.contains(char::is_uppercase);
    let may_be_chance = has_both_cases && BASE64_KEY_CHARS.contains(&text.len());
    is_word && (SESSION_PREFIXES.has(prefix) || is_uuid(rest) || !may_be_chance)
}

/// `[redacted:5d41402abc4b]`. A key is far too random to be found again from it.
pub(super) fn mark_of(key: &str) -> String {
    let digits: String = Sha256::digest(key)[..HASH_BYTES].iter().map(|byte| format!("{byte:02x}")).collect();
    format!("{MARK_START}{digits}]")
}

fn is_hashed(text: &str) -> bool {
    text.len() == MARK_START.len() + 2 * HASH_BYTES + 1 && text.starts_with(MARK_START) && text.ends_with(']')
}

/// Whether one of two values is the hash of a session's key, and the other is surely another session's.
pub(crate) fn are_other_sessions(left: &str, right: &str) -> bool {
    let is_other = |hash: &str, other: &str| is_hashed(hash) && is_session_key(other) && mark_of(other) != hash;
    (is_hashed(left) && is_hashed(right) && left != right) || is_other(left, right) || is_other(right, left)
}

/// Where one of an entry's `texts` is the hash of a key, hashes that key in the others, as in `/sessions/<key>`.
pub(crate) fn hash_copies(texts: Vec<&mut String>) {
    let hashes: HashSet<_> = texts.iter().filter(|text| is_hashed(text)).map(|text| text.to_string()).collect();
    if hashes.is_empty() {
        return;
    }
    let hash_of = |word: &str| is_session_key(word).then(|| mark_of(word)).filter(|hash| hashes.contains(hash));
    let ends_word = |c: char| !c.is_ascii_alphanumeric() && c != '_' && c != '-';
    for text in texts {
        let in_word = |piece: &str| {
            let word = piece.trim_end_matches(ends_word);
            hash_of(word).map_or(piece.into(), |hash| hash + &piece[word.len()..])
        };
        *text = hash_of(text).unwrap_or_else(|| text.split_inclusive(ends_word).map(in_word).collect());
    }
}

#[cfg(test)]
mod tests {
    use crate::entry::example;
    use crate::json::json;
    use crate::redact::Redactor;

    #[test]
    fn a_key_becomes_one_hash_wherever_it_stands() {
        let keys = [
            "q7".repeat(16),
            "k".repeat(26),
            format!("ab_{}", &"X3y".repeat(10)[1..]),
            format!("s:{}.z9", "a1B2".repeat(8)),
        ];
        for key in keys {
            let case = r#"{"session_id":"@","a":{"session":{"id":"@"},"connect.sid":"@"},"b":{"name":"sessionId","value":"@"}}"#;
            let mut value = json(&case.replace('@', &key));
            for _ in 0..2 {
                Redactor::default().redact(&mut value, "a");
                assert_eq!(value.to_string(), case.replace('@', &super::mark_of(&key)));
            }
            let entry = example(&format!(
                r#"{{"action": "a", "target": {{"type": "Session", "id": "{key}"}}, "summary": "/a?sessionid={key}"}}"#
            ));
            assert_eq!(entry.target_id().unwrap(), super::mark_of(&key));
            assert_eq!(entry.summary.unwrap(), "/a?sessionid=[redacted]");
        }
    }

    #[test]
    fn an_id_that_only_names_a_session_stays() {
        let random = "a1B2".repeat(6);
        for id in [
            "7be1c0d4-52a9-4f36-b1e7-09c4d8a3f215",
            &format!("sess_{random}"),
            &format!("cs_test_{random}"),
            "s-17",
            "4711",
        ] {
            let mut value = json(&format!(r#"{{"session_id":"{id}"}}"#));
            Redactor::default().redact(&mut value, "a");
            assert_eq!(value.text_at("session_id"), Some(id));
        }
    }
}
