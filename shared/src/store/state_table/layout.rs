//! What the stack remembers of how its rows are written, so that no change of a parameter hides or damages one.

use serde::{Deserialize, Serialize};

use super::{Document, DocumentKey};
use crate::model::{HOUR, Timestamp};
use crate::store::aws::call_failed;
use crate::store::{Result, Store};

/// CloudFormation has finished an update, or rolled it back, well within this time.
const UPDATE_SECONDS: i64 = HOUR;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Layout {
    /// The most that rows have ever been written to. Reading goes by it, so `Shards` can be lowered.
    pub shards: u32,
    /// Until then an upgrade may yet be rolled back to format 1, whose sealer takes a compressed row for an empty one.
    pub compresses_from: Timestamp,
}

impl Store {
    /// How many shards can hold rows.
    pub async fn shards_in_use(&self) -> Result<u32> {
        Ok(self.saved_shards().await?.max(self.shards))
    }

    /// It is read once, since it passes this instance's own number only with a deployment.
    pub(in crate::store) async fn saved_shards(&self) -> Result<u32> {
        let load = async || {
            Ok(self.load_document::<Layout>(&DocumentKey::layout()).await?.map_or(1, |saved| saved.value.shards))
        };
        self.saved_shards.get_or_try_init(load).await.copied()
    }

    /// Saves this instance's shards before it writes to them. Without `may_roll_back`, it compresses at once.
    pub(crate) async fn layout_for_writing(&self, now: Timestamp, may_roll_back: bool) -> Result<Layout> {
        let save = async || loop {
            let mut document = match self.load_document::<Layout>(&DocumentKey::layout()).await? {
                Some(saved) if saved.value.shards >= self.shards => return Ok(saved.value),
                Some(saved) => saved,
                None => {
                    let is_upgrade = may_roll_back && !self.is_new(now).await?;
                    let compresses_from = if is_upgrade { now.plus_seconds(UPDATE_SECONDS) } else { Timestamp::MIN };
                    Document::at(DocumentKey::layout(), Layout { shards: self.shards, compresses_from })
                }
            };
            document.value.shards = self.shards;
            if self.save_document(&mut document).await? {
                return Ok(document.value);
            }
        };
        self.layout.get_or_try_init(save).await.copied()
    }

    async fn is_new(&self, now: Timestamp) -> Result<bool> {
        let described = self.client.describe_table().table_name(&self.tables.state).send().await;
        let table = described.map_err(|error| call_failed("DescribeTable", &error))?.table;
        let created_at = table.and_then(|table| table.creation_date_time).map_or(0, |time| time.secs());
        Ok(now.second() - created_at < UPDATE_SECONDS)
    }
}
