//! Opaque cursors, bound to the query that made them.
//!
//! The binding is a checksum and no signature: a cursor holds only a place, and every read is
//! confined by its caller's scope whatever the place.

use base64::prelude::*;
use sha2::{Digest, Sha256};

use crate::{Filter, InputError, InputErrorKind, Result, Tenant, to_text};

const CHECKSUM_BYTES: usize = 9;

/// Encodes and decodes the cursors of one query.
pub struct CursorCodec {
    /// All that must stay the same from page to page.
    query: String,
}

impl CursorCodec {
    /// `kind` names the route, and the order where a route has two.
    pub fn new(kind: &str, tenant: &Tenant, filter: &Filter) -> Self {
        Self { query: to_text(&(kind, tenant, filter.to_pairs())) }
    }

    pub fn encode(&self, place: impl ToString) -> String {
        let place = place.to_string();
        BASE64_URL_SAFE_NO_PAD.encode([&self.checksum(&place), place.as_bytes()].concat())
    }

    /// The place in `cursor`, as `parse` reads it. Anybody can make a cursor, so `parse` must check it.
    pub fn decode<T>(&self, cursor: &str, parse: impl FnOnce(&str) -> Option<T>) -> Result<T> {
        self.place_in(cursor).and_then(|place| parse(&place)).ok_or_else(|| {
            let complaint = "is damaged, or belongs to another route, tenant, filter or order";
            InputError::about(InputErrorKind::InvalidCursor, "cursor", complaint)
        })
    }

    /// As [`Self::decode`], for a request that need not have a cursor.
    pub fn decode_optional<T>(&self, cursor: Option<&str>, parse: impl FnOnce(&str) -> Option<T>) -> Result<Option<T>> {
        cursor.map(|cursor| self.decode(cursor, parse)).transpose()
    }

    fn place_in(&self, cursor: &str) -> Option<String> {
        let bytes = BASE64_URL_SAFE_NO_PAD.decode(cursor).ok()?;
        let (checksum, place) = bytes.split_at_checked(CHECKSUM_BYTES)?;
        let place = str::from_utf8(place).ok()?;
        (self.checksum(place) == checksum).then(|| place.into())
    }

    fn checksum(&self, place: &str) -> [u8; CHECKSUM_BYTES] {
        let hash = Sha256::new().chain_update(&self.query).chain_update(place).finalize();
        std::array::from_fn(|index| hash[index])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// As format 1 gives it out for place `17` of the history of the actor `u_1` in `acme`.
    const CURSOR: &str = "XVK8eobdiv0kMTc";

    fn codec(kind: &str, tenant: &str, actor: &str) -> CursorCodec {
        CursorCodec::new(kind, &Tenant::parse(tenant).unwrap(), &Filter::parse([("actor", actor)]).unwrap())
    }

    #[test]
    fn a_cursor_opens_only_whole_and_for_its_own_query() {
        assert_eq!(codec("desc", "acme", "u_1").encode(17), CURSOR);
        for (codec, cursor, place) in [
            (codec("desc", "acme", "u_1"), CURSOR, Some(17)),
            (codec("asc", "acme", "u_1"), CURSOR, None),
            (codec("desc", "globex", "u_1"), CURSOR, None),
            (codec("desc", "acme", "u_2"), CURSOR, None),
            (codec("desc", "acme", "u_1"), &CURSOR[..CURSOR.len() - 1], None),
            (codec("desc", "acme", "u_1"), &codec("desc", "acme", "u_1").encode("no number"), None),
            (codec("desc", "acme", "u_1"), "", None),
        ] {
            assert_eq!(codec.decode(cursor, |text| text.parse::<u8>().ok()).ok(), place, "{cursor}");
        }
    }
}
