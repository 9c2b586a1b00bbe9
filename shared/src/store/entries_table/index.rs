//! Reads a tenant's rows from an index in time order, merging its partitions.

use futures_util::future::try_join_all;
use uuid::Uuid;

use super::layout::{self, Index, SORT};
use super::partition::{Allowance, KeyRange, Partition, entry_bytes};
use crate::model::entry::TimeKey;
use crate::model::{Stored, Tenant, Timestamp};
use crate::store::dynamodb::item::{self, Item, PK, text_of};
use crate::store::{Result, Store};

/// What all partitions together hold in memory at most, in rows; DynamoDB also stops at 1 MB each.
const BUFFERED_ROWS: usize = 2000;
const BUFFERED_BYTES: usize = 32 << 20;
const MIN_FETCHED_ROWS: usize = 8;
/// A member of 100 projects reads 100 partitions for each shard, and each query takes a connection.
const CONCURRENT_QUERIES: usize = 16;

/// An export has 64 MiB in all. It buffers twice, and an answer of 1 MB takes 3 while it is parsed.
const BUFFERED_BYTES_AHEAD: usize = 3 << 20;
const CONCURRENT_QUERIES_AHEAD: usize = 3;

pub(crate) struct IndexQuery<'a> {
    pub index: Index,
    /// The ids or projects whose rows are wanted. In the tenant's index that is one empty text.
    pub values: Vec<&'a str>,
    pub range: TimeRange,
    pub ascending: bool,
}

impl IndexQuery<'_> {
    fn key_ranges(&self, tenant: &Tenant, shards: u32) -> Vec<KeyRange> {
        let Self { index, ascending, .. } = *self;
        let (low, high) = (self.range.lowest_key(), self.range.highest_key());
        let partitions = self.values.iter().flat_map(|value| index.partitions(tenant.as_str(), value, shards));
        let range = |partition| KeyRange { index, partition, low: low.clone(), high: high.clone(), ascending };
        // DynamoDB refuses a range that ends before it starts.
        partitions.filter(|_| low <= high).map(range).collect()
    }
}

/// All bounds must hold.
#[derive(Clone, Copy, Default)]
pub(crate) struct TimeRange {
    /// Included.
    pub since: Option<Timestamp>,
    pub until: Option<Timestamp>,
    /// Not included.
    pub later_than: Option<TimeKey>,
    pub earlier_than: Option<TimeKey>,
}

impl TimeRange {
    pub(crate) fn contains(self, time_key: TimeKey) -> bool {
        let (first, last) = self.times();
        (first..=last).contains(&time_key.occurred_at)
            && self.later_than.is_none_or(|bound| bound < time_key)
            && self.earlier_than.is_none_or(|bound| time_key < bound)
    }

    /// The first and the last time at which an entry in the range can have occurred.
    pub(in crate::store) fn times(self) -> (Timestamp, Timestamp) {
        let first = self.since.into_iter().chain(self.later_than.map(|bound| bound.occurred_at)).max();
        let last = self.until.into_iter().chain(self.earlier_than.map(|bound| bound.occurred_at)).min();
        (first.unwrap_or(Timestamp::MIN), last.unwrap_or(Timestamp::MAX))
    }

    /// Sort keys all have one length, so a longer text lies between two of them.
    fn lowest_key(self) -> String {
        let first = TimeKey { occurred_at: self.since.unwrap_or(Timestamp::MIN), id: Uuid::nil() }.to_string();
        match self.later_than {
            Some(time_key) => first.max(format!("{time_key}!")),
            None => first,
        }
    }

    fn highest_key(self) -> String {
        let last = TimeKey { occurred_at: self.until.unwrap_or(Timestamp::MAX), id: Uuid::max() }.to_string();
        let Some(time_key) = self.earlier_than else { return last };
        let mut key = time_key.to_string();
        let last_digit = key.pop().map_or(b'0', |digit| digit as u8);
        last.min(format!("{key}{}~", char::from(last_digit - 1)))
    }
}

pub(crate) enum IndexRow {
    Own {
        /// `None` if the row's sort key was tampered with.
        time_key: Option<TimeKey>,
        /// An error if the row is damaged.
        stored: Result<Box<Stored>>,
    },
    /// Another tenant's row that has this tenant's index key. Not even its time key is given out, since
    /// a cursor would show its time and id.
    Foreign,
}

pub(crate) struct IndexScan<'a> {
    store: &'a Store,
    tenant: &'a Tenant,
    ascending: bool,
    partitions: Vec<Partition>,
    /// The query and its first page size, until it is known whether rows lie in more shards than are written to now.
    unchecked: Option<(IndexQuery<'a>, usize)>,
    allowance: Allowance,
    pub rows_read: usize,
    /// Of text, since the work on a row goes by that.
    pub bytes_read: usize,
}

impl<'a> IndexScan<'a> {
    /// Reads `first_rows` rows at first, and more at a time if those are not enough.
    pub(crate) fn new(store: &'a Store, tenant: &'a Tenant, query: IndexQuery<'a>, first_rows: usize) -> Self {
        let (ascending, ranges) = (query.ascending, query.key_ranges(tenant, store.shards));
        // Rows are seldom spread evenly, so each of several partitions is asked for twice its share.
        let share_of = |rows: usize| (2 * rows / ranges.len().max(2)).max(MIN_FETCHED_ROWS);
        let first_rows = share_of(first_rows).min(first_rows);
        let bytes = BUFFERED_BYTES / ranges.len().max(1);
        let allowance = Allowance::new(share_of(BUFFERED_ROWS), bytes, CONCURRENT_QUERIES);
        let partitions = ranges.into_iter().map(|range| Partition::new(range, first_rows)).collect();
        Self {
            store,
            tenant,
            ascending,
            partitions,
            unchecked: Some((query, first_rows)),
            allowance,
            rows_read: 0,
            bytes_read: 0,
        }
    }

    /// Never asks a partition for more than `rows` at a time.
    pub(crate) fn limit_page_rows(&mut self, rows: usize) {
        self.allowance.rows = self.allowance.rows.min(rows);
    }

    /// Has DynamoDB work on the next page while this one is used. It is for a scan that goes to the
    /// end, since any other would pay for a page that it never needs.
    pub(crate) fn read_ahead(&mut self) {
        let bytes = BUFFERED_BYTES_AHEAD / self.partitions.len().max(1);
        self.allowance = Allowance::new(self.allowance.rows, bytes, CONCURRENT_QUERIES_AHEAD).reading_ahead();
    }

    /// Whether the next row has to wait for DynamoDB.
    pub(crate) fn must_fetch(&self) -> bool {
        self.partitions.iter().any(Partition::must_fetch)
    }

    /// A row of a later format is an error, so that none is left out.
    pub(crate) async fn next(&mut self) -> Result<Option<IndexRow>> {
        let Some(mut row) = self.next_item().await? else { return Ok(None) };
        layout::decompress_entry(&mut row);
        self.rows_read += 1;
        self.bytes_read += entry_bytes(&row);
        if text_of(&row, PK) != Some(self.tenant.as_str()) {
            return Ok(Some(IndexRow::Foreign));
        }
        item::reject_later_format(&row)?;
        let time_key = text_of(&row, SORT).and_then(TimeKey::parse);
        Ok(Some(IndexRow::Own { time_key, stored: layout::from_row(self.tenant, row).map(Box::new) }))
    }

    async fn next_item(&mut self) -> Result<Option<Item>> {
        if let Some((query, first_rows)) = &self.unchecked {
            let shards = Box::pin(self.store.shards_in_use()).await?;
            if shards > self.store.shards {
                self.partitions = query
                    .key_ranges(self.tenant, shards)
                    .into_iter()
                    .map(|range| Partition::new(range, *first_rows))
                    .collect();
                self.allowance.share_among(shards.div_ceil(self.store.shards) as usize);
            }
            self.unchecked = None;
        }
        let mut refills = Vec::new();
        for partition in self.partitions.iter_mut().filter(|partition| partition.must_fetch()) {
            refills.push(partition.refill(self.store, &self.allowance));
        }
        try_join_all(refills).await?;

        let with_rows = self.partitions.iter_mut().filter(|partition| partition.first_key().is_some());
        let order = |a: &&mut Partition, b: &&mut Partition| a.first_key().cmp(&b.first_key());
        let first = if self.ascending { with_rows.min_by(order) } else { with_rows.max_by(order) };
        Ok(first.and_then(Partition::pop))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn position(second: i64, id: u128) -> TimeKey {
        TimeKey { occurred_at: Timestamp::EPOCH.plus_seconds(second), id: Uuid::from_u128(id) }
    }

    #[test]
    fn times_are_included_and_positions_are_not() {
        let all = [position(1, 0x0f), position(2, 0x0f), position(2, 0x10), position(2, 0x11), position(3, 0)];
        let (time, middle) = (Some(all[2].occurred_at), Some(all[2]));
        for (range, expected) in [
            (TimeRange::default(), &all[..]),
            (TimeRange { since: time, until: time, ..Default::default() }, &all[1..4]),
            (TimeRange { later_than: middle, ..Default::default() }, &all[3..]),
            (TimeRange { earlier_than: middle, ..Default::default() }, &all[..2]),
            (TimeRange { later_than: middle, earlier_than: middle, ..Default::default() }, &[]),
        ] {
            let keys = range.lowest_key()..=range.highest_key();
            let within: Vec<_> = all.into_iter().filter(|time_key| keys.contains(&time_key.to_string())).collect();
            assert_eq!(within, expected);
            assert!(all.iter().all(|time_key| range.contains(*time_key) == expected.contains(time_key)));
        }
    }
}
