//! Why a call did not succeed.

use annal_model::api::Problem;

/// The code of an answer that did not come from Annal.
pub(crate) const FOREIGN_ANSWER: &str = "unexpected_answer";

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("{} ({} {})", .0.detail, .0.status, .0.code)]
    Api(#[from] Problem),
    #[error("no answer from Annal")]
    Transport(#[from] reqwest::Error),
}

impl Error {
    /// Whether the same request can succeed later.
    pub fn is_retryable(&self) -> bool {
        match self {
            // API Gateway answers 500 for a function that was throttled or crashed.
            Self::Api(problem) => problem.is_retryable() || (problem.status == 500 && problem.code == FOREIGN_ANSWER),
            Self::Transport(error) => !error.is_builder(),
        }
    }

    /// The API's stable name for the fault.
    pub fn code(&self) -> Option<&str> {
        if let Self::Api(problem) = self { Some(&problem.code) } else { None }
    }
}
