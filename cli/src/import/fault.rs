//! Why a row does not go in.

pub(super) const NO_TIME: &str = "nothing gives the time; name it with --map occurred_at=COLUMN, or take the time of \
    the import with --map occurred_at=";

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(super) enum Fault {
    /// The other rows go in.
    #[error("{0}")]
    Row(String),
    /// A flag must decide it. That flag changes other rows too, so none goes in before.
    #[error("{0}")]
    Undecided(String),
}

impl From<String> for Fault {
    fn from(cause: String) -> Self {
        Self::Row(cause)
    }
}
