//! What the functions share to speak HTTP and to run on Lambda. Errors become HTTP problems here.

#[cfg(feature = "service")]
pub mod http;
#[cfg(feature = "service")]
pub mod lambda;
mod problem;
#[cfg(feature = "service")]
mod service_problem;

pub use crate::model::api::Problem;

/// What a handler returns.
pub type Result<T, E = Problem> = std::result::Result<T, E>;
