//! The module `ledger`.

use std::collections::HashMap;

use uuid::Uuid;

use crate::edge::Result;
use crate::model::tenant::Tenant;
pub use crate::proof::checkpoint::Checkpoint;
pub use crate::proof::{Block, Leaf};
use crate::service::seal::blocks::append_to_ledger;
pub use crate::store::Unsealed;
use crate::store::dynamodb::item::Item;
use crate::store::ledger_table::blocks;
pub use crate::store::ledger_table::blocks::block_at;
use crate::store::{LedgerTable, Store};

impl Block {
    pub fn to_item(&self) -> Item {
        blocks::to_item(self)
    }
}

#[derive(Clone, Copy)]
pub struct Ledger<'a>(LedgerTable<'a>);

impl<'a> Ledger<'a> {
    pub fn new(store: &'a Store, tenant: &'a Tenant) -> Self {
        Self(store.ledger(tenant))
    }

    pub fn tenant(&self) -> &'a Tenant {
        self.0.tenant()
    }

    pub async fn head(&self) -> Result<Block> {
        Ok(self.0.head().await?)
    }

    pub async fn block_holding(&self, position: u64) -> Result<Block> {
        Ok(self.0.block_holding(position).await?)
    }

    pub async fn blocks(&self, start: u64, end: u64) -> Result<(Vec<Block>, bool)> {
        let found = self.0.blocks(start, end).await?;
        Ok((found.blocks, found.has_more))
    }

    pub async fn positions(&self, leaves: &[Leaf]) -> Result<HashMap<Uuid, u64>> {
        Ok(self.0.positions(leaves).await?)
    }

    pub async fn seal(&self, entries: &[Unsealed]) -> Result<usize> {
        Ok(append_to_ledger(self.0, entries.to_vec()).await?.count)
    }
}

pub mod bundle {
    pub use crate::proof::bundle::format::{
        CHECKPOINT, FORMAT, Inclusion, MANIFEST, Manifest, entries_name, proofs_name,
    };
}

pub mod checkpoint {
    pub use crate::proof::checkpoint::{Checkpoint, VerifierKey, origin};
}

pub mod prover {
    use super::{Checkpoint, Leaf, Ledger};
    use crate::edge::Result;
    use crate::proof::builder::Claim;
    use crate::proof::tree::Hash;
    use crate::service::proofs;

    pub struct Prover<'a>(proofs::Prover<'a>);

    impl<'a> Prover<'a> {
        pub fn new(ledger: Ledger<'a>) -> Self {
            Self(proofs::Prover::new(ledger.0))
        }

        pub async fn inclusion(&mut self, position: u64, size: u64) -> Result<Vec<Hash>> {
            Ok(self.0.prove(Claim::Inclusion { position, size }).await?)
        }

        pub async fn checked_inclusion(
            &mut self,
            leaf: &Leaf,
            position: u64,
            checkpoint: &Checkpoint,
        ) -> Result<Option<Vec<Hash>>> {
            Ok(self.0.checked_inclusion(leaf, position, checkpoint).await?)
        }

        pub async fn consistency(&mut self, old_size: u64, new_size: u64) -> Result<Vec<Hash>> {
            Ok(self.0.prove(Claim::Consistency { old_size, new_size }).await?)
        }
    }
}

pub mod signing {
    use crate::edge::Result;
    use crate::model::tenant::Tenant;
    use crate::proof::checkpoint::{Checkpoint, VerifierKey};
    use crate::proof::tree::Edge;
    use crate::service::{App, signing};
    pub use crate::store::s3::checkpoints::object_key;

    pub async fn verifier_key(app: &App, tenant: &Tenant) -> Result<VerifierKey> {
        Ok(signing::verifier_key(app, tenant).await?)
    }

    pub async fn publish(app: &App, tenant: &Tenant, tree: &Edge) -> Result<Checkpoint> {
        Ok(signing::sign_and_keep(app, tenant, tree).await?)
    }

    pub async fn kept(app: &App, tenant: &Tenant) -> Result<Vec<Checkpoint>> {
        Ok(signing::kept_checkpoints(app, tenant).await?)
    }

    pub async fn newest(app: &App, tenant: &Tenant) -> Result<Option<Checkpoint>> {
        Ok(signing::newest_checkpoint(app, tenant).await?)
    }
}

pub mod tree {
    pub use crate::proof::tree::{Edge, Hash, Node, parse_hashes, proves_consistency, proves_inclusion};
}
