//! What the readers of all formats give: one row of a file, with its line.

use annal_shared::model::Json;
use annal_shared::model::limits::SENT_ENTRY_BYTES;

pub(crate) const ROW_BYTES: usize = 2 * SENT_ENTRY_BYTES;
pub(crate) const TOO_LARGE: &str = "the row is larger than an entry may be (1 MiB)";

pub(crate) struct Record<T> {
    /// Where it starts, from 1.
    pub line: u64,
    /// The row, or what is wrong with it. A bad row does not end the file.
    pub content: Result<T, String>,
}

/// A row's values by name.
pub(crate) struct Values {
    pub json: Json,
    /// Whether U+FFFD was put for something that is not text.
    pub was_mended: bool,
}

impl<T> Record<T> {
    pub(crate) fn bad(line: u64, cause: &str) -> Self {
        Self { line, content: Err(cause.into()) }
    }
}
