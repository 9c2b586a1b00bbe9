//! Inclusion and consistency proofs, each from O(log n) blocks.

use uuid::Uuid;

use super::log::{Listings, SignedListing, Version};
use super::read::{self, Scope};
use super::signing::newest_checkpoint;
use super::{App, Error, Result};
use crate::model::Tenant;
use crate::model::api::{AmendmentProof, Consistency, Proof};
use crate::proof::Leaf;
use crate::proof::builder::{Attempt, Claim, ProofBuilder};
use crate::proof::checkpoint::Checkpoint;
use crate::proof::tree::{Hash, proves_inclusion};
use crate::store::LedgerTable;

/// How many entries the tenant's ledger has.
pub async fn ledger_size(app: &App, tenant: &Tenant) -> Result<u64> {
    Ok(app.store.ledger(tenant).head().await?.end())
}

/// The proof for the entry's position. It is not checked here: a caller who trusted our check would
/// have no need of a proof, and one that fails is the caller's evidence.
pub async fn inclusion(app: &App, scope: &Scope, id: Uuid) -> Result<Proof> {
    let (tenant, stored) = (scope.tenant(), read::entry(app, scope, id).await?);
    let SignedPosition { position, checkpoint } =
        signed_position(app, tenant, Leaf::of(&stored)).await?.ok_or(Error::NotSignedYet)?;
    let mut prover = Prover::new(app.store.ledger(tenant));
    let size = checkpoint.size;
    let hashes = in_base64(&prover.prove(Claim::Inclusion { position, size }).await?);

    let mut erasure = None;
    let listings = Listings::named_by(app, tenant, vec![&stored]).await?;
    if let Some(SignedListing { stored: listing, .. }) = listings.vouching_for(Version::of(&stored)) {
        let original_sha256 = hex::encode(prover.ledger.leaf_at(position).await?.sha256);
        let position = prover.ledger.position(Leaf::of(listing)).await?;
        let position = position.filter(|position| *position < size).ok_or(Error::NotSignedYet)?;
        let hashes = in_base64(&prover.prove(Claim::Inclusion { position, size }).await?);
        erasure = Some(AmendmentProof { original_sha256, listing: listing.text.clone(), position, hashes });
    }
    Ok(Proof { position, tree_size: size, hashes, checkpoint: checkpoint.text, erasure })
}

/// The proof that the tree of `new_size` leaves extends that of `old_size`.
pub async fn consistency(app: &App, tenant: &Tenant, old_size: u64, new_size: u64) -> Result<Consistency> {
    // Every tree extends the empty one.
    if old_size == 0 {
        return Ok(Consistency { hashes: Vec::new() });
    }
    let hashes = Prover::new(app.store.ledger(tenant)).prove(Claim::Consistency { old_size, new_size }).await?;
    Ok(Consistency { hashes: in_base64(&hashes) })
}

pub(super) struct SignedPosition {
    pub position: u64,
    pub checkpoint: Checkpoint,
}

/// The position of `leaf` and the newest checkpoint, if that covers it.
pub(super) async fn signed_position(app: &App, tenant: &Tenant, leaf: Leaf) -> Result<Option<SignedPosition>> {
    let Some(position) = app.store.ledger(tenant).position(leaf).await? else { return Ok(None) };
    let checkpoint = newest_checkpoint(app, tenant).await?.filter(|checkpoint| position < checkpoint.size);
    Ok(checkpoint.map(|checkpoint| SignedPosition { position, checkpoint }))
}

pub(super) fn in_base64(hashes: &[Hash]) -> Vec<String> {
    hashes.iter().map(Hash::to_string).collect()
}

/// Reads the blocks that proofs need, and remembers them for the next proof.
pub(crate) struct Prover<'a> {
    ledger: LedgerTable<'a>,
    builder: ProofBuilder,
}

impl<'a> Prover<'a> {
    pub(crate) fn new(ledger: LedgerTable<'a>) -> Self {
        Self { ledger, builder: ProofBuilder::default() }
    }

    pub(crate) async fn prove(&mut self, claim: Claim) -> Result<Vec<Hash>> {
        self.builder.forget_if_full();
        loop {
            let missing = match self.builder.attempt(claim) {
                Attempt::Proof(hashes) => return Ok(hashes),
                Attempt::Impossible(reason) => return Err(Error::damaged(format!("no proof can be built: {reason}"))),
                Attempt::Lacks(nodes) => nodes,
            };
            for node in missing {
                if !self.builder.knows(node) {
                    self.builder.learn(&self.ledger.block_holding(node.last_leaf()).await?);
                }
            }
        }
    }

    /// The inclusion proof; `None` unless it holds for `leaf` under `checkpoint`.
    pub(crate) async fn checked_inclusion(
        &mut self,
        leaf: &Leaf,
        position: u64,
        checkpoint: &Checkpoint,
    ) -> Result<Option<Vec<Hash>>> {
        let hashes = self.prove(Claim::Inclusion { position, size: checkpoint.size }).await?;
        let leaf = leaf.hash(self.ledger.tenant().as_str());
        Ok(proves_inclusion(&hashes, leaf, position, checkpoint.size, checkpoint.root).then_some(hashes))
    }
}
