//! Why a split gave no answer.

use crate::store::StoreError;

pub(crate) enum SplitError {
    /// [`StoreError::Damaged`] means that the split must be built again.
    Store(StoreError),
    /// The search needs more time or memory than one request may take.
    TooCostly,
}

impl From<StoreError> for SplitError {
    fn from(error: StoreError) -> Self {
        Self::Store(error)
    }
}

/// Tantivy's own message can hold a term, and so an entry's text.
pub(super) fn unreadable<E>(_: E) -> StoreError {
    StoreError::damaged("the split is unreadable")
}

/// For the indexer's own files, where the likely cause is a full disk. A writer's errors name fields and files.
pub(super) fn not_written(error: std::io::Error) -> StoreError {
    StoreError::unavailable(format!("a split could not be written: {error}"))
}

pub(super) fn to_io(error: tantivy::TantivyError) -> std::io::Error {
    match error {
        tantivy::TantivyError::IoError(error) => std::io::Error::new(error.kind(), error),
        other => std::io::Error::new(std::io::ErrorKind::InvalidData, other),
    }
}
