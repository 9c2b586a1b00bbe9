//! The tables' definitions for a local endpoint. A test holds them equal to the SAM template's.

use aws_sdk_dynamodb::error::BuildError;
use aws_sdk_dynamodb::operation::create_table::builders::CreateTableInputBuilder;
use aws_sdk_dynamodb::types::{
    AttributeDefinition, BillingMode, GlobalSecondaryIndex, KeySchemaElement, KeyType, Projection, ProjectionType,
    ScalarAttributeType, StreamSpecification, StreamViewType, TimeToLiveSpecification,
};
use serde::Serialize;

use super::Store;
use super::item::{FORMAT, PK, SK, TTL};
use super::layout::{ENTRY, Index, SORT};
use crate::Result;
use crate::aws::unavailable;

#[derive(Clone, Debug, Serialize)]
pub struct Tables {
    pub entries: String,
    pub ledger: String,
    pub state: String,
}

impl Tables {
    pub fn of_stack(stack: &str) -> Self {
        Self { entries: format!("{stack}-entries"), ledger: format!("{stack}-ledger"), state: format!("{stack}-state") }
    }
}

impl Store {
    /// Creates the tables that do not exist yet.
    pub async fn create_tables(&self) -> Result<()> {
        for (name, indexes, stream, has_ttl) in [
            (&self.tables.entries, &Index::ALL[..], Some(StreamViewType::NewImage), true),
            (&self.tables.ledger, &[], Some(StreamViewType::KeysOnly), false),
            (&self.tables.state, &[], None, true),
        ] {
            let table = definition(name, indexes, stream).expect("every required part is set");
            match table.send_with(&self.client).await {
                Err(error) if error.as_service_error().is_some_and(|error| error.is_resource_in_use_exception()) => {
                    continue;
                }
                Err(error) => return Err(unavailable("CreateTable", &error)),
                Ok(_) => {}
            }
            if has_ttl {
                let ttl = TimeToLiveSpecification::builder().attribute_name(TTL).enabled(true).build().ok();
                let answer =
                    self.client.update_time_to_live().table_name(name).set_time_to_live_specification(ttl).send().await;
                answer.map_err(|error| unavailable("UpdateTimeToLive", &error))?;
            }
        }
        Ok(())
    }
}

fn definition(
    name: &str,
    indexes: &[Index],
    stream: Option<StreamViewType>,
) -> Result<CreateTableInputBuilder, BuildError> {
    let keys = |partition: &str, sort: &str| -> Result<_, BuildError> {
        let key = |name: &str, kind| KeySchemaElement::builder().attribute_name(name).key_type(kind).build();
        Ok(Some(vec![key(partition, KeyType::Hash)?, key(sort, KeyType::Range)?]))
    };
    let mut table = CreateTableInputBuilder::default()
        .table_name(name)
        .billing_mode(BillingMode::PayPerRequest)
        .set_key_schema(keys(PK, SK)?);
    let index_keys = indexes.first().map(|_| SORT).into_iter().chain(indexes.iter().map(|index| index.name()));
    for attribute in [PK, SK].into_iter().chain(index_keys) {
        let attribute = AttributeDefinition::builder().attribute_name(attribute).attribute_type(ScalarAttributeType::S);
        table = table.attribute_definitions(attribute.build()?);
    }
    for index in indexes {
        let projection = Projection::builder()
            .projection_type(ProjectionType::Include)
            .non_key_attributes(ENTRY)
            .non_key_attributes(FORMAT);
        let definition =
            GlobalSecondaryIndex::builder().index_name(index.name()).set_key_schema(keys(index.name(), SORT)?);
        table = table.global_secondary_indexes(definition.projection(projection.build()).build()?);
    }
    if let Some(view) = stream {
        table = table
            .stream_specification(StreamSpecification::builder().stream_enabled(true).stream_view_type(view).build()?);
    }
    Ok(table)
}
