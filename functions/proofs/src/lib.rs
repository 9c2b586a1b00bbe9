//! Checkpoints, proofs, and the raw ledger and table that `annal verify` checks.

mod stored;

use annal_shared::api::{Consistency, LedgerLeaf, LedgerLeaves, Proof};
use annal_shared::auth::{Access, Caller, authorize};
use annal_shared::http::{Call, Params, Reply, Route};
use annal_shared::ledger::prover::Prover;
use annal_shared::ledger::{Leaf, Ledger, signing};
use annal_shared::{App, Problem, Result, query};
use uuid::Uuid;

const LEAVES_PER_PAGE: u64 = 5000;

pub async fn handle(app: &App, call: Call) -> Result<Reply> {
    let caller = authorize(app, &call, Access::Audit).await?;
    let (ledger, params) = (Ledger::new(&app.store, &caller.tenant), call.params()?);
    match call.route {
        Route::Consistency => consistency(ledger, params).await,
        Route::LedgerLeaves => leaves(ledger, params).await,
        Route::LedgerRows => stored::rows(app, &caller.tenant, params).await,
        Route::LedgerItems => stored::ledger_items(app, &caller.tenant, params).await,
        Route::IndexCheck => {
            params.finish()?;
            stored::check_indexes(app, &caller.tenant, call.body()?).await
        }
        Route::Checkpoint => {
            params.finish()?;
            let checkpoint = signing::newest(app, &caller.tenant).await?;
            Ok(Reply::text(
                checkpoint
                    .ok_or_else(|| Problem::new(404, "no_checkpoint", "nothing has been signed for this tenant yet"))?
                    .text,
            ))
        }
        Route::VerifierKey => {
            params.finish()?;
            Ok(Reply::text(signing::verifier_key(app, &caller.tenant).await?.as_str()))
        }
        Route::Proof => {
            params.finish()?;
            proof(app, &caller, ledger, call.id("entry")?).await
        }
        _ => Err(Problem::not_found("route")),
    }
}

/// The proof for the entry's position. It is not checked here: a caller who trusted our check would
/// have no need of a proof, and one that fails is the caller's evidence.
async fn proof(app: &App, caller: &Caller, ledger: Ledger<'_>, id: Uuid) -> Result<Reply> {
    let leaf = Leaf::of(&query::entry(app, &caller.scope(), id).await?);
    let position = ledger.positions(&[leaf]).await?.remove(&id);
    let covered =
        position.zip(signing::newest(app, &caller.tenant).await?).filter(|(position, signed)| *position < signed.size);
    let Some((position, checkpoint)) = covered else {
        return Err(Problem::new(409, "not_signed_yet", "no checkpoint covers this entry yet").retry_after(5));
    };
    let hashes =
        Prover::new(ledger).inclusion(position, checkpoint.size).await?.iter().map(ToString::to_string).collect();
    Ok(Reply::json(200, &Proof { position, tree_size: checkpoint.size, hashes, checkpoint: checkpoint.text }))
}

async fn consistency(ledger: Ledger<'_>, mut params: Params) -> Result<Reply> {
    let size = ledger.head().await?.end();
    let to = params.number("to", 0..=size)?.ok_or_else(|| Problem::missing("to"))?;
    let from = params.number("from", 0..=to)?.ok_or_else(|| Problem::missing("from"))?;
    params.finish()?;
    // Every tree extends the empty one.
    let hashes = if from == 0 { Vec::new() } else { Prover::new(ledger).consistency(from, to).await? };
    Ok(Reply::json(200, &Consistency { hashes: hashes.iter().map(ToString::to_string).collect() }))
}

async fn leaves(ledger: Ledger<'_>, mut params: Params) -> Result<Reply> {
    let from = params.number("from", 0..=u64::MAX)?.unwrap_or(0);
    params.finish()?;
    if from >= ledger.head().await?.end() {
        return Ok(Reply::json(200, &LedgerLeaves { items: Vec::new(), has_more: false }));
    }
    let (blocks, has_more) = ledger.blocks(ledger.block_holding(from).await?.start(), from + LEAVES_PER_PAGE).await?;
    let all = blocks.iter().flat_map(|block| (block.start()..).zip(&block.leaves));
    let mut items: Vec<_> = all.filter(|(position, _)| *position >= from).map(describe).collect();
    let has_more = has_more || items.len() as u64 > LEAVES_PER_PAGE;
    items.truncate(LEAVES_PER_PAGE as usize);
    Ok(Reply::json(200, &LedgerLeaves { items, has_more }))
}

fn describe((position, leaf): (u64, &Leaf)) -> LedgerLeaf {
    LedgerLeaf { position, id: leaf.id, expires_at: leaf.expires_at, sha256: hex::encode(leaf.sha256) }
}
