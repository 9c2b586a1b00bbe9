//! The limit on a person's reads: a sliding minute of whole seconds, shared by all instances.

use crate::model::{MINUTE, Timestamp};
use crate::service::{App, Caller, Error, Result};
use crate::store::{RateCounter, RateCounters};

/// Each further attempt follows the removal of old counters.
const ATTEMPTS: usize = 4;

pub(super) async fn admit(app: &App, caller: &Caller) -> Result<()> {
    let now = app.now();
    let reads_per_minute = app.config.reads_per_minute;
    let stored = RateCounters::of(&app.store, &caller.tenant, &caller.subject);
    let mut wait_seconds = 1;
    for _ in 0..ATTEMPTS {
        let counted = stored.add_read(now, reads_per_minute).await?;
        let old: Vec<_> = counted.counters.iter().filter(|counter| seconds_left(counter, now) <= 0).collect();
        if counted.is_added {
            // Old counters are removed together, since that takes a write of its own.
            if counted.counters.len() >= RateCounters::CAPACITY && !old.is_empty() {
                stored.remove(&old).await?;
            }
            return Ok(());
        }
        if old.is_empty() {
            wait_seconds = counted.counters.iter().map(|counter| seconds_left(counter, now)).min().unwrap_or(MINUTE);
            break;
        }
        stored.remove(&old).await?;
    }
    Err(Error::RateLimited { reads_per_minute, retry_after_seconds: wait_seconds.clamp(1, MINUTE) as u32 })
}

/// For how many more seconds the counter's reads count.
fn seconds_left(counter: &RateCounter, now: Timestamp) -> i64 {
    counter.epoch_second + MINUTE - now.seconds_since(Timestamp::EPOCH)
}
