//! The redaction that made the entries of format 1. Nothing is stored by these rules.
//!
//! Those entries' fingerprints, and the keys that were derived from content, are hashes of what these rules
//! left. They are applied to a repeated entry only to find that it is one, so they can never change.

mod names;
mod redact;
mod text;

pub(crate) struct Redactor<'a> {
    /// The stack's `RedactNames`, in lower case and without punctuation.
    pub extra_names: &'a [String],
}
