//! The log as an erasure needs it: every text that is kept, be it expired, unsealed or damaged, and a way to change it.

use std::collections::{BTreeSet, HashMap};

use futures_util::future::try_join_all;
use futures_util::{StreamExt, TryStreamExt, stream};
use uuid::Uuid;

use super::{Log, Sealed};
use crate::model::Stored;
use crate::proof::Leaf;
use crate::service::{Error, Result, standing};
use crate::store::{ENTRIES_PER_READ, TableRow};

const CONCURRENT_WRITES: usize = 16;

impl Log<'_> {
    /// A page of all rows after the cursor `after`, and the cursor for the next page.
    ///
    /// They come in the table's order and not the ledger's. Only a pass over the table finds the unsealed and the
    /// expired, and it reads each row for a fraction of what a read by position costs.
    pub(crate) async fn rows_after(self, after: Option<&str>) -> Result<(Vec<TableRow>, Option<String>)> {
        Ok(self.app.store.table_rows_after(self.tenant, after).await?)
    }

    /// The rows that exist for `leaves`.
    pub(crate) async fn rows_at(self, leaves: &[Sealed]) -> Result<HashMap<Uuid, TableRow>> {
        let ids = Vec::from_iter(leaves.iter().map(|sealed| sealed.leaf.id).collect::<BTreeSet<_>>());
        let reads: Vec<_> =
            ids.chunks(ENTRIES_PER_READ).map(|ids| self.app.store.get_table_rows(self.tenant, ids)).collect();
        Ok(try_join_all(reads).await?.into_iter().flatten().filter_map(|row| Some((row.raw.id()?, row))).collect())
    }

    /// Whether any of `leaves`, whose ids are distinct, has no position yet.
    pub(crate) async fn has_unsealed(self, leaves: &[Leaf]) -> Result<bool> {
        Ok(self.app.store.ledger(self.tenant).positions(leaves).await?.len() < leaves.len())
    }

    /// Replaces each row with what is left of its entry, or deletes it if nothing is, unless the row has changed since
    /// it was read.
    pub(crate) async fn rewrite(self, changes: Vec<(&TableRow, Option<Box<Stored>>)>) -> Result<()> {
        let writes: Vec<_> = changes.into_iter().map(|(row, left)| self.rewrite_row(row, left)).collect();
        stream::iter(writes).buffer_unordered(CONCURRENT_WRITES).try_collect().await
    }

    async fn rewrite_row(self, row: &TableRow, left: Option<Box<Stored>>) -> Result<()> {
        // The request for a hold is answered once no cache can miss it, and that may be within this step.
        if standing::cached(self.app, self.tenant).await?.is_held() {
            return Err(Error::OnHold);
        }
        Ok(match left {
            Some(left) => self.app.store.amend_row(row, &left).await,
            None => self.app.store.delete_row(self.tenant, row).await,
        }?)
    }
}
