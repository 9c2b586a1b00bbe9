//! Looks for other tenants' rows in the parts of the indexes that this tenant's history reads.

use std::collections::BTreeSet;

use annal_client::Client;
use annal_shared::model::Entry;
use annal_shared::model::api::{IndexCheck, IndexPartition, NewIndexCheck};
use annal_shared::model::limits::CHECKED_PARTITIONS;
use annal_shared::store::Index;
use anyhow::{Result, ensure};

use super::faults::Faults;
use crate::progress;

/// The values that the tenant's entries are listed under.
#[derive(Default)]
pub(super) struct Listed {
    actors: BTreeSet<String>,
    targets: BTreeSet<String>,
    projects: BTreeSet<String>,
}

impl Listed {
    pub(super) fn note(&mut self, entry: &Entry) {
        self.actors.extend(entry.actor_id().map(String::from));
        self.targets.extend(entry.target_id().map(String::from));
        self.projects.extend(entry.project.clone());
    }

    fn into_partitions(self, shards: u32) -> impl Iterator<Item = IndexPartition> {
        let of = |index: Index, values: BTreeSet<String>, shards: u32| {
            values.into_iter().flat_map(move |value| {
                let index = index.name();
                (0..shards).map(move |shard| IndexPartition {
                    index: index.into(),
                    value: value.clone(),
                    shard,
                    from: None,
                })
            })
        };
        of(Index::Tenant, [String::new()].into(), shards)
            .chain(of(Index::Project, self.projects, shards))
            .chain(of(Index::Actor, self.actors, 1))
            .chain(of(Index::Target, self.targets, 1))
    }

    pub(super) async fn check(self, client: &Client, shards: u32, faults: &mut Faults) -> Result<()> {
        let bar = progress("{spinner} checking the indexes: {human_pos} partitions");
        let mut partitions = self.into_partitions(shards);
        let mut request = NewIndexCheck::default();
        loop {
            request.partitions.extend(partitions.by_ref().take(CHECKED_PARTITIONS - request.partitions.len()));
            if request.partitions.is_empty() {
                return Ok(());
            }
            let IndexCheck { foreign, unfinished, .. } = client.post("/v1/ledger/index-check", &request).await?;
            for IndexPartition { index, value, .. } in foreign {
                let under = if value.is_empty() { "for this tenant".into() } else { format!("under {value:?}") };
                faults.add(
                    "foreign row",
                    format!("the index {index} lists another tenant's row {under}; the functions' log names it"),
                );
            }
            let has_advanced = unfinished.len() < request.partitions.len()
                || unfinished.iter().any(|partition| !request.partitions.contains(partition));
            ensure!(has_advanced, "the server gets no further in checking the indexes");
            bar.inc((request.partitions.len() - unfinished.len()) as u64);
            request.partitions = unfinished;
        }
    }
}
