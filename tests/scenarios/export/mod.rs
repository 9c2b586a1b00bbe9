//! Exports, in each format.

mod access_report;
pub mod formats;
mod memory;
mod turns;
mod workbook;
