//! The records of the tables' streams, and what they say.

use std::collections::HashMap;

use base64::prelude::*;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::dynamodb::item::{FORMAT, FORMAT_VERSION, PK, SK};
use super::entries_table::compression::decompress;
use super::entries_table::layout::{ENTRY, id_in_slot};
use super::entries_table::row::RawRow;
use super::ledger_table::blocks::block_at;
use crate::model::Tenant;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StreamRecord {
    pub dynamodb: StreamChange,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct StreamChange {
    pub keys: HashMap<String, StreamValue>,
    /// A compressed entry is given as its text.
    pub new_image: Option<HashMap<String, StreamValue>>,
    pub sequence_number: String,
}

/// An attribute of any type, of which only text and a number's digits are read.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StreamValue {
    #[serde(rename = "S", alias = "N")]
    pub text: Option<String>,
    #[serde(rename = "B")]
    base64: Option<String>,
}

/// What a record of the entries table's stream says.
pub enum RowChange {
    /// A row was added or changed.
    Written {
        tenant: Tenant,
        row: RawRow,
    },
    /// A later release wrote a row, whose text may lie elsewhere. `id` is `None` if its key names no entry.
    WrittenInLaterFormat {
        tenant: Tenant,
        id: Option<Uuid>,
    },
    /// Somebody wrote a row under a key that is no tenant's name.
    WrittenWithoutTenant,
    Deleted,
}

/// A block that the ledger table's stream names.
pub struct NewBlock {
    pub tenant: Tenant,
    /// The position of its first leaf.
    pub start: u64,
}

impl StreamChange {
    /// The partition and sort key.
    pub fn key(&self) -> Option<(&str, &str)> {
        let text = |name| self.keys.get(name)?.text.as_deref();
        text(PK).zip(text(SK))
    }
}

impl StreamRecord {
    /// Names this record in a list of failures.
    pub fn sequence_number(&self) -> &str {
        &self.dynamodb.sequence_number
    }

    /// For a record of the entries table.
    pub fn into_row_change(mut self) -> RowChange {
        let Some(mut image) = self.dynamodb.new_image.take() else { return RowChange::Deleted };
        let (tenant, slot) = self.dynamodb.key().unwrap_or_default();
        let Ok(tenant) = Tenant::parse(tenant) else { return RowChange::WrittenWithoutTenant };
        let format = image.remove(FORMAT).and_then(|value| value.text?.parse::<u32>().ok());
        if format.is_some_and(|version| version > FORMAT_VERSION) {
            return RowChange::WrittenInLaterFormat { tenant, id: id_in_slot(slot) };
        }
        let text_of =
            |value: StreamValue| value.text.or_else(|| decompress(&BASE64_STANDARD.decode(value.base64?).ok()?));
        let text = image.remove(ENTRY).and_then(text_of).unwrap_or_default();
        RowChange::Written { tenant, row: RawRow { slot: slot.into(), text } }
    }

    /// For a record of the ledger table; `None` if it is about a marker or a checkpoint.
    pub fn new_block(&self) -> Option<NewBlock> {
        let (pk, sk) = self.dynamodb.key()?;
        let (tenant, start) = block_at(pk, sk)?;
        Some(NewBlock { tenant, start })
    }
}
