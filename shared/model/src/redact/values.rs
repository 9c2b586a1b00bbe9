//! What a text looks like, for the names that do not settle whether it is a secret.

use super::words::SCHEMES;
use crate::Timestamp;

const GENERATED_CHARS: usize = 16;
/// No word with a digit in it is this long.
const LONG_RUN_CHARS: usize = 24;
/// The longest usual id, a KSUID, has 27.
pub(super) const KEY_CHARS: usize = 28;
const PASSWORD_CHARS: usize = 6;

/// Whether `text` looks like the output of a random generator, unlike `AccessDeniedException` or `q3-report.pdf`.
/// A UUID does not count, since it is far more often an id.
pub(super) fn looks_generated(text: &str) -> bool {
    if text.len() < GENERATED_CHARS || !text.bytes().all(|byte| byte.is_ascii_graphic()) {
        return false;
    }
    if is_uuid(text) || is_email(text) || is_reference(text) {
        return false;
    }
    let has_long_mixed_run = runs(text).any(|run| {
        let is_mixed = has_digit(run) && !is_number(run);
        run.len() >= LONG_RUN_CHARS && (is_mixed || switches(run) * 6 >= run.len())
    });
    has_long_mixed_run || switches(text) * 4 >= text.len()
}

/// Generated text that is longer than ids are, and neither a path nor a hash.
pub(super) fn looks_like_key(text: &str) -> bool {
    let has_both_cases = text.contains(char::is_lowercase) && text.contains(char::is_uppercase);
    text.len() >= KEY_CHARS && has_both_cases && !text.contains(['/', '.', ':']) && looks_generated(text)
}

/// `ci-deploy-2` or `tok_12345`.
pub(super) fn is_slug(text: &str) -> bool {
    let is_word =
        |run: &str| run.trim_end_matches(|c: char| c.is_ascii_digit()).bytes().all(|byte| byte.is_ascii_lowercase());
    runs(text).nth(1).is_some()
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_./".contains(&byte))
        && runs(text).all(is_word)
}

/// Where a secret is kept, and not the secret: `STRIPE_KEY`, `${TOKEN}`, an ARN, or a path in Google's manager.
pub(super) fn is_secrets_name(text: &str) -> bool {
    let is_variable = text.contains('_') && !text.contains(char::is_lowercase) && is_slug(&text.to_ascii_lowercase());
    let is_placeholder = (text.starts_with("${") || text.starts_with("{{")) && text.ends_with('}');
    is_variable
        || is_placeholder
        || text.starts_with("arn:")
        || (text.starts_with("projects/") && text.contains("/secrets/"))
}

pub(super) fn is_card_number(text: &str) -> bool {
    let digits = text.replace([' ', '-'], "");
    (13..=19).contains(&digits.len()) && is_number(&digits)
}

/// `1,200` or `1.5M`.
pub(super) fn is_amount(text: &str) -> bool {
    is_number(&text.trim_end_matches(['k', 'K', 'M']).replace([',', '.'], ""))
}

/// How often letters and digits alternate, or a capital follows a small letter. In random text that is at
/// nearly every second character.
fn switches(text: &str) -> usize {
    let is_switch = |pair: &&[u8]| match (pair[0], pair[1]) {
        (left, right) if !left.is_ascii_alphanumeric() || !right.is_ascii_alphanumeric() => false,
        (left, right) if left.is_ascii_digit() != right.is_ascii_digit() => true,
        (left, right) => left.is_ascii_lowercase() && right.is_ascii_uppercase(),
    };
    text.as_bytes().windows(2).filter(is_switch).count()
}

/// The stretches of letters and digits.
pub(super) fn runs(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_ascii_alphanumeric())
}

/// Whether `text` is one word that mixes letters with digits or symbols, as passwords do.
pub(super) fn could_be_secret(text: &str) -> bool {
    let is_one_word = text.len() >= PASSWORD_CHARS && !text.contains(char::is_whitespace);
    let is_mixed =
        text.contains(char::is_alphabetic) && (has_digit(text) || text.contains(|c| "!@#$%^&*+".contains(c)));
    let is_known = || is_email(text) || is_reference(text) || Timestamp::parse(text).is_some();
    looks_generated(text) || (is_one_word && is_mixed && !is_known())
}

/// `invalid_grant`, `AccessDenied` or `auth/expired-code`.
pub(super) fn is_error_code(text: &str) -> bool {
    let has_words = text.contains(['_', '.', '/', ' ']) || switches(text) > 0;
    has_words && !has_digit(text) && !looks_generated(text)
}

/// Whether `text` starts as a sentence does, and not as `Bearer …`.
pub(super) fn is_prose(text: &str) -> bool {
    let Some((first, _)) = text.trim().split_once(' ') else { return false };
    let first = first.trim_end_matches([',', '.', ';']);
    let is_plain_word = first.chars().all(char::is_alphabetic) && !first.chars().skip(1).any(char::is_uppercase);
    is_plain_word && first.len() < GENERATED_CHARS && !SCHEMES.has_in_any_case(first)
}

/// `sk_****41xK`, which is how products show which key is meant.
pub(super) fn is_masked(text: &str) -> bool {
    let shown = text.chars().filter(|c| c.is_alphanumeric()).count();
    (text.contains("****") || text.contains("••••")) && shown <= 12
}

pub(super) fn is_email(text: &str) -> bool {
    let Some((name, domain)) = text.split_once('@') else { return false };
    let ends_in_letters =
        domain.rsplit_once('.').is_some_and(|(_, end)| end.len() > 1 && end.chars().all(char::is_alphabetic));
    ends_in_letters && !name.is_empty() && !text.contains([':', '/', ' '])
}

/// A URL or an ARN. What is secret inside one is found there.
fn is_reference(text: &str) -> bool {
    text.starts_with("arn:") || text.contains("://")
}

pub(super) fn is_uuid(text: &str) -> bool {
    text.len() == 36 && uuid::Uuid::try_parse(text).is_ok()
}

pub(super) fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn has_digit(text: &str) -> bool {
    text.bytes().any(|byte| byte.is_ascii_digit())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn generated_text_is_told_from_names() {
        for text in ["a1B2".repeat(4), "9f8e7d6c".repeat(4), "xYzAbCq".repeat(5), format!("{}7", "q".repeat(30))] {
            assert!(looks_generated(&text), "{text}");
        }
        for text in [
            "UnrecognizedClientException",
            "ERR_CONNECTION_REFUSED",
            "reports/2026/q3-summary.pdf",
            "INV-2026-000000042",
            "7be1c0d4-52a9-4f36-b1e7-09c4d8a3f215",
            "2026-05-12T14:00:00Z",
            "123456789012345678901234567890",
        ] {
            assert!(!looks_generated(text), "{text}");
        }
    }
}
