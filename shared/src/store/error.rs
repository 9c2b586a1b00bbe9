//! Why storage could not do what was asked.

use super::retry::Passing;

pub(super) type Result<T, E = StoreError> = std::result::Result<T, E>;

/// No message holds an entry's values, so all are safe to log.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum StoreError {
    /// AWS did not answer, throttled the call or refused it. A write may still have taken effect.
    #[error("{0}")]
    Unavailable(String),
    /// A later release wrote the item. That happens during an upgrade or after a rollback, and ends when
    /// this code is replaced.
    #[error("a stored item has format {found}, and this release reads up to {supported}; upgrade Annal")]
    LaterFormat { found: u32, supported: u32 },
    /// Stored data is not what Annal wrote.
    #[error("{0}")]
    Damaged(String),
}

impl StoreError {
    pub(super) fn unavailable(message: impl Into<String>) -> Self {
        Self::Unavailable(message.into())
    }

    pub(super) fn damaged(message: impl Into<String>) -> Self {
        Self::Damaged(message.into())
    }
}

impl Passing for StoreError {
    fn is_retryable(&self) -> bool {
        !matches!(self, Self::Damaged(_))
    }
}
