//! Signs a tenant's tree after checking that it extends the last one signed, and keeps the checkpoints.

use super::{App, Error, Result};
use crate::model::Tenant;
use crate::proof::checkpoint::{Checkpoint, VerifierKey, origin};
use crate::proof::tree::Edge;

/// A long backlog is signed in steps of this many leaves, so that a timeout loses little.
const LEAVES_PER_SIGNATURE: u64 = 100_000;

pub async fn verifier_key(app: &App, tenant: &Tenant) -> Result<VerifierKey> {
    let key = app.public_key.get_or_try_init(|| app.config.signing_key.public_key(&app.clients)).await?;
    let text = signed_note::new_ed25519_verifier_key(&origin(&app.config.stack, tenant), key);
    VerifierKey::parse(&text).ok_or_else(|| Error::damaged("the stack's name makes no valid key name"))
}

/// The checkpoint of the largest tree, unverified. Of two as large, it is the bucket's.
pub async fn newest_checkpoint(app: &App, tenant: &Tenant) -> Result<Option<Checkpoint>> {
    Ok(kept_checkpoints(app, tenant).await?.into_iter().max_by_key(|checkpoint| checkpoint.size))
}

/// The latest checkpoints in the table and in the bucket, unverified. Whoever rolls the ledger back
/// has to get at both.
pub(crate) async fn kept_checkpoints(app: &App, tenant: &Tenant) -> Result<Vec<Checkpoint>> {
    let (bucket, ledger) = (app.checkpoint_bucket(), app.store.ledger(tenant));
    let (in_bucket, in_table) = futures_util::try_join!(bucket.latest(tenant), ledger.latest_checkpoint())?;
    let parse =
        |text: String| Checkpoint::parse(&text).ok_or_else(|| Error::damaged("a kept checkpoint is unreadable"));
    in_table.into_iter().chain(in_bucket).map(parse).collect()
}

/// Signs the tenant's tree if it has grown. A tree that was rewritten is [`Error::Damaged`].
pub async fn sign_new_entries(app: &App, tenant: &Tenant) -> Result<()> {
    let ledger = app.store.ledger(tenant);
    let mut tree = last_signed_tree(app, tenant).await?;
    let mut signed_size = tree.size();
    let mut next_block = if signed_size == 0 { 0 } else { ledger.block_holding(signed_size - 1).await?.start() };
    loop {
        let found = ledger.blocks(next_block, tree.size() + LEAVES_PER_SIGNATURE).await?;
        for block in found.blocks {
            // The new root is computed from the signed tree and the leaves. No stored hash is taken on trust.
            let continues_tree = block.end() >= tree.size() && block.edge_at(tree.size()) == tree;
            if !continues_tree {
                let start = block.start();
                return Err(Error::damaged(format!("the block at {start} does not continue the tree before it")));
            }
            tree = block.edge_at(block.end());
            next_block = block.end();
        }
        if tree.size() > signed_size {
            signed_size = sign_and_keep(app, tenant, &tree).await?.size;
        }
        if !found.has_more {
            return Ok(());
        }
    }
}

/// The largest tree signed so far, as the ledger holds it now, if that is still what was signed.
async fn last_signed_tree(app: &App, tenant: &Tenant) -> Result<Edge> {
    let key = verifier_key(app, tenant).await?;
    let mut largest = Edge::default();
    for kept in kept_checkpoints(app, tenant).await? {
        let Some(Checkpoint { size, root, .. }) = key.open(&kept.text) else {
            return Err(Error::damaged("the last checkpoint does not bear our signature"));
        };
        let is_checked_already = size == largest.size() && root == largest.root();
        if is_checked_already {
            continue;
        }
        let tree = app.store.ledger(tenant).block_holding(size.saturating_sub(1)).await?.edge_at(size);
        if tree.root() != root {
            return Err(Error::damaged(format!("the first {size} entries are no longer those that were signed")));
        }
        largest = std::cmp::max_by_key(largest, tree, Edge::size);
    }
    Ok(largest)
}

pub(crate) async fn sign_and_keep(app: &App, tenant: &Tenant, tree: &Edge) -> Result<Checkpoint> {
    let key = verifier_key(app, tenant).await?;
    let body = key.body_for(tree);
    let signature = app.config.signing_key.sign(&app.clients, body.as_bytes()).await?;
    let checkpoint =
        key.assemble(&body, signature).ok_or_else(|| Error::damaged("the signature just made does not verify"))?;
    app.checkpoint_bucket().save(tenant, &checkpoint).await?;
    app.store.ledger(tenant).save_checkpoint(&checkpoint).await?;
    Ok(checkpoint)
}
