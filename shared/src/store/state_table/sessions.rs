//! Finds tokens and rate counters. Each has a partition of its own, so that takes a scan of the table.

use serde::de::DeserializeOwned;

use super::{Document, DocumentKey, TOKEN_PREFIX, rate};
use crate::model::Tenant;
use crate::store::aws::call_failed;
use crate::store::dynamodb::item::{Item, PK, SK, text, text_of};
use crate::store::{Result, Store};

pub(crate) struct SessionPage<T> {
    /// Of all tenants.
    pub tokens: Vec<Document<T>>,
    /// The tenant's, each with its subject.
    pub rate_counters: Vec<(DocumentKey, String)>,
    pub next: Option<DocumentKey>,
}

fn key_of(item: &Item) -> Option<DocumentKey> {
    Some(DocumentKey { pk: text_of(item, PK)?.into(), sk: text_of(item, SK)?.into() })
}

impl Store {
    pub(crate) async fn sessions_after<T: DeserializeOwned>(
        &self,
        tenant: &Tenant,
        after: Option<&DocumentKey>,
    ) -> Result<SessionPage<T>> {
        let rate_prefix = rate::prefix(tenant);
        let request = self
            .client
            .scan()
            .table_name(&self.tables.state)
            .consistent_read(true)
            .filter_expression("begins_with(pk, :token) OR begins_with(pk, :rate)")
            .expression_attribute_values(":token", text(TOKEN_PREFIX))
            .expression_attribute_values(":rate", text(&rate_prefix))
            .set_exclusive_start_key(after.map(DocumentKey::to_item));
        let answer = request.send().await.map_err(|error| call_failed("Scan", &error))?;
        let next = answer.last_evaluated_key.as_ref().and_then(key_of);
        let mut page = SessionPage { tokens: Vec::new(), rate_counters: Vec::new(), next };
        for item in answer.items.unwrap_or_default() {
            let Some(key) = key_of(&item) else { continue };
            match key.pk.strip_prefix(&rate_prefix).map(String::from) {
                Some(subject) => page.rate_counters.push((key, subject)),
                None => page.tokens.push(Document::from_item(item)?),
            }
        }
        Ok(page)
    }
}
