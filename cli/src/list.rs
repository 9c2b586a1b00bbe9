//! `annal list` and `annal tail`.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::Duration;

use annal_client::{FeedStart, HistoryOptions};
use annal_shared::model::Zone;
use annal_shared::model::limits::{DEFAULT_PAGE_ITEMS, PAGE_ITEMS};
use anyhow::{Context, Result};

use crate::args::{Api, Filters};
use crate::files::write_durably;
use crate::table::Output;
use crate::wrong_call;

/// Show history, newest first
#[derive(clap::Args)]
#[command(after_help = "Examples:
  annal list --actor u_42 --since yesterday
  annal list --search 'changed:settings.require_mfa -actor_type:service'
  annal list --result denied --all | jq .actor.id")]
pub struct ListArgs {
    /// How many entries to show
    #[arg(short = 'n', long, default_value_t = DEFAULT_PAGE_ITEMS)]
    limit: usize,
    /// Show every matching entry
    #[arg(long, conflicts_with = "limit")]
    all: bool,
    /// Newest first (desc) or oldest first (asc)
    #[arg(long, value_parser = ["desc", "asc"], default_value = "desc")]
    order: String,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    filters: Filters,
    #[command(flatten)]
    api: Api,
}

pub async fn list(args: ListArgs) -> Result<()> {
    let (client, filter) = (args.api.client()?, args.filters.into_filter(&Zone::UTC)?);
    let (mut entries, mut options) = (args.output.entries(), HistoryOptions::default());
    options.oldest_first = args.order == "asc";
    let (wanted, mut shown) = (if args.all { usize::MAX } else { args.limit }, 0);
    while shown < wanted {
        options.limit = Some((wanted - shown).min(PAGE_ITEMS));
        let page = client.history(&filter, &options).await?;
        entries.print(&page.items)?;
        shown += page.items.len();
        options.cursor = page.next_cursor;
        if options.cursor.is_none() {
            break;
        }
    }
    if options.cursor.is_some() {
        eprintln!("These are the first {shown}; --all shows the rest.");
    } else if shown == 0 && args.output.is_table() {
        eprintln!("No entries match.");
    }
    Ok(())
}

/// Follow the live feed, which skips no entry
#[derive(clap::Args)]
#[command(after_help = "Examples:
  annal tail --action-prefix user.
  annal tail --start earliest --cursor-file siem.cursor >> audit.ndjson")]
pub struct TailArgs {
    /// Where to begin without a cursor
    #[arg(long, value_parser = ["latest", "earliest"], default_value = "latest")]
    start: String,
    /// Go on from this cursor
    #[arg(long, conflicts_with = "cursor_file")]
    cursor: Option<String>,
    /// Go on from the cursor in this file, and save it there after each page is printed
    #[arg(long, value_name = "FILE")]
    cursor_file: Option<PathBuf>,
    /// Stop on reaching the end of the feed
    #[arg(long)]
    once: bool,
    /// Seconds between polls
    #[arg(long, default_value_t = 2, value_parser = clap::value_parser!(u64).range(1..))]
    interval: u64,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    filters: Filters,
    #[command(flatten)]
    api: Api,
}

pub async fn tail(args: TailArgs) -> Result<()> {
    if args.filters.has_relative_time() && (args.cursor.is_some() || args.cursor_file.is_some()) {
        return Err(wrong_call("a cursor is bound to its filters, so give --since and --until as fixed times"));
    }
    let (client, filter, mut entries) =
        (args.api.client()?, args.filters.into_filter(&Zone::UTC)?, args.output.entries());
    let mut cursor = match &args.cursor_file {
        Some(path) => read_cursor(path)?,
        None => args.cursor,
    };
    let beginning = if args.start == "earliest" { FeedStart::Earliest } else { FeedStart::Latest };
    loop {
        match client.feed(&filter, &cursor.clone().map_or(beginning.clone(), FeedStart::Cursor), PAGE_ITEMS).await {
            Ok(page) => {
                // Printed first: after a crash a page is repeated, never skipped.
                entries.print(&page.items)?;
                if let Some(path) = args.cursor_file.as_deref().filter(|_| cursor.as_ref() != Some(&page.cursor)) {
                    write_durably(path, format!("{}\n", page.cursor).as_bytes())
                        .with_context(|| format!("cannot save the cursor to {}", path.display()))?;
                }
                cursor = Some(page.cursor);
                if page.has_more {
                    continue;
                } else if args.once {
                    return Ok(());
                }
            }
            Err(error) if error.is_retryable() && cursor.is_some() && !args.once => {
                eprintln!("annal: {error}; trying again")
            }
            Err(error) => return Err(error.into()),
        }
        tokio::time::sleep(Duration::from_secs(args.interval)).await;
    }
}

/// A file that is missing or empty holds none yet.
fn read_cursor(path: &Path) -> Result<Option<String>> {
    let text = match std::fs::read_to_string(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        read => read.with_context(|| format!("cannot read {}", path.display()))?,
    };
    let cursor = text.trim();
    Ok((!cursor.is_empty()).then(|| cursor.into()))
}
