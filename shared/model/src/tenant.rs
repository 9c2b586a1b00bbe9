//! The name of a tenant.

use serde::{Deserialize, Serialize};

use crate::limits::NAME_BYTES;
use crate::{InputError, Result};

/// A tenant's name, checked to fit a header and one line of a ledger leaf.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize)]
pub struct Tenant(String);

impl Tenant {
    pub fn parse(name: &str) -> Result<Self> {
        let refuse = |complaint: &str| Err(InputError::invalid("tenant", complaint));
        if name.is_empty() {
            return refuse("must not be empty");
        }
        if name.len() > NAME_BYTES {
            return refuse(&format!("is longer than {NAME_BYTES} bytes"));
        }
        if name.chars().any(char::is_control) || name.trim() != name {
            return refuse("must not hold control characters, or start or end with a space");
        }
        Ok(Self(name.into()))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl<'de> Deserialize<'de> for Tenant {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::parse(&String::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}

impl std::fmt::Display for Tenant {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_must_fit_a_header_and_one_line() {
        let (longest, too_long) = ("x".repeat(256), "x".repeat(257));
        for (name, is_valid) in [
            ("acme", true),
            ("Zoë & Söhne / 7", true),
            (&longest, true),
            (&too_long, false),
            ("", false),
            (" acme", false),
            ("acme\u{a0}", false),
            ("ac\nme", false),
        ] {
            assert_eq!(Tenant::parse(name).is_ok(), is_valid, "{name:?}");
            assert_eq!(serde_json::from_value::<Tenant>(name.into()).is_ok(), is_valid, "{name:?} in JSON");
        }
    }
}
