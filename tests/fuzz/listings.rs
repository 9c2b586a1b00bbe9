//! Erasures' listings, which are read before their signature is checked. Anybody who can append could send one.

use std::sync::LazyLock;

use annal_shared::model::Entry;
use annal_shared::proof::checkpoint::VerifierKey;
use annal_shared::proof::listing::{ACTION, Listing};
use serde_json::Value;

static KEY: LazyLock<VerifierKey> = LazyLock::new(|| {
    let known: Value = include_str!("../data/format-2/expected.json").parse().unwrap();
    VerifierKey::parse(known["verifier_key"].as_str().unwrap()).unwrap()
});
static SIGNED: LazyLock<Vec<String>> =
    LazyLock::new(|| seeds().iter().map(|seed| accepted_claims(seed.as_bytes()).unwrap()).collect());

/// The listings of the stored data set: one that amends, and one that removes.
pub(super) fn seeds() -> Vec<String> {
    let tables: Value = include_str!("../data/format-2/tables.json").parse().unwrap();
    let texts = tables["entries"].as_array().unwrap().iter().filter_map(|row| row["entry"]["S"].as_str());
    let is_listing = |entry: Value| entry["action"] == ACTION && entry["tenant"] == "acme";
    texts.filter(|text| is_listing(text.parse().unwrap())).map(String::from).collect()
}

/// All that a verifier would take on the listing's word, if it accepts the signature.
fn accepted_claims(text: &[u8]) -> Option<String> {
    let entry: Entry = serde_json::from_slice(text).ok()?;
    let Listing { erasure, read_to, amended, removed, .. } = Listing::open(&entry, &KEY)?;
    Some(format!("{} {erasure} {read_to} {amended:?} {removed:?}", entry.id))
}

/// No altered listing passes for a signed one.
pub(super) fn check(input: &[u8]) -> bool {
    let Some(claims) = accepted_claims(input) else { return false };
    assert!(SIGNED.contains(&claims), "the eraser never signed {claims}");
    true
}
