//! Credentials that show by their own shape, whatever stands around them.

use std::sync::LazyLock;

use base64::prelude::*;

use super::Span;
use super::spans::{span_until, window};
use crate::redact::values::{looks_generated, runs};

/// How issuers start their tokens so that scanners find them. What identifies a key and opens nothing, such
/// as `AKIA…` and `pk_live_…`, is not here.
const PREFIXES: &str = "annal_key_ annal_token_ \
    ghp_ gho_ ghu_ ghs_ ghr_ github_pat_ glpat- glptt- gldt- glrt- glcbt- gloas- glsoat- glagent- GR1348941 \
    sk_live_ sk_test_ sk_prod_ rk_live_ rk_test_ whsec_ sq0atp- sq0csp- shpat_ shpca_ shppa_ shpss_ FLWSECK \
    xoxa- xoxb- xoxc- xoxd- xoxe- xoxe. xoxo- xoxp- xoxr- xoxs- xapp- \
    sk- gsk_ xai- pplx- hf_ r8_ api_org_ AIza GOCSPX- ya29. ABSK \
    SG. xkeysib- npm_ pypi- rubygems_ CLOJARS_ dckr_pat_ AKCp cmVmd \
    dop_v1_ doo_v1_ dor_v1_ hvs. hvb. hvr. dp.pt. dp.st. dapi pul- HRKU- fo1_ nfp_ sbp_ sb_secret_ tskey- \
    pscale_tkn_ pscale_pw_ pscale_oauth_ glsa_ glc_ sntrys_ sntryu_ NRAK- dt0c01. squ_ sqp_ sqa_ PMAK- \
    ATATT3 ATBB lin_api_ ntn_ figd_ p8e- ops_eyJ AGE-SECRET-KEY-1";

/// Password hashes, in the form of `crypt` or Django.
const HASH_STARTS: [&str; 9] =
    ["$2a$", "$2b$", "$2y$", "$argon2", "$scrypt$", "$pbkdf2", "$5$", "$6$", "pbkdf2_sha256$"];

/// Every token has at least so many characters.
pub(super) const TOKEN_CHARS: usize = 20;

pub(super) fn prefixes() -> impl Iterator<Item = &'static str> {
    static LIST: LazyLock<Vec<&str>> = LazyLock::new(|| PREFIXES.split(' ').collect());
    LIST.iter().copied()
}

pub(super) fn find(text: &str) -> Vec<Span> {
    let mut secrets = Vec::new();
    let mut done = 0;
    let mut previous = b' ';
    for (at, byte) in text.bytes().enumerate() {
        // In `\nghp_…` and `%20ghp_…` the letter before is part of an escape.
        let follows_escape = || matches!(text.as_bytes()[..at], [.., b'\\', _] | [.., b'%', _, _]);
        let starts_word =
            (byte.is_ascii_alphanumeric() || byte == b'$') && (!previous.is_ascii_alphanumeric() || follows_escape());
        previous = byte;
        if at >= done
            && starts_word
            && let Some(secret) = credential_at(text, at)
        {
            done = secret.end;
            secrets.push(secret);
        }
    }
    secrets.extend(private_keys(text));
    secrets
}

fn credential_at(text: &str, at: usize) -> Option<Span> {
    let rest = &text[at..];
    let near = window(text, at);
    if let Some(scheme) = ["Bearer ", "bearer ", "Basic "].iter().find(|scheme| rest.starts_with(**scheme)) {
        let start = at + scheme.len();
        let word = &text[encoded_word(near, start)];
        let is_credential = if *scheme == "Basic " { is_login(word) } else { is_bearer_token(word) };
        return is_credential.then(|| encoded_word(text, start));
    }
    // Any base64 of a JSON object starts so; only a JWT has three parts. Its middle part can be long.
    if rest.starts_with("eyJ") && !text[..at].ends_with(['-', '_', '+', '/', '.', '~', '='])
        || rest.starts_with("eyJhbGci")
    {
        let word = &text[encoded_word(near, at)];
        let parts = word.split('.').count();
        let is_cut_by_window = at + word.len() == near.len() && near.len() < text.len();
        return (parts >= 3 || (parts == 2 && is_cut_by_window)).then(|| encoded_word(text, at));
    }
    let start = rest.as_bytes().get(..TOKEN_CHARS).filter(|start| start.iter().all(u8::is_ascii_graphic))?;
    if HASH_STARTS.iter().any(|hash| rest.starts_with(hash)) {
        return Some(span_until(text, at, |c| !c.is_ascii_alphanumeric() && !"$./+=,_-".contains(c)));
    }
    let is_entra_secret = matches!(start, [_, _, _, b'0'..=b'9', b'Q', b'~', ..]);
    let prefix = if is_entra_secret {
        ""
    } else {
        prefixes().find(|prefix| prefix.as_bytes()[0] == start[0] && rest.starts_with(prefix))?
    };
    let body = text.get(at + prefix.len()..token_at(near, at).end)?;
    (looks_generated(body) || runs(body).any(|run| run.len() >= TOKEN_CHARS)).then(|| token_at(text, at))
}

/// A full stop after a token ends the sentence.
fn token_at(text: &str, start: usize) -> Span {
    let token = span_until(text, start, |c| !c.is_ascii_alphanumeric() && !"-_.~+=".contains(c));
    start..start + text[token].trim_end_matches('.').len()
}

fn encoded_word(text: &str, start: usize) -> Span {
    span_until(text, start, |c| !c.is_ascii_alphanumeric() && !"-._~+/=".contains(c))
}

/// "The bearer of this note" is prose.
fn is_bearer_token(word: &str) -> bool {
    word.len() >= TOKEN_CHARS || (word.len() >= 6 && word.contains(|c: char| c.is_ascii_digit()))
}

/// Whether `word` is `user:password` in base64.
fn is_login(word: &str) -> bool {
    let decoded = BASE64_STANDARD_NO_PAD.decode(word.trim_end_matches('=')).unwrap_or_default();
    looks_generated(word) || (decoded.contains(&b':') && decoded.iter().all(|byte| (b' '..=b'~').contains(byte)))
}

/// From the first PEM private key to the end of the last.
fn private_keys(text: &str) -> Option<Span> {
    const LABEL: &str = "PRIVATE KEY";
    let first_label = text.find(LABEL)?;
    let begin = text[..first_label]
        .rfind("-----BEGIN ")
        .or_else(|| text.find("-----BEGIN ").filter(|at| text[*at..].contains(LABEL)))?;
    let last_label = text.rfind(LABEL)?;
    if !text[begin..last_label].contains("-----END ") {
        return Some(begin..text.len());
    }
    let label_end = span_until(text, last_label, |c| !c.is_ascii_uppercase() && c != ' ').end;
    Some(begin..span_until(text, label_end, |c| c != '-').end)
}
