//! Failing services, random input and input at the limits.

mod fuzz;
mod limits;
mod s3_sqs_eventbridge;
mod soak;
