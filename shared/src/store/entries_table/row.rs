//! Rows of the entries table, whoever put them there. Their text need not be an entry.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::compression::Encoding;
use super::layout::{self, ENTRY};
use crate::model::{Entry, Stored, Tenant};
use crate::store::Result;
use crate::store::dynamodb::item::{self, AttributeValue, Item, SK};

/// A row's sort key and text. The text is empty if the row has none that can be read.
#[derive(Clone, Serialize, Deserialize)]
pub struct RawRow {
    pub slot: String,
    pub text: String,
}

impl RawRow {
    /// The id that the row's key names, if it names one.
    pub(crate) fn id(&self) -> Option<Uuid> {
        layout::id_in_slot(&self.slot)
    }

    /// Its entry, if it holds the one that its keys name.
    pub(crate) fn into_stored(self, tenant: &Tenant) -> Option<Stored> {
        let entry: Entry = serde_json::from_str(&self.text).ok()?;
        (entry.tenant == tenant.as_str() && Some(entry.id) == self.id()).then_some(Stored { text: self.text, entry })
    }
}

/// All attributes of a row, with the entry as text unless its bytes are damaged.
#[derive(Clone)]
pub(crate) struct Decompressed {
    pub attributes: Item,
    compressed: Option<AttributeValue>,
}

impl Decompressed {
    pub(super) fn of(mut attributes: Item) -> Self {
        let compressed = layout::decompress_entry(&mut attributes);
        Self { attributes, compressed }
    }

    /// The attributes as the table has them.
    pub(super) fn into_item(mut self) -> Item {
        self.attributes.extend(self.compressed.map(|value| (ENTRY.into(), value)));
        self.attributes
    }
}

/// A row as it was read from the table, so that a write can be on condition that it is still the same.
pub(crate) struct TableRow {
    pub raw: RawRow,
    /// Kept, since another version of the library might compress the same text to other bytes.
    compressed: Option<AttributeValue>,
}

impl TableRow {
    pub(super) fn of(Decompressed { mut attributes, compressed }: Decompressed) -> Result<Self> {
        item::reject_later_format(&attributes)?;
        let slot = item::take_text(&mut attributes, SK).unwrap_or_default();
        let (text, compressed) = match attributes.remove(ENTRY) {
            Some(AttributeValue::S(text)) => (text, compressed),
            Some(damaged @ AttributeValue::B(_)) => (String::new(), Some(damaged)),
            _ => (String::new(), None),
        };
        Ok(Self { raw: RawRow { slot, text }, compressed })
    }

    /// Whether it has bytes that do not decompress, and so may hold anything.
    pub(crate) fn is_illegible(&self) -> bool {
        self.compressed.is_some() && self.raw.text.is_empty()
    }

    pub(super) fn encoding(&self) -> Encoding {
        if self.compressed.is_some() { Encoding::Compressed } else { Encoding::Text }
    }

    /// What it has under [`ENTRY`].
    pub(super) fn entry_value(&self) -> AttributeValue {
        self.compressed.clone().unwrap_or_else(|| item::text(&self.raw.text))
    }
}
