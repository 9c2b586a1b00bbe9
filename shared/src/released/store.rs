//! The modules under `store`.

pub use crate::store::dynamodb::{BATCH_ITEMS, Found};

pub mod documents {
    use serde::Serialize;
    use serde::de::DeserializeOwned;

    use crate::edge::Result;
    pub use crate::store::state_table::Document;
    use crate::store::{DocumentKey, Store};

    impl<T> Document<T> {
        pub fn new(pk: impl Into<String>, sk: impl Into<String>, value: T) -> Self {
            Self::at(DocumentKey { pk: pk.into(), sk: sk.into() }, value)
        }

        pub fn place(&self) -> (&str, &str) {
            (&self.key().pk, &self.key().sk)
        }
    }

    impl Store {
        pub async fn document<T: DeserializeOwned>(&self, pk: &str, sk: &str) -> Result<Option<Document<T>>> {
            Ok(self.load_document(&DocumentKey { pk: pk.into(), sk: sk.into() }).await?)
        }

        pub async fn save<T: Serialize>(&self, document: &mut Document<T>) -> Result<bool> {
            Ok(self.save_document(document).await?)
        }
    }
}

pub mod entries {
    use crate::edge::Result;
    pub use crate::model::entry::Stored;
    use crate::model::tenant::Tenant;
    use crate::store::dynamodb::Found;
    use crate::store::dynamodb::item::Item;
    use crate::store::entries_table::layout;
    pub use crate::store::entries_table::layout::row_key;
    use crate::store::{Encoding, Store};

    #[doc(hidden)]
    impl Stored {
        pub fn from_row(tenant: &Tenant, row: Item) -> Result<Self> {
            Ok(layout::from_row(tenant, row)?)
        }

        pub fn to_row(&self, fingerprint: Option<&str>, shards: u32) -> Item {
            layout::to_row(self, fingerprint, shards, Encoding::Text)
        }
    }

    impl Store {
        pub async fn table_rows(&self, tenant: &Tenant, after: Option<&str>) -> Result<Found> {
            let page = self.rows_after(tenant, after).await?;
            Ok(Found { items: page.rows.into_iter().map(|row| row.attributes).collect(), resume: page.resume })
        }
    }
}

pub mod item {
    pub use crate::store::dynamodb::item::{
        AttributeValue, FORMAT, FORMAT_VERSION, Item, PK, SK, TTL, bytes, bytes_of, item, key, number, number_of,
        take_text, text, text_of,
    };

    pub fn check_format(item: &Item) -> crate::edge::Result<()> {
        Ok(crate::store::dynamodb::item::reject_later_format(item)?)
    }
}

pub mod layout {
    use uuid::Uuid;

    use crate::model::entry::Position;
    use crate::model::time::Timestamp;
    pub use crate::store::entries_table::layout::{
        ENTRY, FINGERPRINT, Index, SORT, id_in_slot, index_attributes, slot,
    };

    pub fn sort_key(occurred_at: Timestamp, id: Uuid) -> String {
        Position { occurred_at, id }.to_string()
    }

    pub fn parse_sort_key(key: &str) -> Option<(Timestamp, Uuid)> {
        Position::parse(key).map(|position| (position.occurred_at, position.id))
    }
}

pub mod schema {
    use crate::store::Store;
    pub use crate::store::Tables;

    impl Store {
        pub async fn create_tables(&self) -> crate::edge::Result<()> {
            Ok(self.create_missing_tables().await?)
        }
    }
}
