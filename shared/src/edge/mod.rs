//! What the functions share to speak HTTP and to run on Lambda. Errors become HTTP problems here.

mod http;
pub mod lambda;
mod problem;

pub use http::*;

pub use crate::model::api::Problem;

/// What a handler returns.
pub type Result<T, E = Problem> = std::result::Result<T, E>;
