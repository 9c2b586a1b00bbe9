//! Erasures. A request records itself and queues a job, and the eraser works through its steps in turns.
//!
//! `job::Step` lists the steps. Each is safe to repeat, and the job is saved after each.

mod apply;
mod credentials;
mod entries;
mod job;
mod judge;
mod list;
mod report;
mod request;
mod steps;
mod survey;
mod worker;

pub use request::{cancel, request, status};
pub use worker::work;
