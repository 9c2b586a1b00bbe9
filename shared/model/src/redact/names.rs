//! Which names are secrets', whatever their spelling.

use super::Redactor;
use super::secrecy::Secrecy;
use super::words::*;
use crate::text::last_bytes;

/// No field name is longer, and a bound keeps hostile names cheap.
pub(super) const JUDGED_BYTES: usize = 96;

pub(super) fn compact(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The words of a name. `XApiKey`, `x-api-key` and `x_api_key` all give `x`, `api`, `key`.
pub(super) struct Name {
    /// The words, with nothing between them.
    letters: String,
    /// Where each starts.
    starts: Vec<usize>,
}

impl Name {
    pub(super) fn of(name: &str) -> Self {
        let name = last_bytes(name, JUDGED_BYTES);
        let mut words = Self { letters: String::new(), starts: Vec::new() };
        let mut previous = ' ';
        let mut characters = name.chars().peekable();
        while let Some(character) = characters.next() {
            if character.is_alphanumeric() {
                let leads_lower = characters.peek().is_some_and(|next| next.is_lowercase());
                let is_hump = character.is_uppercase() && (!previous.is_uppercase() || leads_lower);
                if is_hump || !previous.is_alphanumeric() {
                    words.starts.push(words.letters.len());
                }
                words.letters.extend(character.to_lowercase());
            }
            previous = character;
        }
        words
    }

    fn end_of(&self, index: usize) -> usize {
        self.starts.get(index + 1).copied().unwrap_or(self.letters.len())
    }

    /// The words from `first` on, each without the digits at its end.
    pub(super) fn words_from(&self, first: usize) -> impl DoubleEndedIterator<Item = &str> {
        (first..self.starts.len())
            .map(|index| without_last_digits(&self.letters[self.starts[index]..self.end_of(index)]))
    }

    pub(super) fn is_about_sign_in(&self) -> bool {
        let has_phrase = ["oauth", "2fa", "twofactor", "openid"].iter().any(|phrase| self.letters.contains(phrase));
        has_phrase || self.words_from(0).any(|word| SIGN_IN_WORDS.has(word))
    }

    /// `value`, `old_value`, `before` and their like.
    pub(super) fn is_value(&self) -> bool {
        self.letters.ends_with("value") || VALUES.has(&self.letters)
    }

    /// `name`, `field`, `setting_key` and their like.
    pub(super) fn is_label(&self) -> bool {
        self.is(&LABELS) || self.words_from(1).next_back().is_some_and(|word| word == "key" || word == "name")
    }

    pub(super) fn is(&self, words: &Words) -> bool {
        words.has(&self.letters)
    }

    pub(super) fn as_str(&self) -> &str {
        &self.letters
    }

    /// Whether the words from `first` on tell something about a secret. The last decides, as in English.
    fn describes_from(&self, first: usize) -> bool {
        let is_limit = self.words_from(first).next().is_some_and(|word| ["min", "max", "require"].contains(&word));
        is_limit || self.words_from(first).rfind(|word| !word.is_empty()).is_some_and(|word| DESCRIPTIONS.has(word))
    }

    /// By the last word that names a secret, and by what follows it.
    fn secrecy(&self) -> Secrecy {
        for index in (0..self.starts.len()).rev() {
            let Some(secrecy) = self.secrecy_up_to(index) else { continue };
            let mut rest = self.words_from(index + 1).peekable();
            // `password_for_admin` is a password.
            if rest.peek() == Some(&"for") || rest.all(|word| word.is_empty() || FORMS.has(word)) {
                return secrecy.min(self.most_secrecy_after(index, secrecy));
            }
            let is_about_method = self.words_from(index + 1).next().is_some_and(|word| word == "method")
                && self.words_from(0).next_back().is_some_and(|word| !FORMS.has(word));
            return match secrecy {
                _ if self.names_session() => Secrecy::Session,
                Secrecy::Authorization if is_about_method => Secrecy::Never,
                _ if self.describes_from(index + 1) => Secrecy::Never,
                Secrecy::Password | Secrecy::Secret => Secrecy::Possible,
                _ => Secrecy::IfGenerated,
            };
        }
        if self.names_session() { Secrecy::Session } else { self.secrecy_by_hint() }
    }

    /// How secret the words before the secret's own, which is at `index`, leave it.
    fn most_secrecy_after(&self, index: usize, secrecy: Secrecy) -> Secrecy {
        let has = |words: &Words| self.words_from(0).take(index).any(|word| words.has(word));
        let starts_with = |words: &Words| index > 0 && self.words_from(0).next().is_some_and(|word| words.has(word));
        match secrecy {
            _ if starts_with(&MEASURES) && has(&LINKING_WORDS) => Secrecy::IfGenerated,
            _ if starts_with(&RULE_WORDS) => Secrecy::Possible,
            Secrecy::Password if has(&EXCERPTS) => Secrecy::Short,
            _ if has(&EXCERPTS) => Secrecy::IfGenerated,
            Secrecy::Plural if has(&USES) && !self.letters.contains("pass") => Secrecy::UnlessName,
            _ => secrecy,
        }
    }

    fn names_session(&self) -> bool {
        let mut telling = self.words_from(0).rev().filter(|word| !word.is_empty() && !FORMS.has(word));
        match (telling.next(), telling.next()) {
            (Some("id" | "ids"), Some("session")) | (Some("sid"), Some("connect") | None) => true,
            (last, _) => last.is_some_and(|word| word == "session" || word.ends_with("sessionid")),
        }
    }

    /// The secrecy that the name would have if it ended with the word at `index`.
    fn secrecy_up_to(&self, index: usize) -> Option<Secrecy> {
        let word = self.words_from(index).next().filter(|word| !word.is_empty())?;
        let stem = &self.letters[..self.starts[index] + word.len()];
        // Some names run their words together: `PASSWORDHASH`.
        let run_together = ["hash", "confirmation", "confirm", "value", "string"].iter();
        let stem = run_together.filter(|form| word != **form).find_map(|form| stem.strip_suffix(form)).unwrap_or(stem);
        let is_secret = |stem: &str| SECRET_ENDINGS.ends(stem) || PASSWORD_ENDINGS.ends(stem);
        if PASSWORD_ENDINGS.ends(stem) || PASSWORD_WORDS.has(word) {
            Some(Secrecy::Password)
        } else if SECRET_ENDINGS.ends(stem) {
            Some(Secrecy::Secret)
        } else if stem.strip_suffix('s').is_some_and(is_secret) {
            Some(Secrecy::Plural)
        } else if SHORT_WORDS.has(word) {
            Some(Secrecy::Short)
        } else {
            AUTHORIZATION_WORDS.has(word).then_some(Secrecy::Authorization)
        }
    }

    fn secrecy_by_hint(&self) -> Secrecy {
        let mut telling = self.words_from(0).rev().filter(|word| !word.is_empty() && !FORMS.has(word));
        let is_hinted = match (telling.next(), telling.next()) {
            (Some("key" | "keys"), Some(owner)) => !INNOCENT_KEYS.has(owner) && !self.letters.contains("s3"),
            (Some(word), _) => HINT_WORDS.has(word) || self.letters == "code",
            (None, _) => false,
        };
        match is_hinted {
            true => Secrecy::IfGenerated,
            false if ["key", "keys", "primarykey", "secondarykey"].contains(&self.as_str()) => Secrecy::IfKeyLike,
            false if self.words_from(0).next_back().is_some_and(|word| CARD_WORDS.has(word)) => Secrecy::IfCardNumber,
            false => Secrecy::Never,
        }
    }
}

/// The words of a name in any style, in lower case.
pub(crate) fn words_of(name: &str) -> Vec<String> {
    Name::of(name).words_from(0).map(String::from).collect()
}

fn without_last_digits(text: &str) -> &str {
    text.trim_end_matches(|c: char| c.is_ascii_digit())
}

/// Where a value stands, as far as that matters to redaction.
#[derive(Clone, Copy, Default)]
pub(super) struct Place<'a> {
    pub secrecy: Secrecy,
    /// The last name on the way here.
    name: &'a str,
    /// Whether a `code` is a credential here.
    pub in_sign_in: bool,
    /// How many texts were read as JSON on the way here.
    pub texts: usize,
}

impl Place<'_> {
    pub(super) fn with(secrecy: Secrecy) -> Self {
        Self { secrecy, ..Self::default() }
    }
}

impl Redactor {
    /// The secrecy of a name or a path that stands alone.
    pub(super) fn secrecy(&self, path: &str) -> Secrecy {
        self.enter(Place::default(), path).secrecy
    }

    /// The place that `path` leads to. A name with dots counts as the path that it spells, so that a value is
    /// judged alike in a snapshot and in a list of changes.
    pub(super) fn enter<'a>(&self, mut place: Place<'a>, path: &'a str) -> Place<'a> {
        for name in path.split(['.', '/', '[', ']']).filter(|name| !name.is_empty()) {
            let words = Name::of(name);
            let in_sign_in = (place.in_sign_in || words.is_about_sign_in()) && !words.letters.starts_with("error");
            place = Place { secrecy: self.secrecy_in(place, name, &words), name, in_sign_in, ..place };
        }
        if place.name.len() < path.len() && place.secrecy != Secrecy::Listed {
            place.secrecy = self.secrecy_by_settings(&Name::of(path)).unwrap_or(place.secrecy);
        }
        place
    }

    fn secrecy_by_settings(&self, name: &Name) -> Option<Secrecy> {
        let ends_in = |listed: &String| name.starts.iter().any(|start| name.letters[*start..] == *listed);
        if self.listed_names.iter().any(ends_in) {
            return Some(Secrecy::Listed);
        }
        self.kept_names.contains(&name.letters).then_some(Secrecy::Kept)
    }

    fn secrecy_in(&self, parent: Place, name: &str, words: &Name) -> Secrecy {
        if parent.secrecy == Secrecy::Listed {
            return Secrecy::Listed;
        }
        if let Some(secrecy) = self.secrecy_by_settings(words) {
            return secrecy;
        }
        let own = match words.as_str() {
            "code" if parent.in_sign_in => Secrecy::Code,
            "value" if parent.in_sign_in => Secrecy::IfGenerated,
            "id" | "sid"
                if parent.secrecy != Secrecy::Kept && Name::of(&format!("{}_{name}", parent.name)).names_session() =>
            {
                Secrecy::Session
            }
            // `api.key` is `api_key`.
            "key" | "keys" | "number" if parent.secrecy != Secrecy::Kept => {
                let joined = Name::of(&format!("{}_{name}", parent.name)).secrecy();
                if Name::of(parent.name).is(&THINGS_WITH_KEYS) { joined.min(Secrecy::IfGenerated) } else { joined }
            }
            _ => words.secrecy(),
        };
        if own.is_certain() { own } else { own.max(inherited(parent, name, words)) }
    }
}

/// The secrecy that a member has from the object or list that holds it.
fn inherited(parent: Place, name: &str, words: &Name) -> Secrecy {
    let holder = parent.secrecy;
    let is_index = name.bytes().all(|byte| byte.is_ascii_digit());
    // `BILLING_ID` in a list of secrets names one, and describes nothing.
    let is_variable = name.contains('_') && !name.contains(char::is_lowercase);
    match holder {
        Secrecy::Kept | Secrecy::Never => Secrecy::Never,
        _ if is_index || words.is_value() => holder.of_items(),
        _ if words.describes_from(0) && !is_variable => Secrecy::Never,
        // In `{"key": "BILLING", "value": …}` it is the name.
        _ if words.as_str() == "key" => holder.min(Secrecy::UnlessName),
        _ if !holder.is_certain() => Secrecy::Never,
        // One key or token is a record about it, but `secret` and `data` can hold values under any name.
        Secrecy::Secret if Name::of(parent.name).words_from(0).any(|word| word == "key" || word == "token") => {
            Secrecy::UnlessName
        }
        Secrecy::Authorization => Secrecy::IfGenerated,
        _ => Secrecy::Member,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_judged_by_its_secret_word_and_what_follows() {
        for (expected, names) in [
            (Secrecy::Password, "password DB_PWD password2 passwordConfirmation password_for_admin PASSWORDHASH"),
            (Secrecy::Password, "pw_hash cvv card.number userSSN user[password] /password password.new"),
            (Secrecy::Secret, "XApiKey x-api-key private_key_b64 API_KEY_PROD config.api.key tokens.0 secret_key_base"),
            (Secrecy::Plural, "tokens max_tokens backupCodes"),
            (Secrecy::Member, "secrets.BILLING secrets.BILLING_ID password.admin credentials.github"),
            (Secrecy::Short, "db_pass credentials pin"),
            (Secrecy::Authorization, "basicAuth Proxy-Authorization"),
            (Secrecy::Code, "oauth.code mfa.code"),
            (Secrecy::Possible, "password_acme API_KEY_STRIPE require_password"),
            (Secrecy::IfGenerated, "code license.key ssh_key STRIPE_KEY signature oauth.error.code"),
            (Secrecy::UnlessName, "api_key.plan token.github"),
            (Secrecy::IfCardNumber, "credit_card PAN"),
            (Secrecy::IfKeyLike, "key primaryKey"),
            (Secrecy::Never, "token_count password_changed_at bypass error_code author secretary accessKeyId"),
            (Secrecy::Never, "password.min_length token.owner.nick token.last4 idempotency_key public_key s3_key"),
        ] {
            for name in names.split(' ') {
                assert_eq!(Redactor::default().secrecy(name), expected, "{name}");
            }
        }
    }
}
