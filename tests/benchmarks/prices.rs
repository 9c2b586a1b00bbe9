//! AWS's on-demand list prices for x86-64 in us-east-1, in dollars, with no free tier.

pub const DYNAMODB_READ_UNIT: f64 = 0.125e-6;
pub const DYNAMODB_WRITE_UNIT: f64 = 0.625e-6;
pub const DYNAMODB_GIGABYTE_MONTH: f64 = 0.25;
pub const BACKUP_GIGABYTE_MONTH: f64 = 0.20;

pub const LAMBDA_REQUEST: f64 = 0.2e-6;
pub const LAMBDA_GIGABYTE_SECOND: f64 = 0.000_016_666_7;
/// For what a function has beyond 512 MB.
pub const LAMBDA_DISK_GIGABYTE_SECOND: f64 = 0.000_000_030_9;
pub const GATEWAY_REQUEST: f64 = 1e-6;
pub const SQS_REQUEST: f64 = 0.4e-6;

pub const S3_GET: f64 = 0.4e-6;
pub const S3_PUT_OR_LIST: f64 = 5e-6;
pub const S3_GIGABYTE_MONTH: f64 = 0.023;

pub const KMS_SIGNATURE: f64 = 0.15e-4;
pub const KMS_KEY_MONTH: f64 = 1.0;

pub const LOG_GIGABYTE: f64 = 0.50;
pub const ALARM_MONTH: f64 = 0.10;
