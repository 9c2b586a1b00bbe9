//! Adds entries to the ledger block by block, while other sealers may be doing the same.

use std::collections::HashSet;
use std::ops::Range;
use std::time::Duration;

use crate::model::Tenant;
use crate::proof::Block;
use crate::service::{App, Error, Result};
use crate::store::retry::Pauses;
use crate::store::{AppendOutcome, BLOCK_LEAVES, LedgerTable, Unsealed};

/// Each lost race is another sealer's progress, so this is reached only under great contention.
const MAX_LOST_RACES: usize = 40;
/// From this size on, a cancelled block costs enough to wait for other sealers to finish.
const COSTLY_LEAVES: usize = 10;
/// Longer than a full transaction takes, and spread so that waiting sealers seldom start together.
const QUIET_MILLIS: Range<u64> = 100..400;
const QUIET_LOOKS: u32 = 12;

pub(crate) struct Appended {
    /// How many entries got a position now.
    pub count: usize,
    /// What the ledger grew by meanwhile, other sealers' entries included.
    pub growth: Range<u64>,
}

/// Gives each entry a position unless it has one. It is safe to repeat, to interrupt, and to run in several places
/// at once.
pub(crate) async fn append_to_ledger(app: &App, tenant: &Tenant, mut waiting: Vec<Unsealed>) -> Result<Appended> {
    let ledger = app.store.ledger(tenant);
    let mut head = ledger.head().await?;
    let start = head.end();
    let mut sealed = 0;
    let mut pauses = Pauses::up_to(MAX_LOST_RACES);
    while !waiting.is_empty() {
        let entries = take_next_block(&mut waiting);
        match ledger.append_block(&head, &entries).await? {
            AppendOutcome::Written(block) => {
                head = block;
                sealed += entries.len();
                pauses = Pauses::up_to(MAX_LOST_RACES);
            }
            AppendOutcome::Cancelled { still_unsealed, lost_race } => {
                waiting.splice(..0, still_unsealed);
                if lost_race && !waiting.is_empty() {
                    if !pauses.take().await {
                        return Err(Error::unavailable(
                            "the ledger is throttled, or other sealers keep taking its next position",
                        ));
                    }
                    head = if waiting.len() < COSTLY_LEAVES {
                        ledger.head().await?
                    } else {
                        quiet_head(app, ledger).await?
                    };
                }
            }
        }
    }
    Ok(Appended { count: sealed, growth: start..head.end() })
}

/// A transaction may touch an item only once, so a repeated id waits for the next block.
fn take_next_block(waiting: &mut Vec<Unsealed>) -> Vec<Unsealed> {
    let mut ids = HashSet::new();
    waiting.extract_if(.., |entry| ids.len() < BLOCK_LEAVES && ids.insert(entry.leaf.id)).collect()
}

/// The head, once it has stood still for a moment. The winner of a race usually has more blocks to
/// write, and looking costs a read where losing again costs 200 writes.
async fn quiet_head(app: &App, ledger: LedgerTable<'_>) -> Result<Block> {
    let mut head = ledger.head().await?;
    for _ in 0..QUIET_LOOKS {
        app.clock.sleep(Duration::from_millis(rand::random_range(QUIET_MILLIS))).await;
        let earlier_end = head.end();
        head = ledger.head().await?;
        if head.end() == earlier_end {
            break;
        }
    }
    Ok(head)
}
