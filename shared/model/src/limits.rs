//! The limits that the API publishes.

/// A request body. With base64 it stays under Lambda's 6 MB event.
pub const BODY_BYTES: usize = 4 << 20;
pub const BATCH_ENTRIES: usize = 500;

pub const SENT_ENTRY_BYTES: usize = 1 << 20;
pub const ENTRY_DEPTH: usize = 64;
pub const STORED_ENTRY_BYTES: usize = 64 << 10;

/// `action`, `key`, `project`, any `type` and a tenant.
pub const NAME_BYTES: usize = 256;
/// The id of an actor or a target.
pub const ID_BYTES: usize = 1024;
/// The targets in `related`.
pub const RELATED_TARGETS: usize = 50;
/// Any other string is cut to this many characters.
pub const STRING_CHARS: usize = 16_384;

pub const FUTURE_HOURS: i64 = 24;

pub const DEFAULT_PAGE_ITEMS: usize = 50;
pub const PAGE_ITEMS: usize = 200;
/// The entries of one page. Lambda escapes the body once more, which can double it, and its reply
/// may hold 6 MB.
pub const PAGE_BYTES: usize = 2 << 20;

pub const SEARCH_BYTES: usize = 4 << 10;
pub const SEARCH_TERMS: usize = 100;
/// Levels of brackets.
pub const SEARCH_DEPTH: usize = 10;

/// A member's history costs one query for each project and shard.
pub const MEMBER_PROJECTS: usize = 100;
pub const TOKEN_SECONDS: u32 = 7 * 24 * 3600;
pub const RETENTION_DAYS: u32 = 36_500;

/// The partitions of one index check. With the longest ids, escaped, they still fit a request.
pub const CHECKED_PARTITIONS: usize = 500;

pub const TENANT_STREAMS: usize = 100;
