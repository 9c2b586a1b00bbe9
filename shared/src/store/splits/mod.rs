//! The search index: for each range of a tenant's ledger, a tantivy segment in one S3 object, called a split.
//!
//! `docs/search-index.md` describes the design. Nothing here applies an access rule of its own: what a split
//! proposes is read from the table and checked by `service::read`.

mod build;
mod cache;
mod condition;
mod count;
mod digest;
mod directory;
mod document;
mod error;
mod evaluate;
mod layout;
mod list;
mod pack;
mod pages;
mod pieces;
mod reader;
mod segment;
mod select;
mod tokenizer;
mod workshop;

pub(crate) use build::{SplitBuilder, merge_splits};
pub(crate) use cache::SplitCache;
pub(crate) use condition::Condition;
pub(crate) use digest::{Digester, TermCursor};
pub(crate) use error::SplitError;
pub(crate) use layout::Candidate;
pub(crate) use list::{Claim, Retired, Split, SplitFile, SplitList};
pub(crate) use reader::SplitReader;
pub(crate) use select::Selection;
