//! Rebuilds a tenant's tree through the API, and compares the table with it.

use std::collections::HashMap;

use annal_client::Client;
use annal_shared::api::{LedgerLeaves, TableRows};
use annal_shared::ledger::Leaf;
use annal_shared::ledger::checkpoint::{Checkpoint, VerifierKey};
use annal_shared::ledger::tree::Edge;
use annal_shared::tenant::Tenant;
use annal_shared::time::Timestamp;
use anyhow::{Context, Result};
use uuid::Uuid;

use super::rows::{self, Row};
use super::{Faults, Verdict};
use crate::progress;

/// The server's clock decides when an entry goes, and may be this far ahead of ours.
const DRIFT_SECONDS: i64 = 60;

pub(super) struct Audit {
    pub client: Client,
    pub key: VerifierKey,
    pub tenant: Tenant,
    pub saved: Option<Checkpoint>,
    pub grace_seconds: i64,
}

#[derive(Default)]
struct Rebuilt {
    tree: Edge,
    /// The latest leaf of each id.
    sealed: HashMap<Uuid, Sealed>,
    is_damaged: bool,
}

struct Sealed {
    leaf: Leaf,
    position: u64,
    has_row: bool,
}

fn has_expired(leaf: &Leaf) -> bool {
    leaf.is_expired(Timestamp::now().plus_seconds(DRIFT_SECONDS))
}

impl Audit {
    /// The log may grow meanwhile. So the checkpoint is read before the leaves, and the leaves before
    /// the rows; rows that no leaf explains then get a second look at the ledger.
    pub(super) async fn check(&self, faults: &mut Faults) -> Result<Verdict> {
        let overdue_before = Timestamp::now().plus_seconds(-self.grace_seconds);
        let checkpoint = self.newest_checkpoint(faults).await?;
        let signed_size = checkpoint.as_ref().map_or(0, |checkpoint| checkpoint.size);
        let signed = [("newest", checkpoint.as_ref()), ("saved", self.saved.as_ref())];

        let mut rebuilt = Rebuilt::default();
        self.read_leaves(&mut rebuilt, &signed, faults).await?;
        let size = rebuilt.tree.size();
        for (name, checkpoint) in signed {
            if let Some(checkpoint) = checkpoint.filter(|checkpoint| checkpoint.size > size) {
                faults.add(
                    "cut short",
                    format!("the ledger has {size} entries, but the {name} checkpoint signs {}", checkpoint.size),
                );
            }
        }
        if let Some(saved) = self.saved.as_ref().filter(|saved| saved.size > signed_size) {
            faults.add(
                "rolled back",
                format!("the newest checkpoint signs {signed_size} entries, but the saved one {}", saved.size),
            );
        }

        let (mut intact, mut awaiting, mut unexplained) = (0u64, 0u64, Vec::new());
        let mut judge =
            |row: Row, position: Option<u64>, faults: &mut Faults| {
                let is_overdue = row
                    .recorded_at
                    .is_none_or(|time| time < overdue_before || time > Timestamp::now().plus_seconds(DRIFT_SECONDS));
                let id = row.leaf.id;
                match position {
                    Some(position) if position < signed_size => intact += 1,
                    Some(_) if is_overdue => faults
                        .add("unsigned", format!("entry {id} is sealed, but no checkpoint has covered it in time")),
                    None if is_overdue => faults
                        .add("unsealed", format!("entry {id} has not been sealed in time; `annal repair` seals it")),
                    _ => awaiting += 1,
                }
            };
        self.read_rows(faults, |row, faults| match rebuilt.sealed.get_mut(&row.leaf.id) {
            Some(sealed) if sealed.leaf == row.leaf => {
                sealed.has_row = true;
                judge(row, Some(sealed.position), faults);
            }
            Some(sealed) if !has_expired(&sealed.leaf) => {
                sealed.has_row = true;
                faults.add(
                    "changed",
                    format!("entry {} is not what was sealed at position {}", row.leaf.id, sealed.position),
                );
            }
            _ => unexplained.push(row),
        })
        .await?;

        let mut gone: Vec<_> =
            rebuilt.sealed.values().filter(|sealed| !sealed.has_row && !has_expired(&sealed.leaf)).collect();
        gone.sort_by_key(|sealed| sealed.position);
        for Sealed { leaf, position, .. } in gone {
            faults.add(
                "removed",
                format!("entry {}, sealed at position {position}, is gone and has not expired", leaf.id),
            );
        }
        let expired = size - rebuilt.sealed.values().filter(|sealed| sealed.has_row).count() as u64;

        // Past a break in the ledger nothing is known, and every later row would be blamed for it.
        if !rebuilt.is_damaged && !unexplained.is_empty() {
            self.read_leaves(&mut rebuilt, &[], faults).await?;
            for row in unexplained {
                let sealed = rebuilt.sealed.get(&row.leaf.id).filter(|sealed| sealed.leaf == row.leaf);
                judge(row, sealed.map(|sealed| sealed.position), faults);
            }
        }
        let summary = format!(
            "{intact} entries of {} are as signed; {expired} have expired; {awaiting} await sealing or signing.",
            self.tenant
        );
        Ok(Verdict { checkpoint, summary })
    }

    async fn newest_checkpoint(&self, faults: &mut Faults) -> Result<Option<Checkpoint>> {
        let checkpoint = match self.client.checkpoint().await {
            Err(error) if error.code() == Some("no_checkpoint") => return Ok(None),
            Err(error) if error.code() == Some("damaged") => None,
            text => self.key.open(&text?),
        };
        if checkpoint.is_none() {
            faults.add("bad signature", "the newest checkpoint is not signed by the verifier key");
        }
        Ok(checkpoint)
    }

    /// Adds the leaves that `rebuilt` lacks, comparing its root with each checkpoint on the way.
    async fn read_leaves(
        &self,
        rebuilt: &mut Rebuilt,
        signed: &[(&str, Option<&Checkpoint>)],
        faults: &mut Faults,
    ) -> Result<()> {
        let bar = progress("{spinner} rebuilding the tree: {human_pos} leaves");
        loop {
            let page = match self
                .client
                .get::<LedgerLeaves>("/v1/ledger/leaves", &[("from", rebuilt.tree.size().to_string())])
                .await
            {
                Err(error) if error.code() == Some("damaged") => {
                    rebuilt.is_damaged = true;
                    faults.add("ledger damaged", error.to_string());
                    return Ok(());
                }
                page => page?,
            };
            let is_last = !page.has_more || page.items.is_empty();
            for item in page.items {
                let sha256 = hex::decode(&item.sha256)
                    .ok()
                    .and_then(|bytes| bytes.try_into().ok())
                    .context("the server sent a malformed leaf")?;
                let (leaf, position) = (Leaf { id: item.id, expires_at: item.expires_at, sha256 }, rebuilt.tree.size());
                rebuilt.tree.push(leaf.hash(self.tenant.as_str()));
                if let Some(earlier) = rebuilt
                    .sealed
                    .insert(leaf.id, Sealed { leaf, position, has_row: false })
                    .filter(|earlier| !has_expired(&earlier.leaf))
                {
                    faults.add(
                        "replaced",
                        format!(
                            "entry {}, sealed at position {}, was sealed again at {position}",
                            leaf.id, earlier.position
                        ),
                    );
                }
                for (name, checkpoint) in signed {
                    if checkpoint.is_some_and(|checkpoint| {
                        checkpoint.size == position + 1 && checkpoint.root != rebuilt.tree.root()
                    }) {
                        faults.add(
                            "rewritten",
                            format!(
                                "the ledger's first {} entries are not those that the {name} checkpoint signs",
                                position + 1
                            ),
                        );
                    }
                }
            }
            bar.set_position(rebuilt.tree.size());
            if is_last {
                return Ok(());
            }
        }
    }

    async fn read_rows(&self, faults: &mut Faults, mut visit: impl FnMut(Row, &mut Faults)) -> Result<()> {
        let bar = progress("{spinner} checking entries: {human_pos}");
        let mut cursor = Some(String::new());
        while let Some(from) = cursor {
            let page: TableRows = self.client.get("/v1/ledger/rows", &[("cursor", from)]).await?;
            for attributes in &page.items {
                if let Some(row) = rows::inspect(attributes, &self.tenant, page.shards, faults) {
                    visit(row, faults);
                }
            }
            bar.inc(page.items.len() as u64);
            cursor = page.next_cursor;
        }
        Ok(())
    }
}
