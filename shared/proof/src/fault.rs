//! What a check finds.

/// One way in which a log or a bundle is not what was signed.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{kind}: {detail}")]
#[non_exhaustive]
pub struct Fault {
    /// A word or two, such as `changed` or `bad signature`.
    pub kind: &'static str,
    /// It can hold any text of the file that was checked, so escape it before you show it.
    pub detail: String,
}
