//! Everything that Annal keeps in AWS. Only this layer knows DynamoDB items, attribute names and S3 keys.
//!
//! Only tests reach into the folders. Other layers use what this file exports, which speaks of entries,
//! blocks and documents. `docs/architecture.md` describes what the tables hold.

pub mod aws;
mod cipher;
mod create;
pub mod dynamodb;
pub mod entries_table;
mod error;
mod inspect;
pub mod ledger_table;
mod queue;
pub mod retry;
pub mod s3;
mod signer;
mod splits;
pub(crate) mod state_table;
pub(crate) mod stream;

use aws_config::SdkConfig;
use tokio::sync::OnceCell;

pub(crate) use cipher::Context;
pub use cipher::EncryptionKey;
pub use dynamodb::expiry::{ExpiredItem, TTL_JSON_PATH};
pub use entries_table::compression::Encoding;
pub(crate) use entries_table::index::{IndexQuery, IndexRow, IndexScan, TimeRange};
pub use entries_table::layout::Index;
pub(crate) use entries_table::layout::deletion_time;
pub use entries_table::row::RawRow;
pub(crate) use entries_table::row::TableRow;
pub(crate) use entries_table::{NewRow, Occupant, PutOutcome};
use error::Result;
pub use error::StoreError;
pub(crate) use inspect::{IndexSearch, can_search_from};
pub use inspect::{ItemKind, check_row};
pub(crate) use ledger_table::append::{AppendOutcome, BLOCK_LEAVES};
pub use ledger_table::markers::Unsealed;
pub(crate) use ledger_table::{Blocks, LedgerTable};
pub(crate) use s3::checkpoints::CheckpointBucket;
pub(crate) use s3::customer::{BucketError, BucketSession, SESSION_SECONDS, external_id};
pub(crate) use s3::exports::{ExportFiles, UploadError};
pub(crate) use s3::splits::SplitFolder;
pub use signer::SigningKey;
pub(crate) use splits::{
    Candidate, Claim, Condition, Digester, Retired, Selection, Split, SplitBuilder, SplitCache, SplitError, SplitFile,
    SplitList, SplitReader, TermCursor, merge_splits,
};
pub(crate) use state_table::facets::{FacetSlot, facet_key_after};
pub(crate) use state_table::rate::{RateCounter, RateCounters};
pub(crate) use state_table::{Document, DocumentKey};
pub use stream::{NewBlock, RowChange, StreamRecord};

/// The three DynamoDB tables of a stack.
pub struct Store {
    pub client: aws_sdk_dynamodb::Client,
    pub tables: Tables,
    /// How many new rows are spread over.
    pub shards: u32,
    saved_shards: OnceCell<u32>,
    layout: OnceCell<state_table::layout::Layout>,
}

/// The tables' names.
#[derive(Clone, Debug, serde::Serialize)]
pub struct Tables {
    pub entries: String,
    pub ledger: String,
    pub state: String,
}

impl Store {
    pub fn new(config: &SdkConfig, stack: &str, shards: u32) -> Self {
        Self {
            client: aws_sdk_dynamodb::Client::new(config),
            tables: Tables::of_stack(stack),
            shards,
            saved_shards: OnceCell::new(),
            layout: OnceCell::new(),
        }
    }
}

impl Tables {
    pub fn of_stack(stack: &str) -> Self {
        Self { entries: format!("{stack}-entries"), ledger: format!("{stack}-ledger"), state: format!("{stack}-state") }
    }
}

/// The place in a cursor that pages through a table, if DynamoDB would take it as a sort key.
pub fn parse_sort_key(text: &str) -> Option<String> {
    dynamodb::item::is_sort_key(text).then(|| text.into())
}

/// How many entries one call can read by their ids.
pub(crate) const ENTRIES_PER_READ: usize = dynamodb::BATCH_ITEMS;
