//! Credentials in the login or the path of a URL. Its parameters are assignments.

use super::Span;
use super::spans::span_of;
use crate::redact::names::Name;
use crate::redact::values::{is_number, is_uuid, looks_generated};
use crate::redact::words::Words;

/// In a path, these stand before a credential that was mailed to somebody.
static LINK_WORDS: Words = Words::new(
    "reset password magic verify verification confirm confirmation activate activation unlock recover recovery \
    invite accept unsubscribe token",
);

pub(super) fn find(text: &str) -> Vec<Span> {
    let mut secrets = Vec::new();
    if !text.contains(['/', '@']) {
        return secrets;
    }
    for word in text.split(|c: char| c.is_whitespace() || "\"<>".contains(c)) {
        let mut parts = word.split("://");
        let mut before = parts.next().unwrap_or_default();
        let mut found = Vec::from_iter(password_without_scheme(before));
        found.extend(secrets_in_path(before, starts_with_host(before)));
        for address in parts {
            let is_web = before.ends_with("http") || before.ends_with("https");
            found.extend(secret_in_login(address, is_web));
            found.extend(secrets_in_path(address, true));
            before = address;
        }
        secrets.extend(found.into_iter().map(|secret| span_of(text, secret)));
    }
    secrets
}

/// As `hooks.example.com/a` does, which has no scheme.
fn starts_with_host(word: &str) -> bool {
    let is_host = |host: &str| {
        host.contains('.') && host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-".contains(&byte))
    };
    word.split_once('/').is_some_and(|(host, _)| is_host(host) && !host.starts_with('.'))
}

/// `address` is what follows `://`.
fn secret_in_login(address: &str, is_web: bool) -> Option<&str> {
    let authority = address.split(['/', '?', '#']).next()?;
    let login = match authority.rsplit_once('@') {
        Some((login, _)) => login,
        None => {
            // People leave `/` and `#` in a password unescaped. What follows the colon is then no port.
            let (_, port) = authority.split_once(':').filter(|_| !authority.starts_with('['))?;
            let (login, _) = address.rsplit_once('@')?;
            (!is_number(port) || !(is_web || login.contains('='))).then_some(login)?
        }
    };
    match login.split_once(':') {
        // Git hosts take a token as the user, with a fixed word or nothing as the password.
        Some((user, password)) if looks_generated(user) && password.len() < user.len() => Some(login),
        Some((_, password)) => Some(password),
        None => looks_generated(login).then_some(login),
    }
}

/// The password of `user:password@tcp(host)` or `user:password@host:5432`.
fn password_without_scheme(word: &str) -> Option<&str> {
    let (login, host) = word.rsplit_once('@')?;
    let (_, password) = login.split_once(':')?;
    let has_port =
        host.split('/').next()?.split_once(':').is_some_and(|(name, port)| name != "sha256" && is_number(port));
    let has_database = host.contains('/') && looks_generated(password);
    (host.starts_with("tcp(") || host.starts_with("unix(") || has_port || has_database).then_some(password)
}

/// The credential of a mailed link, or of a webhook's full address.
fn secrets_in_path(address: &str, has_host: bool) -> Vec<&str> {
    let path = address.split(['?', '#']).next().unwrap_or_default().trim_end_matches(['/', '.', ',', ')', '\'']);
    let segments: Vec<_> = path.split('/').collect();
    let is_webhook = has_host && path.to_ascii_lowercase().contains("hook");
    let is_webhook_host = has_host && segments[0].to_ascii_lowercase().contains("hook");
    let is_secret = |index: &usize| {
        let segment = segments[*index];
        let is_generated = looks_generated(segment) && !has_id_prefix(segment);
        // Zapier's is short: `/hooks/catch/<account>/<token>`.
        if is_webhook_host && *index == 4 && segments[2] == "catch" {
            return true;
        }
        if !is_generated && !is_uuid(segment) {
            return false;
        }
        // Django puts the user between the word and the token.
        let leading = &segments[index.saturating_sub(2).max(usize::from(has_host))..*index];
        let is_led_by = |is_word: &dyn Fn(&str) -> bool| // After a plural, such as `password-policies`, comes an id.
            leading.iter().any(|segment| !segment.ends_with("ies") && Name::of(segment).words_from(0).any(is_word));
        let next = segments.get(index + 1);
        let is_link = is_led_by(&|word| LINK_WORDS.has(word)) || next == Some(&"accept");
        let is_bot = has_host && segment.starts_with("bot") && segment.contains(':');
        // After the plural comes the id of a webhook. After the singular, or Discord's number, comes its token.
        let previous = segments[index - 1].to_ascii_lowercase();
        let follows_hook = has_host && previous.ends_with("hook");
        let is_hook_token = is_webhook && (next.is_none() || is_webhook_host || follows_hook || is_number(&previous));
        (is_generated && (is_link || is_bot || is_hook_token))
            || (next.is_none() && (follows_hook || (is_webhook_host && *index == 1)))
            || is_led_by(&|word| word == "reset" || word == "magic")
    };
    (1..segments.len()).filter(is_secret).map(|index| segments[index]).collect()
}

/// `inv_…` and `we_…` are ids.
fn has_id_prefix(segment: &str) -> bool {
    segment.split_once('_').is_some_and(|(prefix, _)| {
        (2..=4).contains(&prefix.len()) && prefix.bytes().all(|byte| byte.is_ascii_lowercase())
    })
}
