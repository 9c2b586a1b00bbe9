//! Which field names hold secrets in format 1.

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
    let characters: Vec<char> = name.chars().collect();
    let mut words = Vec::new();
    let mut word = String::new();
    for (index, &character) in characters.iter().enumerate() {
        let follows_lower = index > 0 && !characters[index - 1].is_uppercase();
        let leads_lower = characters.get(index + 1).is_some_and(|next| next.is_lowercase());
        let starts_word = character.is_uppercase() && (follows_lower || leads_lower);
        if starts_word || !character.is_alphanumeric() {
            words.push(std::mem::take(&mut word));
        }
        if character.is_alphanumeric() {
            word.extend(character.to_lowercase());
        }
    }
    words.push(word);
    words.retain(|word| !word.is_empty());
    words
}

pub(super) fn mentions_oauth(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    ["oauth", "oidc", "openid"].iter().any(|word| name.contains(word))
}

pub(super) fn secrecy(name: &str, extra_names: &[String]) -> Secrecy {
    let judged_from = name.ceil_char_boundary(name.len().saturating_sub(JUDGED_BYTES));
    let words = words(&name[judged_from..]);
    let ends_in = |extra_name: &String| (0..words.len()).any(|from| words[from..].concat() == *extra_name);
    if extra_names.iter().any(ends_in) {
        return Secrecy::Always;
    }
    let words = without_purpose(&words);
    let joined = words.concat();
    if let Some(secrecy) = secrecy_by_ending(&joined) {
        return secrecy;
    }
    match last_telling_word(words) {
        Some(word) if LAST_WORDS.contains(&word) => Secrecy::Always,
        Some(word) if TEXT_LAST_WORDS.contains(&word) => Secrecy::IfText,
        _ if joined == "code" => Secrecy::IfOauth,
        _ => Secrecy::Never,
    }
}

/// `password_for_admin` is a password.
fn without_purpose(words: &[String]) -> &[String] {
    match words.iter().position(|word| word == "for") {
        Some(index) if is_secret_ending(&words[..index].concat()) => &words[..index],
        _ => words,
    }
}

/// Takes digits and [`FORMS`] off the end of the name until one of [`ENDINGS`] shows.
fn secrecy_by_ending(name: &str) -> Option<Secrecy> {
    let mut stem = name;
    loop {
        stem = without_last_digits(stem);
        if is_secret_ending(stem) {
            return Some(Secrecy::Always);
        }
        if stem.strip_suffix('s').is_some_and(is_secret_ending) {
            return Some(Secrecy::UnlessNumber);
        }
        stem = FORMS.iter().find_map(|form| stem.strip_suffix(form))?;
    }
}

/// The last word that is neither a number nor one of [`FORMS`].
fn last_telling_word(words: &[String]) -> Option<&str> {
    words.iter().map(|word| without_last_digits(word)).rfind(|word| !word.is_empty() && !FORMS.contains(word))
}

fn without_last_digits(text: &str) -> &str {
    text.trim_end_matches(|c: char| c.is_ascii_digit())
}

fn is_secret_ending(stem: &str) -> bool {
    ENDINGS.iter().any(|ending| stem.ends_with(ending))
}
