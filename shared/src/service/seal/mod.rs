//! Sealing: giving each entry the next position in its tenant's ledger.
//!
//! The sealer and `annal repair` both go through [`batch::SealBatch`].

pub(crate) mod batch;
pub(crate) mod blocks;
mod repair;
mod sealer;

pub use repair::{RepairReport, repair};
pub use sealer::{TenantRows, seal_all_deferred, seal_deferred, seal_rows};
