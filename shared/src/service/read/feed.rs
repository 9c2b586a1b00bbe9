//! The live feed: entries in the order of the ledger, which has no gaps and never changes.

use std::time::Duration;

use super::bookmark::Bookmark;
use super::visibility::Scope;
use crate::clock::Deadline;
use crate::model::api::FeedPage;
use crate::model::cursor::CursorCodec;
use crate::model::limits::PAGE_BYTES;
use crate::model::{Filter, Stored};
use crate::proof::Block;
use crate::service::log::Sealed;
use crate::service::{App, Error, Result};
use crate::store::{Blocks, ENTRIES_PER_READ, LedgerTable, StoreError};

/// A poll with a rare filter looks at this many batches of entries before it returns a cursor.
const BUDGET_BATCHES: usize = 20;
const BUDGET_TIME: Duration = Duration::from_secs(6);

pub enum Start<'a> {
    Earliest,
    /// This many positions before the end.
    Latest {
        rewind: u64,
    },
    Cursor(&'a str),
}

pub async fn poll(
    app: &App,
    scope: &Scope,
    filter: &Filter,
    start: Start<'_>,
    limit: usize,
) -> Result<FeedPage<Stored>> {
    scope.check_filter(filter)?;
    let deadline = app.clock.deadline(BUDGET_TIME);
    let ledger = app.store.ledger(scope.tenant());
    let cursors = CursorCodec::new("feed", scope.tenant(), filter);
    let bookmark = match start {
        Start::Cursor(cursor) => cursors.decode(cursor, Bookmark::parse)?,
        Start::Earliest => Bookmark::within(&Block::default(), 0),
        Start::Latest { rewind } => {
            let head = ledger.head().await?;
            let bookmark = before_end(ledger, &head, rewind).await?;
            if bookmark.next == head.end() {
                return Ok(FeedPage { items: Vec::new(), cursor: cursors.encode(bookmark), has_more: false });
            }
            bookmark
        }
    };

    let mut poll = Poll { app, scope, filter, limit, deadline, bookmark, items: Vec::new(), bytes: 0, is_full: false };
    // Any other start was taken from the ledger as it is now.
    let mut may_be_past_head = matches!(start, Start::Cursor(_));
    let mut has_more = true;
    for _ in 0..BUDGET_BATCHES {
        has_more = poll.read_batch(may_be_past_head).await?;
        may_be_past_head = false;
        if !has_more || poll.is_full || deadline.is_past() {
            break;
        }
    }
    Ok(FeedPage { items: poll.items, cursor: cursors.encode(poll.bookmark), has_more })
}

async fn before_end(ledger: LedgerTable<'_>, head: &Block, rewind: u64) -> Result<Bookmark> {
    let next = head.end().saturating_sub(rewind);
    if next >= head.start() {
        return Ok(Bookmark::within(head, next));
    }
    Ok(Bookmark::within(&ledger.block_holding(next).await?, next))
}

/// A page in the making.
struct Poll<'a> {
    app: &'a App,
    scope: &'a Scope,
    filter: &'a Filter,
    limit: usize,
    deadline: Deadline,
    bookmark: Bookmark,
    items: Vec<Stored>,
    bytes: usize,
    is_full: bool,
}

impl Poll<'_> {
    /// Reads the next leaves' entries onto the page, and returns whether the ledger has more after them.
    async fn read_batch(&mut self, may_be_past_head: bool) -> Result<bool> {
        let wanted = self.leaves_to_read();
        let ledger = self.app.store.ledger(self.scope.tenant());
        let Blocks { blocks, has_more } = blocks_from(ledger, &self.bookmark, wanted, may_be_past_head).await?;
        let mut next = self.bookmark.next;
        let Some(last) = blocks.last().filter(|last| next < last.end()) else { return Ok(false) };

        let leaves: Vec<_> = Sealed::all_in(&blocks, next).take(wanted).collect();
        for found in self.app.log(self.scope.tenant()).read(&leaves).await? {
            // A damaged entry must not stop the feed for ever.
            if let Some(stored) = found.into_present()
                && let Some(stored) = self.scope.reveal_now(self.app, stored, self.filter).await?
                && !self.add(stored)
            {
                break;
            }
            next += 1;
            // A large search can take long over a large entry.
            if self.filter.search.is_some() && self.deadline.is_past() {
                break;
            }
        }
        let block = blocks.iter().find(|block| next < block.end()).unwrap_or(last);
        self.bookmark = Bookmark::within(block, next);
        Ok(has_more || next < last.end())
    }

    /// Where every leaf gives an entry, no more are read than the page has room for.
    fn leaves_to_read(&self) -> usize {
        let takes_all = self.scope.is_whole_tenant() && *self.filter == Filter::default();
        if takes_all { ENTRIES_PER_READ.min(self.limit - self.items.len()) } else { ENTRIES_PER_READ }
    }

    /// Returns false, and leaves the entry for the next poll, if the page has no room for it.
    fn add(&mut self, stored: Stored) -> bool {
        self.bytes += stored.text.len();
        let is_too_large = self.bytes > PAGE_BYTES && !self.items.is_empty();
        let fits = self.items.len() < self.limit && !is_too_large;
        if fits {
            self.items.push(stored);
        }
        self.is_full = is_too_large || self.items.len() == self.limit;
        fits
    }
}

/// The blocks from the one that `bookmark` lies in, up to `wanted` more leaves.
pub(super) async fn blocks_from(
    ledger: LedgerTable<'_>,
    bookmark: &Bookmark,
    wanted: usize,
    may_be_past_head: bool,
) -> Result<Blocks> {
    // Asking for what follows would find nothing both when idle and when the ledger has become
    // shorter, and new entries would then pass unseen. The head tells the two apart.
    let at_head =
        if may_be_past_head && bookmark.is_between_blocks() { head_if_reached(ledger, bookmark).await? } else { None };
    let found = match at_head {
        Some(head) => head,
        None => match ledger.blocks(bookmark.block_start, bookmark.next + wanted as u64).await {
            Err(StoreError::Damaged(_)) => look_up_block(ledger, bookmark).await?,
            found => found?,
        },
    };
    let is_same_ledger = match found.blocks.first() {
        Some(first) => bookmark.lies_in(first),
        None => bookmark.is_between_blocks(),
    };
    if is_same_ledger { Ok(found) } else { Err(Error::LedgerChanged) }
}

/// The last block alone, if `bookmark` lies in it or past it.
async fn head_if_reached(ledger: LedgerTable<'_>, bookmark: &Bookmark) -> Result<Option<Blocks>> {
    let head = ledger.head().await?;
    Ok((head.start() <= bookmark.next).then(|| Blocks { blocks: vec![head], has_more: false }))
}

/// For a position whose block does not start where it says. The ledger may have been sealed again in
/// other blocks, or the cursor edited, so only a position before the head that no block holds is damage.
async fn look_up_block(ledger: LedgerTable<'_>, bookmark: &Bookmark) -> Result<Blocks> {
    if let Some(head) = head_if_reached(ledger, bookmark).await? {
        return Ok(head);
    }
    Ok(Blocks { blocks: vec![ledger.block_holding(bookmark.next).await?], has_more: true })
}
