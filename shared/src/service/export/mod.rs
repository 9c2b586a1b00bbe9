//! Exports. A request records itself and queues a job, and the worker writes the file in turns.

mod chunks;
mod csv_rows;
mod evidence;
mod history;
pub(crate) mod job;
mod person;
mod progress;
mod request;
mod turn;
mod upload;
mod withdraw;
mod worker;
mod xlsx;
mod zip;

pub use request::{start, status};
pub(crate) use withdraw::{Withdrawn, withdraw_page};
pub use worker::work;
