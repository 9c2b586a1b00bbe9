//! Stands in for Lambda's stream pollers: reads a table's real stream, hands batches to a function,
//! and remembers how far it got.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use annal_shared::edge::lambda::Batch;
use annal_shared::model::to_text;
use annal_shared::service::App;
use annal_shared::store::StreamRecord;
use annal_shared::store::aws::{LOCAL_CREDENTIAL, LOCAL_REGION};
use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::Options;
use crate::files::write_durably;

const BATCH_RECORDS: usize = 1000;
/// How many polls pass before the shards are listed again.
const POLLS_PER_LISTING: usize = 600;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Consumer {
    Sealer,
    Notary,
    Publisher,
}

pub(super) fn consumers(options: &Options) -> Vec<Consumer> {
    let mut consumers = Vec::new();
    if options.runs_workers {
        consumers.extend([Consumer::Sealer, Consumer::Notary]);
    }
    if options.streams_out {
        consumers.push(Consumer::Publisher);
    }
    consumers
}

impl Consumer {
    /// The sequence numbers of the records that the function has dealt with. As on Lambda, those are
    /// all before its first failure.
    async fn handle(self, app: &App, records: Vec<StreamRecord>) -> Result<Vec<String>> {
        let sequences: Vec<_> = records.iter().map(|record| record.sequence_number().to_owned()).collect();
        let failures = match self {
            _ if records.is_empty() => return Ok(sequences),
            Self::Sealer => {
                let records = records.into_iter().map(annal_sealer::Record::Stream).collect();
                annal_sealer::handle(app, Batch { records }).await?
            }
            Self::Notary => annal_notary::handle(app, Batch { records }).await?,
            Self::Publisher => annal_publisher::handle(app, Batch { records }).await?,
        };
        let succeeded =
            |sequence: &String| failures.batch_item_failures.iter().all(|failure| failure.item_identifier != *sequence);
        Ok(sequences.into_iter().take_while(succeeded).collect())
    }

    /// The notary's longer pause gathers blocks under one signature, as its batching window does on AWS.
    fn pause(self) -> Duration {
        Duration::from_millis(if self == Self::Sealer { 100 } else { 500 })
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Records {
    #[serde(default)]
    records: Vec<StreamRecord>,
    next_shard_iterator: Option<String>,
}

/// The DynamoDB whose streams are read.
pub(super) struct Source {
    pub endpoint: String,
    pub is_embedded: bool,
}

struct Reader {
    app: Arc<App>,
    consumer: Consumer,
    http: reqwest::Client,
    source: Source,
}

pub(super) async fn follow(app: Arc<App>, consumer: Consumer, source: Source, data: PathBuf) {
    let http = reqwest::Client::builder()
        .no_proxy()
        .tls_built_in_root_certs(source.endpoint.starts_with("https:"))
        .timeout(Duration::from_secs(10));
    let reader = Reader { app, consumer, http: http.build().unwrap_or_default(), source };
    let saved = data.join(format!("{consumer:?}-position.json").to_lowercase());
    loop {
        if let Err(error) = reader.poll(&saved).await {
            tracing::warn!(?consumer, error = format!("{error:#}"), "going on from the last saved place");
            tokio::time::sleep(Duration::from_millis(500)).await;
        }
    }
}

impl Reader {
    async fn poll(&self, saved: &Path) -> Result<()> {
        let tables = &self.app.store.tables;
        let table = if self.consumer == Consumer::Sealer { &tables.entries } else { &tables.ledger };
        let arn = self.stream_arn(table).await?;
        // The last sequence number dealt with, by stream and shard. Losing it only means redelivery.
        let mut done: BTreeMap<String, String> =
            std::fs::read(saved).ok().and_then(|text| serde_json::from_slice(&text).ok()).unwrap_or_default();

        let mut shards = Vec::new();
        for shard in self.shard_ids(table, &arn).await? {
            let place = format!("{arn} {shard}");
            let mut request = json!({"StreamArn": arn, "ShardId": shard, "ShardIteratorType": "TRIM_HORIZON"});
            if let Some(sequence) = done.get(&place) {
                request["ShardIteratorType"] = "AFTER_SEQUENCE_NUMBER".into();
                request["SequenceNumber"] = sequence.as_str().into();
            }
            let answer: Value = self.call("GetShardIterator", request).await?;
            shards.push((place, answer["ShardIterator"].as_str().map(String::from)));
        }

        for _ in 0..POLLS_PER_LISTING {
            let mut is_behind = false;
            for (place, iterator) in shards.iter_mut().filter(|(_, iterator)| iterator.is_some()) {
                let batch: Records =
                    self.call("GetRecords", json!({"ShardIterator": iterator, "Limit": BATCH_RECORDS})).await?;
                let delivered = batch.records.len();
                is_behind |= delivered == BATCH_RECORDS;
                let handled = self.consumer.handle(&self.app, batch.records).await?;
                if let Some(last) = handled.last() {
                    done.insert(place.clone(), last.clone());
                    write_durably(saved, to_text(&done).as_bytes())?;
                }
                ensure!(handled.len() == delivered, "the function handed records back");
                *iterator = batch.next_shard_iterator;
            }
            if !is_behind {
                tokio::time::sleep(self.consumer.pause()).await;
            }
            if shards.iter().all(|(_, iterator)| iterator.is_none()) {
                break;
            }
        }
        Ok(())
    }

    /// Not from `DescribeTable`, which the embedded DynamoDB answers by reading every row.
    async fn stream_arn(&self, table: &str) -> Result<String> {
        let listed: Value = self.call("ListStreams", json!({"TableName": table})).await?;
        let streams = listed["Streams"].as_array().into_iter().flatten();
        // A label is the time at which the stream began.
        let latest = streams.max_by_key(|stream| stream["StreamLabel"].as_str());
        Ok(latest.and_then(|stream| stream["StreamArn"].as_str()).context("the table has no stream")?.into())
    }

    async fn shard_ids(&self, table: &str, arn: &str) -> Result<Vec<String>> {
        // It has one shard for good, and answers `DescribeStream` by reading every record.
        if self.source.is_embedded {
            return Ok(vec![dynoxide::streams::shard_id(table)]);
        }
        let stream: Value = self.call("DescribeStream", json!({"StreamArn": arn})).await?;
        let shards = stream["StreamDescription"]["Shards"].as_array().into_iter().flatten();
        Ok(shards.filter_map(|shard| shard["ShardId"].as_str()).map(String::from).collect())
    }

    /// The stream API's own JSON is also the form in which Lambda delivers records. Emulators look at
    /// the key id and region of a signature, and check no more.
    async fn call<T: DeserializeOwned>(&self, operation: &str, body: Value) -> Result<T> {
        let now = self.app.now().utc();
        let credential = format!("{LOCAL_CREDENTIAL}/{}/{LOCAL_REGION}/dynamodb/aws4_request", now.format("%Y%m%d"));
        let request = self
            .http
            .post(&self.source.endpoint)
            .header("x-amz-target", format!("DynamoDBStreams_20120810.{operation}"))
            .header("x-amz-date", now.format("%Y%m%dT%H%M%SZ").to_string())
            .header("content-type", "application/x-amz-json-1.0")
            .header(
                "authorization",
                format!("AWS4-HMAC-SHA256 Credential={credential}, SignedHeaders=host, Signature=0"),
            );
        Ok(request
            .body(body.to_string())
            .send()
            .await?
            .error_for_status()
            .context(operation.to_owned())?
            .json()
            .await?)
    }
}
