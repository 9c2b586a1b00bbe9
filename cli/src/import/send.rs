//! Sends rows in batches, and keeps the count.

use annal_client::{Client, Error};
use annal_shared::model::api::{ENTRY_ERASED, KEY_CONFLICT, Problem};
use annal_shared::model::entry::{Draft, Stamp};
use annal_shared::model::limits::SENT_ENTRY_BYTES;
use annal_shared::model::{Json, Tenant, Timestamp, to_raw};
use indicatif::ProgressBar;
use serde_json::value::RawValue;

use super::read::record::TOO_LARGE;
use super::row::Ready;
use crate::Pauses;
use crate::table::printable;

const BATCH_ENTRIES: usize = 250;
const BATCH_BYTES: usize = 2 << 20;
/// How many entries a dry run shows.
const SAMPLES: u64 = 3;
const ROUNDS: u64 = 8;

struct Waiting {
    line: u64,
    ready: Ready,
    text: Box<RawValue>,
}

pub(super) struct Sender {
    /// `None` for a dry run.
    client: Option<Client>,
    /// The name of the file being read, for messages.
    pub file: String,
    waiting: Vec<Waiting>,
    waiting_bytes: usize,
    added: u64,
    pub known: u64,
    /// Rows whose entries an erasure has removed.
    erased: u64,
    pub refused: u64,
}

impl Sender {
    pub(super) fn new(client: Option<Client>) -> Self {
        Self {
            client,
            file: String::new(),
            waiting: Vec::new(),
            waiting_bytes: 0,
            added: 0,
            known: 0,
            erased: 0,
            refused: 0,
        }
    }

    pub(super) fn summary(&self) -> String {
        let erased = if self.erased > 0 { format!(" {} left out as erased,", self.erased) } else { String::new() };
        match self.client {
            Some(_) => {
                format!("{} imported, {} already there,{erased} {} refused.", self.added, self.known, self.refused)
            }
            None => format!("Dry run: {} would be sent, {} refused.", self.added, self.refused),
        }
    }

    pub(super) fn note(&self, note: &str) {
        eprintln!("{}", printable(&format!("{}: {note}", self.file)));
    }

    pub(super) fn refuse(&mut self, line: u64, cause: &str, bar: &ProgressBar) {
        self.refused += 1;
        bar.suspend(|| self.note(&format!("line {line}: {cause}")));
    }

    pub(super) async fn add(&mut self, line: u64, ready: Ready, bar: &ProgressBar) -> Result<(), Error> {
        let text = text_of(&ready.draft);
        if text.get().len() > SENT_ENTRY_BYTES {
            self.refuse(line, TOO_LARGE, bar);
        } else if self.client.is_none() {
            self.added += 1;
            if let Some(sample) = (self.added <= SAMPLES).then(|| sample(ready)).flatten() {
                bar.suspend(|| println!("{}", printable(&sample.to_string())));
            }
        } else {
            self.waiting_bytes += text.get().len();
            self.waiting.push(Waiting { line, ready, text });
        }
        if self.waiting.len() >= BATCH_ENTRIES || self.waiting_bytes >= BATCH_BYTES {
            self.flush(bar).await?;
        }
        Ok(())
    }

    pub(super) async fn flush(&mut self, bar: &ProgressBar) -> Result<(), Error> {
        self.waiting_bytes = 0;
        while let (Some(mut client), Some(first)) = (self.client.clone(), self.waiting.first()) {
            let tenant = first.ready.tenant.clone();
            let batch = self.waiting.extract_if(.., |row| row.ready.tenant == tenant).collect();
            if let Some(tenant) = tenant {
                client = client.tenant(tenant.as_str());
            }
            self.send(&client, batch, bar).await?;
        }
        Ok(())
    }

    async fn send(&mut self, client: &Client, mut batch: Vec<Waiting>, bar: &ProgressBar) -> Result<(), Error> {
        let mut pauses = Pauses::endless();
        for round in 1.. {
            let results = match client.append_batch(&batch.iter().map(|row| &row.text).collect::<Vec<_>>()).await {
                Err(error) if error.code() == Some("wrong_tenant") => {
                    let cause = "the row names a tenant that the key does not hold; --tenant moves a file of one tenant to another";
                    for row in &batch {
                        self.refuse(row.line, cause, bar);
                    }
                    return Ok(());
                }
                results => results?,
            };
            let mut again = Vec::new();
            for (mut row, result) in batch.into_iter().zip(results) {
                match result.error {
                    None if result.status == 201 => self.added += 1,
                    None => self.known += 1,
                    Some(problem) if problem.code == ENTRY_ERASED => self.erased += 1,
                    Some(problem) if problem.is_retryable() && round == ROUNDS => return Err(problem.into()),
                    Some(problem) if problem.is_retryable() => again.push(row),
                    Some(problem) => match row.ready.spare_key.take().filter(|_| problem.code == KEY_CONFLICT) {
                        None => self.refuse(row.line, &problem.detail, bar),
                        Some(spare_key) => {
                            row.ready.draft.set_derived_key(spare_key).map_err(Problem::from)?;
                            again.push(Waiting { text: text_of(&row.ready.draft), ..row });
                        }
                    },
                }
            }
            if again.is_empty() {
                break;
            }
            batch = again;
            pauses.take().await;
        }
        Ok(())
    }
}

/// The row as it was read. Where that is too large, its difference may still fit.
fn text_of(draft: &Draft) -> Box<RawValue> {
    let text = to_raw(&draft.as_sent());
    if text.get().len() <= SENT_ENTRY_BYTES { text } else { to_raw(&draft.as_diffed()) }
}

/// The entry as a stack with the default redaction would store it, without what only the server knows.
fn sample(ready: Ready) -> Option<Json> {
    let tenant = ready.tenant.clone().or(Tenant::parse("-").ok())?;
    let stamp = Stamp { tenant: &tenant, recorded_by: "", now: Timestamp::now(), retention_days: None };
    let mut entry = Json::from_value(&ready.draft.finish(stamp).ok()?).ok()?;
    let unknown = ["id", "key", "recorded_at", "recorded_by", "salt"];
    unknown.into_iter().chain(ready.tenant.is_none().then_some("tenant")).for_each(|name| drop(entry.remove(name)));
    Some(entry)
}
