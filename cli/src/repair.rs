//! `annal repair`.

use std::collections::BTreeMap;

use annal_sealer::Row;
use annal_shared::aws::unavailable;
use annal_shared::ledger::Ledger;
use annal_shared::store::Found;
use annal_shared::store::item::{Item, PK, SK, text_of};
use annal_shared::store::layout::ENTRY;
use annal_shared::tenant::Tenant;
use annal_shared::{App, facets};
use anyhow::{Result, ensure};

use crate::args::Stack;
use crate::progress;

/// Seal the entries that a lost stream left out, with AWS credentials
///
/// It reads every row, and is safe to run at any time, beside the sealer too.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  annal repair --stack annal --tenant acme")]
pub struct Args {
    /// Only this tenant; by default all
    #[arg(long)]
    tenant: Option<Tenant>,
    /// Count the unsealed entries, and change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    stack: Stack,
}

pub async fn run(args: Args) -> Result<()> {
    let app = args.stack.open().await?;
    let bar = progress("{spinner} {human_pos} rows read");
    let (mut read, mut unsealed, mut failures, mut resume) = (0, 0, BTreeMap::new(), None);
    loop {
        let found = next_rows(&app, args.tenant.as_ref(), resume).await?;
        read += found.items.len();
        bar.set_position(read as u64);
        for (tenant, rows) in by_tenant(&found.items) {
            match repair(&app, &tenant, rows, args.dry_run).await {
                Ok(count) => unsealed += count,
                // One tenant's damaged ledger must not keep the others unsealed.
                Err(problem) => drop(failures.insert(tenant, problem)),
            }
        }
        resume = found.resume;
        if resume.is_none() {
            break;
        }
    }
    bar.finish_and_clear();
    println!("Read {read} entries; {} {unsealed}.", if args.dry_run { "would seal" } else { "sealed" });
    failures.iter().for_each(|(tenant, problem)| eprintln!("annal: tenant {tenant}: {problem}"));
    ensure!(failures.is_empty(), "{} tenants were not repaired in full", failures.len());
    Ok(())
}

async fn next_rows(app: &App, tenant: Option<&Tenant>, resume: Option<Item>) -> annal_shared::Result<Found> {
    if let Some(tenant) = tenant {
        return app.store.table_rows(tenant, resume.as_ref().and_then(|key| text_of(key, SK))).await;
    }
    let scan = app
        .store
        .client
        .scan()
        .table_name(&app.store.tables.entries)
        .consistent_read(true)
        .set_exclusive_start_key(resume);
    let page = scan.send().await.map_err(|error| unavailable("Scan", &error))?;
    Ok(Found { items: page.items.unwrap_or_default(), resume: page.last_evaluated_key })
}

fn by_tenant(items: &[Item]) -> BTreeMap<Tenant, Vec<Row>> {
    let mut tenants = BTreeMap::<_, Vec<_>>::new();
    for item in items {
        let [tenant, slot, text] = [PK, SK, ENTRY].map(|name| text_of(item, name).unwrap_or_default());
        if let Ok(tenant) = Tenant::new(tenant) {
            tenants.entry(tenant).or_default().push(Row { slot: slot.into(), text: text.into() });
        }
    }
    tenants
}

async fn repair(app: &App, tenant: &Tenant, rows: Vec<Row>, dry_run: bool) -> annal_shared::Result<usize> {
    let kept = rows.iter().filter_map(|row| row.read(app)).filter(|(row, _)| !row.leaf.is_expired(app.now()));
    let (mut unsealed, entries): (Vec<_>, Vec<_>) = kept.unzip();
    // Looked up first, because a cancelled transaction costs as much as one that succeeds.
    let ledger = Ledger::new(&app.store, tenant);
    let sealed = ledger.positions(&unsealed.iter().map(|row| row.leaf).collect::<Vec<_>>()).await?;
    unsealed.retain(|row| !sealed.contains_key(&row.leaf.id));
    if dry_run {
        return Ok(unsealed.len());
    }
    unsealed.sort_by_key(|row| row.recorded_at);
    let count = ledger.seal(&unsealed).await?;
    facets::note(app, tenant, &entries.into_iter().flatten().collect::<Vec<_>>()).await?;
    Ok(count)
}
