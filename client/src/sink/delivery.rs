//! What became of one entry that was sent.

#[derive(Clone)]
pub(crate) enum Delivery {
    Done,
    TryAgain,
    /// With the reason.
    Refused(String),
}
