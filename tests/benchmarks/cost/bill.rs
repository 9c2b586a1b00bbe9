//! Dollars by line of the bill.

use std::ops::{Add, Mul};

use annal_tests::proxy::Operation;

use crate::{prices, units};

#[derive(Clone, Copy)]
pub enum Line {
    Requests,
    Storage,
    Backups,
    Lambda,
    Gateway,
    Kms,
    S3,
    Monitoring,
    Queues,
}

/// In the order of [`Line`].
pub const LINES: [&str; 9] = [
    "DynamoDB, reads and writes",
    "DynamoDB, storage",
    "DynamoDB, backups",
    "Lambda",
    "API Gateway",
    "KMS",
    "S3",
    "CloudWatch",
    "SQS",
];

const GIGABYTE: f64 = (1 << 30) as f64;
const MONTHS_KEPT: f64 = 12.0;
const MINUTES_A_MONTH: f64 = 43_800.0;

/// No emulator can say how long AWS takes. These are guesses, and calls side by side are counted as if in turn.
const DYNAMODB_SECONDS: f64 = 0.01;
const TRANSACTION_SECONDS: f64 = 0.05;
const S3_OR_KMS_SECONDS: f64 = 0.03;
/// Also a guess: Lambda's two lines for an invocation, and API Gateway's one for a request.
const LOG_LINE_BYTES: f64 = 300.0;

#[derive(Clone, Copy, Default)]
pub struct Bill(pub [f64; LINES.len()]);

impl Add for Bill {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(std::array::from_fn(|line| self.0[line] + other.0[line]))
    }
}

impl Mul<f64> for Bill {
    type Output = Self;
    fn mul(self, times: f64) -> Self {
        Self(self.0.map(|dollars| dollars * times))
    }
}

fn on(line: Line, dollars: f64) -> Bill {
    let mut bill = Bill::default();
    bill.0[line as usize] = dollars;
    bill
}

fn log_lines(lines: f64) -> Bill {
    on(Line::Monitoring, lines * LOG_LINE_BYTES / GIGABYTE * prices::LOG_GIGABYTE)
}

fn running(megabytes: f64, seconds: f64) -> Bill {
    on(Line::Lambda, megabytes / 1024.0 * seconds * prices::LAMBDA_GIGABYTE_SECOND)
}

pub fn read_units(units: f64) -> Bill {
    on(Line::Requests, units * prices::DYNAMODB_READ_UNIT)
}

/// So many invocations of a function with this much memory, which make `calls` between them.
pub fn function(invocations: usize, megabytes: f64, calls: &[Operation]) -> Bill {
    let seconds =
        |call: &Operation| if call.name == "TransactWriteItems" { TRANSACTION_SECONDS } else { DYNAMODB_SECONDS };
    on(Line::Requests, units(calls, true) * prices::DYNAMODB_WRITE_UNIT)
        + read_units(units(calls, false))
        + running(megabytes, calls.iter().map(seconds).sum())
        + (on(Line::Lambda, prices::LAMBDA_REQUEST) + log_lines(2.0)) * invocations as f64
}

pub fn http_request() -> Bill {
    on(Line::Gateway, prices::GATEWAY_REQUEST) + log_lines(1.0)
}

/// The notary reads the latest checkpoint, signs, and writes the new one twice.
pub fn signature(checkpoint_bytes: usize) -> Bill {
    on(Line::Kms, prices::KMS_SIGNATURE)
        + on(Line::S3, prices::S3_GET + 2.0 * prices::S3_PUT_OR_LIST)
        + running(512.0, 4.0 * S3_OR_KMS_SECONDS)
        + year_in_s3(2.0 * checkpoint_bytes as f64)
}

/// What the search benchmark gives for indexing entries as they come, which is mostly Lambda's time.
pub fn indexing_an_entry() -> Bill {
    on(Line::Lambda, 0.04e-6) + read_units(1.0) + year_in_s3(375.0)
}

fn year_in_s3(bytes: f64) -> Bill {
    on(Line::S3, bytes / GIGABYTE * MONTHS_KEPT * prices::S3_GIGABYTE_MONTH)
}

/// Backups leave the indexes out.
pub fn year_in_dynamodb(table_bytes: usize, index_bytes: usize) -> Bill {
    let months_of = |bytes: usize| bytes as f64 / GIGABYTE * MONTHS_KEPT;
    on(Line::Storage, months_of(table_bytes + index_bytes) * prices::DYNAMODB_GIGABYTE_MONTH)
        + on(Line::Backups, months_of(table_bytes) * prices::BACKUP_GIGABYTE_MONTH)
}

/// Lambda keeps five polls of 20 seconds open on each queue that has a bound on its concurrency.
pub fn idle_month(keys: usize, alarms: usize, polled_queues: usize) -> Bill {
    on(Line::Kms, keys as f64 * prices::KMS_KEY_MONTH)
        + on(Line::Monitoring, alarms as f64 * prices::ALARM_MONTH)
        + on(Line::Queues, polled_queues as f64 * 5.0 * 3.0 * MINUTES_A_MONTH * prices::SQS_REQUEST)
        + scheduled_sealer() * MINUTES_A_MONTH
}

/// Each minute it waits a second for a message in its queue.
fn scheduled_sealer() -> Bill {
    function(1, 512.0, &[]) + running(512.0, 1.0) + on(Line::Queues, prices::SQS_REQUEST)
}
