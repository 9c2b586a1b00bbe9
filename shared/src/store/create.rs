//! Creates the tables at a local endpoint. A test holds their definitions equal to the SAM template's.

use aws_sdk_dynamodb::error::BuildError;
use aws_sdk_dynamodb::operation::create_table::builders::CreateTableInputBuilder;
use aws_sdk_dynamodb::types::{
    AttributeDefinition, BillingMode, GlobalSecondaryIndex, KeySchemaElement, KeyType, Projection, ProjectionType,
    ScalarAttributeType, StreamSpecification, StreamViewType, TimeToLiveSpecification,
};

use super::aws::call_failed;
use super::dynamodb::item::{FORMAT, PK, SK, TTL};
use super::entries_table::layout::{ENTRY, Index, SORT};
use super::{Result, Store};

struct Table<'a> {
    name: &'a str,
    indexes: &'a [Index],
    stream: Option<StreamViewType>,
}

impl Store {
    pub async fn create_missing_tables(&self) -> Result<()> {
        for table in [
            Table { name: &self.tables.entries, indexes: &Index::ALL, stream: Some(StreamViewType::NewImage) },
            Table { name: &self.tables.ledger, indexes: &[], stream: Some(StreamViewType::KeysOnly) },
            Table { name: &self.tables.state, indexes: &[], stream: None },
        ] {
            let is_new = self.create_table(&table).await?;
            if is_new && self.tables.with_ttl().contains(&table.name) {
                self.enable_ttl(table.name).await?;
            }
        }
        Ok(())
    }

    /// Returns false if the table exists.
    async fn create_table(&self, table: &Table<'_>) -> Result<bool> {
        let request = table.definition().expect("every required part is set");
        match request.send_with(&self.client).await {
            Ok(_) => Ok(true),
            Err(error) if error.as_service_error().is_some_and(|error| error.is_resource_in_use_exception()) => {
                Ok(false)
            }
            Err(error) => Err(call_failed("CreateTable", &error)),
        }
    }

    async fn enable_ttl(&self, table: &str) -> Result<()> {
        let ttl = TimeToLiveSpecification::builder().attribute_name(TTL).enabled(true).build().ok();
        let request = self.client.update_time_to_live().table_name(table).set_time_to_live_specification(ttl);
        request.send().await.map_err(|error| call_failed("UpdateTimeToLive", &error))?;
        Ok(())
    }
}

impl Table<'_> {
    fn definition(&self) -> Result<CreateTableInputBuilder, BuildError> {
        let mut table = CreateTableInputBuilder::default()
            .table_name(self.name)
            .billing_mode(BillingMode::PayPerRequest)
            .set_key_schema(Some(key_schema(PK, SK)?))
            .attribute_definitions(text_attribute(PK)?)
            .attribute_definitions(text_attribute(SK)?);
        if !self.indexes.is_empty() {
            table = table.attribute_definitions(text_attribute(SORT)?);
        }
        for index in self.indexes {
            table = table.attribute_definitions(text_attribute(index.name())?);
            table = table.global_secondary_indexes(index_definition(*index)?);
        }
        if let Some(view) = self.stream.clone() {
            let stream = StreamSpecification::builder().stream_enabled(true).stream_view_type(view).build()?;
            table = table.stream_specification(stream);
        }
        Ok(table)
    }
}

fn index_definition(index: Index) -> Result<GlobalSecondaryIndex, BuildError> {
    let projection = Projection::builder()
        .projection_type(ProjectionType::Include)
        .non_key_attributes(ENTRY)
        .non_key_attributes(FORMAT)
        .build();
    GlobalSecondaryIndex::builder()
        .index_name(index.name())
        .set_key_schema(Some(key_schema(index.name(), SORT)?))
        .projection(projection)
        .build()
}

fn key_schema(partition_key: &str, sort_key: &str) -> Result<Vec<KeySchemaElement>, BuildError> {
    let element = |name: &str, kind| KeySchemaElement::builder().attribute_name(name).key_type(kind).build();
    Ok(vec![element(partition_key, KeyType::Hash)?, element(sort_key, KeyType::Range)?])
}

fn text_attribute(name: &str) -> Result<AttributeDefinition, BuildError> {
    AttributeDefinition::builder().attribute_name(name).attribute_type(ScalarAttributeType::S).build()
}
