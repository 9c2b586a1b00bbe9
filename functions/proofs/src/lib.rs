//! Checkpoints, proofs, and the raw ledger and table that `annal verify` checks.

mod inspect;

use annal_shared::edge::http::{Call, Params, Reply, Route, authorize};
use annal_shared::edge::{Problem, Result};
use annal_shared::model::tenant::Tenant;
use annal_shared::service::access::Access;
use annal_shared::service::{App, Error, proofs, signing};

pub async fn handle(app: &App, call: Call) -> Result<Reply> {
    let caller = authorize(app, &call, Access::Audit).await?;
    let tenant = &caller.tenant;
    let params = call.params()?;
    match call.route {
        Route::Checkpoint => {
            params.finish()?;
            let checkpoint = signing::newest_checkpoint(app, tenant).await?.ok_or(Error::NoCheckpoint)?;
            Ok(Reply::text(checkpoint.text))
        }
        Route::VerifierKey => {
            params.finish()?;
            Ok(Reply::text(signing::verifier_key(app, tenant).await?.as_str()))
        }
        Route::Proof => {
            params.finish()?;
            Ok(Reply::json(200, &proofs::inclusion(app, &caller.scope(), call.id("entry")?).await?))
        }
        Route::Consistency => consistency(app, tenant, params).await,
        Route::LedgerLeaves => inspect::leaves(app, tenant, params).await,
        Route::LedgerRows => inspect::rows(app, tenant, params).await,
        Route::LedgerItems => inspect::ledger_items(app, tenant, params).await,
        Route::SplitCheck => inspect::check_splits(app, tenant, params).await,
        Route::IndexCheck => {
            params.finish()?;
            inspect::check_indexes(app, tenant, call.body()?).await
        }
        _ => Err(Problem::not_found("route")),
    }
}

async fn consistency(app: &App, tenant: &Tenant, mut params: Params) -> Result<Reply> {
    let size = proofs::ledger_size(app, tenant).await?;
    let to = params.number("to", 0..=size)?.ok_or_else(|| Problem::missing("to"))?;
    let from = params.number("from", 0..=to)?.ok_or_else(|| Problem::missing("from"))?;
    params.finish()?;
    Ok(Reply::json(200, &proofs::consistency(app, tenant, from, to).await?))
}
