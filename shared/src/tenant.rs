//! The name of a tenant.

use serde::{Deserialize, Serialize};

use crate::{Problem, Result, limits};

/// A tenant's name, checked to fit a header and one line of a ledger leaf.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Tenant(String);

impl Tenant {
    pub fn new(name: &str) -> Result<Self> {
        let complaint = if name.is_empty() {
            "must not be empty".into()
        } else if name.len() > limits::NAME_BYTES {
            format!("is longer than {} bytes", limits::NAME_BYTES)
        } else if name.chars().any(char::is_control) || name.trim() != name {
            "must not hold control characters, or start or end with a space".into()
        } else {
            return Ok(Self(name.into()));
        };
        Err(Problem::invalid("tenant", complaint))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl TryFrom<String> for Tenant {
    type Error = Problem;

    fn try_from(name: String) -> Result<Self> {
        Self::new(&name)
    }
}

impl std::str::FromStr for Tenant {
    type Err = Problem;

    fn from_str(name: &str) -> Result<Self> {
        Self::new(name)
    }
}

impl std::fmt::Display for Tenant {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}
