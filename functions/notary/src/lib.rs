//! Signs a tenant's tree after checking that it extends the last one signed.
//!
//! The ledger table's stream wakes it, so an idle tenant costs nothing.

use std::collections::BTreeMap;

use annal_shared::lambda::{self, Batch, Failures, Metric, StreamRecord, integrity_fault};
use annal_shared::ledger::tree::Edge;
use annal_shared::ledger::{Ledger, block_at, signing};
use annal_shared::tenant::Tenant;
use annal_shared::{App, Problem, Result};
use futures_util::{StreamExt, stream};

const CONCURRENT_TENANTS: usize = 16;
/// A long backlog is signed in steps of this many leaves, so that a timeout loses little.
const LEAVES_PER_SIGNATURE: u64 = 100_000;

pub async fn handle(app: &App, batch: Batch<StreamRecord>) -> Result<Failures> {
    let mut tenants = BTreeMap::new();
    for StreamRecord { dynamodb: change } in batch.records {
        if let Some((tenant, _)) = change.key().and_then(|(pk, sk)| block_at(pk, sk)) {
            tenants.entry(tenant).or_insert(change.sequence_number);
        }
    }
    let sign_tenant = |(tenant, first_sequence): (Tenant, String)| async move {
        let problem = notarise(app, &tenant).await.err()?;
        if problem.is_passing() {
            return Some(first_sequence);
        }
        integrity_fault(tenant.as_str(), &format!("refusing to sign: {problem}"));
        None
    };
    let failed: Vec<_> = stream::iter(tenants).map(sign_tenant).buffer_unordered(CONCURRENT_TENANTS).collect().await;
    lambda::count(Metric::StreamFailures, failed.iter().flatten().count());
    Ok(failed.into_iter().flatten().collect())
}

/// Signs the tenant's tree if it has grown. A tree that was rewritten is a `damaged` problem.
pub async fn notarise(app: &App, tenant: &Tenant) -> Result<()> {
    let ledger = Ledger::new(&app.store, tenant);
    let mut tree = signed_tree(app, ledger).await?;
    let mut signed_size = tree.size();
    let mut next_block = if signed_size == 0 { 0 } else { ledger.block_holding(signed_size - 1).await?.start() };
    loop {
        let (blocks, has_more) = ledger.blocks(next_block, tree.size() + LEAVES_PER_SIGNATURE).await?;
        for block in blocks {
            // The new root is computed from the signed tree and the leaves. No stored hash is taken on trust.
            if block.edge_at(tree.size()) != tree || block.end() < tree.size() {
                return Err(Problem::damaged(format!(
                    "the block at {} does not continue the tree before it",
                    block.start()
                )));
            }
            (tree, next_block) = (block.edge_at(block.end()), block.end());
        }
        if tree.size() > signed_size {
            signed_size = signing::publish(app, tenant, &tree).await?.size;
        }
        if !has_more {
            return Ok(());
        }
    }
}

/// The largest tree signed so far, as the ledger holds it now, if that is still what was signed.
async fn signed_tree(app: &App, ledger: Ledger<'_>) -> Result<Edge> {
    let key = signing::verifier_key(app, ledger.tenant()).await?;
    let mut largest = Edge::default();
    for kept in signing::kept(app, ledger.tenant()).await? {
        let signed =
            key.open(&kept.text).ok_or_else(|| Problem::damaged("the last checkpoint does not bear our signature"))?;
        if signed.size == largest.size() && signed.root == largest.root() {
            continue;
        }
        let tree = ledger.block_holding(signed.size.saturating_sub(1)).await?.edge_at(signed.size);
        if tree.root() != signed.root {
            return Err(Problem::damaged(format!(
                "the first {} entries are no longer those that were signed",
                signed.size
            )));
        }
        largest = std::cmp::max_by_key(largest, tree, Edge::size);
    }
    Ok(largest)
}
