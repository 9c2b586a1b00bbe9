//! Exports. A request records itself and queues a job, and the worker writes the file in turns.

mod csv_rows;
mod evidence;
pub(crate) mod job;
mod progress;
mod request;
mod steps;
mod turn;
mod upload;
mod worker;
mod xlsx;
mod zip;

pub use request::{start, status};
pub use worker::work;
