//! What the readers of all formats give: one row of a file, with its line.

use annal_shared::model::limits::SENT_ENTRY_BYTES;

pub(super) const ROW_BYTES: usize = 2 * SENT_ENTRY_BYTES;
pub(super) const TOO_LARGE: &str = "the row is larger than an entry may be (1 MiB)";
pub(super) const NOT_TEXT: &str = "the row has bytes that its encoding does not; --encoding names another";

pub(super) struct Record<T> {
    /// Where it starts, from 1.
    pub line: u64,
    /// The row, or what is wrong with it. A bad row does not end the file.
    pub content: Result<T, String>,
}

impl<T> Record<T> {
    pub(super) fn bad(line: u64, cause: &str) -> Self {
        Self { line, content: Err(cause.into()) }
    }

    pub(super) fn and_then<U>(self, convert: impl FnOnce(T) -> Result<U, String>) -> Record<U> {
        Record { line: self.line, content: self.content.and_then(convert) }
    }
}
