//! Who may do what.

mod oidc;
mod rate_limit;
pub mod roles;
