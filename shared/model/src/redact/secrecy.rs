//! How likely a name makes it that its value is a secret, and which values then go.

use super::sessions::is_session_key;
use super::values::*;
use super::words::SETTINGS;
use crate::Json;

/// From the least to the most secret.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Secrecy {
    /// Named in `KeepNames`.
    Kept,
    #[default]
    Never,
    /// `credit_card`.
    IfCardNumber,
    /// `key`, which is far more often a name or a path.
    IfKeyLike,
    /// `session_id`.
    Session,
    /// `stripe_key`, `signature`.
    IfGenerated,
    /// What follows `token:` in a sentence, or an unknown member of `api_key`. It is as often the secret's name.
    UnlessName,
    /// A secret's name with an unknown word after it, such as `password_acme`.
    Possible,
    /// `code` in a sign-in.
    Code,
    /// `auth`, `authorization`.
    Authorization,
    /// `pass`, `pin`, `credentials`.
    Short,
    /// An unknown member of a secret, such as `secrets.BILLING`.
    Member,
    /// `tokens`, which also counts them.
    Plural,
    /// `token`, `api_key`.
    Secret,
    Password,
    /// Named in `RedactNames`.
    Listed,
}

/// Fewer digits are a count or a status.
const PIN_DIGITS: usize = 4;

impl Secrecy {
    /// Whether the name alone says that it is a secret's.
    pub(super) fn is_certain(self) -> bool {
        self >= Self::Authorization
    }

    /// Whether this value goes. `null`, booleans and `""` tell no secret, and containers are judged member by member.
    pub(super) fn hides(self, value: &Json) -> bool {
        match value {
            Json::Null | Json::Bool(_) => false,
            Json::Number(number) => self.hides_number(number.text()),
            Json::String(text) => self.hides_text(text),
            Json::Array(_) | Json::Object(_) => self == Self::Listed,
        }
    }

    fn hides_number(self, number: &str) -> bool {
        match self {
            Self::IfCardNumber => is_card_number(number),
            Self::Code | Self::Short => number.len() >= PIN_DIGITS,
            _ => self >= Self::Secret,
        }
    }

    pub(super) fn hides_text(self, text: &str) -> bool {
        let is_setting = || SETTINGS.has_in_any_case(&text.trim().replace(['-', '_'], ""));
        match self {
            _ if text.is_empty() => false,
            Self::Kept | Self::Never => false,
            Self::IfCardNumber => is_card_number(text),
            Self::Session => is_session_key(text),
            Self::IfKeyLike => looks_like_key(text),
            Self::UnlessName => could_be_secret(text) && !is_slug(text) && !is_secrets_name(text),
            Self::IfGenerated => looks_generated(text),
            Self::Possible => could_be_secret(text),
            Self::Password | Self::Listed => true,
            _ if is_setting() || is_masked(text) || is_secrets_name(text) => false,
            Self::Code | Self::Short | Self::Plural if is_number(text) => self.hides_number(text),
            Self::Code => !is_error_code(text),
            Self::Authorization => !is_prose(text),
            Self::Plural => text != "admin" && !is_amount(text),
            Self::Short | Self::Member | Self::Secret => true,
        }
    }

    /// The secrecy of each item in a list with this secrecy.
    pub(super) fn of_items(self) -> Self {
        if self == Self::Plural { Self::Secret } else { self }
    }

    /// Where the name only stands near `value`: an address is then whom a reset was sent `to`.
    pub(super) fn beside(self, value: &Json) -> Self {
        if self != Self::Listed && value.as_str().is_some_and(is_email) { Self::Never } else { self }
    }
}
