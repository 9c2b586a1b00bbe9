//! Checkpoints, proofs, and the raw ledger and table that `annal verify` checks.

mod inspect;

use annal_shared::edge::Answer::{Json, Text};
use annal_shared::edge::Values::{OneOf, UpTo};
use annal_shared::edge::{CURSOR, Call, Parameter, Problem, Reply, Result, Route};
use annal_shared::service::{Access, App, Caller, Error, proofs, signing};

annal_shared::routes! {
    Route::new("Checkpoint", "GET /v1/checkpoint", Access::Audit)
        .gives(Text, "Read the newest signed checkpoint") => checkpoint,
    Route::new("VerifierKey", "GET /v1/verifier-key", Access::Audit)
        .gives(Text, "Read the key that verifies checkpoints") => verifier_key,
    Route::new("Proof", "GET /v1/entries/{id}/proof", Access::Audit)
        .gives(Json("Proof"), "Prove that an entry is in the signed tree") => inclusion,
    Route::new("Consistency", "GET /v1/consistency", Access::Audit)
        .gives(Json("Consistency"), "Prove that one tree extends another")
        .takes(const { &[
            Parameter::query("from", UpTo(u64::MAX), "A tree size").required(),
            Parameter::query("to", UpTo(u64::MAX), "A tree size").required(),
        ] }) => consistency,
    Route::new("LedgerLeaves", "GET /v1/ledger/leaves", Access::Audit)
        .gives(Json("LedgerLeaves"), "List the tree's leaves")
        .takes(const { &[Parameter::query("from", UpTo(u64::MAX), "The first position")] }) => inspect::leaves,
    Route::new("LedgerRows", "GET /v1/ledger/rows", Access::Audit)
        .gives(Json("TableItems_RowReport"), "List the table's rows, each with what is wrong around its entry")
        .takes(&[CURSOR]) => inspect::rows,
    Route::new("LedgerItems", "GET /v1/ledger/items", Access::Audit)
        .gives(Json("TableItems_LedgerItem"), "List what the ledger keeps besides leaves")
        .takes(const { &[Parameter::query("kind", OneOf(inspect::KINDS), "Which items").required(), CURSOR] })
        => inspect::ledger_items,
    Route::new("IndexCheck", "POST /v1/ledger/index-check", Access::Audit)
        .gives(Json("IndexCheck"), "Look for other tenants' rows in the tenant's part of the indexes")
        .body("NewIndexCheck") => inspect::check_indexes,
    Route::new("SplitCheck", "GET /v1/ledger/split-check", Access::Audit)
        .gives(Json("SplitCheck"), "Compare the search index with the entries, in steps")
        .takes(&[CURSOR]) => inspect::check_splits,
}

async fn checkpoint(app: &App, caller: Caller, _: &Call) -> Result<Reply> {
    Ok(Reply::text(signing::newest_checkpoint(app, &caller.tenant).await?.ok_or(Error::NoCheckpoint)?.text))
}

async fn verifier_key(app: &App, caller: Caller, _: &Call) -> Result<Reply> {
    Ok(Reply::text(signing::verifier_key(app, &caller.tenant).await?.as_str()))
}

async fn inclusion(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    Ok(Reply::json(200, &proofs::inclusion(app, &caller.scope(), call.id("entry")?).await?))
}

async fn consistency(app: &App, caller: Caller, call: &Call) -> Result<Reply> {
    let (tenant, mut params) = (&caller.tenant, call.params()?);
    let size = proofs::ledger_size(app, tenant).await?;
    let to = params.number("to", 0..=size)?.ok_or_else(|| Problem::missing("to"))?;
    let from = params.number("from", 0..=to)?.ok_or_else(|| Problem::missing("from"))?;
    Ok(Reply::json(200, &proofs::consistency(app, tenant, from, to).await?))
}
