//! Opaque cursors, bound to the query that made them.
//!
//! The binding is a checksum and no signature: a cursor holds only a position, and every read is
//! confined by its caller's scope whatever the position.

use base64::prelude::*;
use sha2::{Digest, Sha256};

use crate::filter::Filter;
use crate::json::to_text;
use crate::store::item::is_sort_key;
use crate::tenant::Tenant;
use crate::{Problem, Result};

const CHECK_BYTES: usize = 9;

pub struct Binding(String);

impl Binding {
    /// `kind` names the route and whatever else must stay the same from page to page.
    pub fn new(kind: &str, tenant: &Tenant, filter: &Filter) -> Self {
        Self(to_text(&(kind, tenant, filter.to_pairs())))
    }

    pub fn seal(&self, position: &str) -> String {
        BASE64_URL_SAFE_NO_PAD.encode([&self.check(position), position.as_bytes()].concat())
    }

    /// The position in `cursor`, as `parse` reads it.
    pub fn open<T>(&self, cursor: &str, parse: impl FnOnce(&str) -> Option<T>) -> Result<T> {
        let position = || {
            let bytes = BASE64_URL_SAFE_NO_PAD.decode(cursor).ok()?;
            let (check, position) = bytes.split_at_checked(CHECK_BYTES)?;
            parse(str::from_utf8(position).ok().filter(|position| self.check(position) == check)?)
        };
        position().ok_or_else(|| {
            Problem::about(
                "invalid_cursor",
                "cursor",
                "is damaged, or belongs to another route, tenant, filter or order",
            )
        })
    }

    /// The position in a cursor that holds a table's sort key.
    #[doc(hidden)]
    pub fn open_sort_key(&self, cursor: &str) -> Result<String> {
        self.open(cursor, |key| is_sort_key(key).then(|| key.to_owned()))
    }

    fn check(&self, position: &str) -> [u8; CHECK_BYTES] {
        let hash = Sha256::new().chain_update(&self.0).chain_update(position).finalize();
        std::array::from_fn(|at| hash[at])
    }
}
