//! The routes that show `annal verify` what the tables and indexes hold.

use std::time::{Duration, Instant};

use annal_shared::api::{IndexCheck, IndexPartition, NewIndexCheck, TableRows, from_name};
use annal_shared::filter::Filter;
use annal_shared::http::{Params, Reply};
use annal_shared::limits::CHECKED_PARTITIONS;
use annal_shared::query::cursor::Binding;
use annal_shared::store::audit::{self, ItemPage, Search};
use annal_shared::store::layout::Index;
use annal_shared::tenant::Tenant;
use annal_shared::{App, Problem, Result, ledger};
use futures_util::{StreamExt, TryStreamExt, stream};

const CONCURRENT_QUERIES: usize = 8;
const TIME_FOR_INDEXES: Duration = Duration::from_secs(10);

pub(crate) async fn rows(app: &App, tenant: &Tenant, mut params: Params) -> Result<Reply> {
    let binding = Binding::new("rows", tenant, &Filter::default());
    let after = params.take("cursor").map(|cursor| binding.open_sort_key(&cursor)).transpose()?;
    params.finish()?;
    Ok(reply(app, &binding, audit::rows(&app.store, tenant, after.as_deref(), app.now()).await?))
}

pub(crate) async fn ledger_items(app: &App, tenant: &Tenant, mut params: Params) -> Result<Reply> {
    let name = params.choice("kind", &["blocks", "markers", "checkpoints"])?.unwrap_or_default();
    let kind = from_name(name).ok_or_else(|| Problem::missing("kind"))?;
    let binding = Binding::new(name, tenant, &Filter::default());
    let after = params.take("cursor").map(|cursor| binding.open_sort_key(&cursor)).transpose()?;
    params.finish()?;
    Ok(reply(app, &binding, ledger::audit::items(app, tenant, kind, after.as_deref()).await?))
}

fn reply(app: &App, binding: &Binding, ItemPage { items, next }: ItemPage) -> Reply {
    Reply::json(200, &TableRows { items, next_cursor: next.map(|key| binding.seal(&key)), shards: app.store.shards })
}

pub(crate) async fn check_indexes(app: &App, tenant: &Tenant, body: &str) -> Result<Reply> {
    let NewIndexCheck { partitions, .. } = serde_json::from_str(body)
        .map_err(|error| Problem::new(400, "invalid_body", format!("the body is no list of partitions: {error}")))?;
    if partitions.len() > CHECKED_PARTITIONS {
        return Err(Problem::invalid("partitions", format!("may have at most {CHECKED_PARTITIONS} members")));
    }
    let until = Instant::now() + TIME_FOR_INDEXES;
    let mut searches = Vec::new();
    for partition in partitions {
        let (index, key) = locate(&partition, tenant, app.store.shards)?;
        searches.push(async move {
            let search = audit::search_partition(&app.store, tenant, index, &key, partition.from.clone(), until);
            Ok::<_, Problem>((Box::pin(search).await?, partition))
        });
    }
    let searched: Vec<_> = stream::iter(searches).buffer_unordered(CONCURRENT_QUERIES).try_collect().await?;
    let mut check = IndexCheck::default();
    for (search, mut partition) in searched {
        match search {
            Search::Clean => {}
            Search::FoundForeignRow => check.foreign.push(partition),
            Search::Unfinished(from) => {
                partition.from = from;
                check.unfinished.push(partition);
            }
        }
    }
    Ok(Reply::json(200, &check))
}

/// The key is worked out here from the caller's tenant, so nobody can look into another's partitions.
fn locate(partition: &IndexPartition, tenant: &Tenant, shards: u32) -> Result<(Index, String)> {
    let index = Index::ALL.into_iter().find(|index| index.name() == partition.index);
    let index =
        index.ok_or_else(|| Problem::invalid("index", "must be by_tenant, by_actor, by_target or by_project"))?;
    if partition.from.as_deref().is_some_and(|from| !audit::is_searched_sort_key(from)) {
        return Err(Problem::invalid("from", "must be as an earlier answer gave it"));
    }
    let key = index.partitions(tenant.as_str(), &partition.value, shards).into_iter().nth(partition.shard as usize);
    Ok((index, key.ok_or_else(|| Problem::invalid("shard", "is not one of this index's"))?))
}
