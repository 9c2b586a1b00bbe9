//! Which field names hold secrets, whatever their spelling.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Secrecy {
    Always,
    /// A plural: `tokens: [...]` lists secrets, `max_tokens: 100` counts.
    UnlessNumber,
    /// `credentials: "…"` is a secret; `credentials: {...}` is judged member by member.
    IfText,
    /// `code`, which is far more often an error's or a country's.
    IfOauth,
    Never,
}

impl Secrecy {
    pub(super) fn covers_text(self) -> bool {
        !matches!(self, Self::IfOauth | Self::Never)
    }
}

/// A name that ends so is a secret. The end decides, as it does in English: `reset_token` is a
/// token, `token_count` is a count.
const ENDINGS: &[&str] = &[
    "password",
    "passwd",
    "passphrase",
    "passcode",
    "secret",
    "token",
    "cookie",
    "authorization",
    "authorisation",
    "apikey",
    "privatekey",
    "privkey",
    "secretkey",
    "accesskey",
    "signingkey",
    "encryptionkey",
    "masterkey",
    "sessionkey",
    "sharedkey",
    "authkey",
    "clientkey",
    "subscriptionkey",
    "authcode",
    "authorizationcode",
    "codeverifier",
    "devicecode",
    "resetcode",
    "recoverycode",
    "backupcode",
    "verificationcode",
    "mfacode",
    "otpcode",
    "clientassertion",
    "samlresponse",
    "jwt",
    "bearer",
];

/// Too short to match inside a word: `db_pass`, but not `bypass`. The second kind is a secret only as text.
const LAST_WORDS: &[&str] = &["pwd", "pw", "otp", "totp"];
const TEXT_LAST_WORDS: &[&str] = &["pass", "auth", "credential", "credentials"];

/// Endings that name another form of the same secret: `password_confirmation`, `private_key_pem`.
const FORMS: &[&str] = &[
    "confirmation",
    "confirmed",
    "confirm",
    "again",
    "repeated",
    "repeat",
    "retype",
    "verify",
    "check",
    "hashed",
    "hash",
    "digest",
    "plaintext",
    "plain",
    "text",
    "raw",
    "value",
    "string",
    "binary",
    "data",
    "pem",
    "hex",
    "base",
    "header",
    "encrypted",
    "encoded",
    "new",
    "old",
    "current",
    "previous",
];

/// No field name is longer, and a bound keeps hostile names cheap.
const JUDGED_BYTES: usize = 96;

pub(super) fn compact(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// `XApiKey`, `x-api-key` and `x_api_key` all give `x`, `api`, `key`.
fn words(name: &str) -> Vec<String> {
    let chars: Vec<char> = name.chars().collect();
    let mut words = vec![String::new()];
    for (at, &c) in chars.iter().enumerate() {
        let follows_lower = at > 0 && !chars[at - 1].is_uppercase();
        let leads_lower = chars.get(at + 1).is_some_and(|next| next.is_lowercase());
        if !c.is_alphanumeric() || (c.is_uppercase() && (follows_lower || leads_lower)) {
            words.push(String::new());
        }
        if let Some(word) = words.last_mut().filter(|_| c.is_alphanumeric()) {
            word.extend(c.to_lowercase());
        }
    }
    words.retain(|word| !word.is_empty());
    words
}

pub(super) fn mentions_oauth(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    ["oauth", "oidc", "openid"].iter().any(|word| name.contains(word))
}

pub(super) fn secrecy(name: &str, extra_names: &[String]) -> Secrecy {
    let mut words = words(&name[name.ceil_char_boundary(name.len().saturating_sub(JUDGED_BYTES))..]);
    if (0..words.len()).any(|from| !extra_names.is_empty() && extra_names.contains(&words[from..].concat())) {
        return Secrecy::Always;
    }
    // `password_for_admin` is a password.
    if let Some(at) = words.iter().position(|word| word == "for").filter(|at| *at > 0)
        && is_secret_ending(&words[..at].concat())
    {
        words.truncate(at);
    }
    let joined = words.concat();
    let mut stem = joined.as_str();
    loop {
        stem = stem.trim_end_matches(|c: char| c.is_ascii_digit());
        if is_secret_ending(stem) {
            return Secrecy::Always;
        }
        if stem.strip_suffix('s').is_some_and(is_secret_ending) {
            return Secrecy::UnlessNumber;
        }
        match FORMS.iter().find_map(|form| stem.strip_suffix(form)) {
            Some(shorter) => stem = shorter,
            None => break,
        }
    }
    let mut plain_words = words.iter().map(|word| word.trim_end_matches(|c: char| c.is_ascii_digit()));
    match plain_words.rfind(|word| !word.is_empty() && !FORMS.contains(word)) {
        Some(word) if LAST_WORDS.contains(&word) => Secrecy::Always,
        Some(word) if TEXT_LAST_WORDS.contains(&word) => Secrecy::IfText,
        _ if joined == "code" => Secrecy::IfOauth,
        _ => Secrecy::Never,
    }
}

fn is_secret_ending(stem: &str) -> bool {
    ENDINGS.iter().any(|ending| stem.ends_with(ending))
}
