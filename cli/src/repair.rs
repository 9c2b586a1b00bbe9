//! `annal repair`.

use std::collections::{BTreeMap, HashSet};

use annal_sealer::Row;
use annal_shared::aws::unavailable;
use annal_shared::ledger::Ledger;
use annal_shared::store::Found;
use annal_shared::store::item::{Item, PK, SK, check_format, text_of};
use annal_shared::store::layout::ENTRY;
use annal_shared::tenant::Tenant;
use annal_shared::{App, facets};
use anyhow::{Result, ensure};
use uuid::Uuid;

use crate::args::Stack;
use crate::progress;

/// Seal the entries that a lost stream left out and restore lost markers, with AWS credentials
///
/// It reads every row, and is safe to run at any time, beside the sealer too.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  annal repair --stack annal --tenant acme")]
pub struct Args {
    /// Only this tenant; by default all
    #[arg(long)]
    tenant: Option<Tenant>,
    /// Count what would be done, and change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    stack: Stack,
}

pub async fn run(args: Args) -> Result<()> {
    let app = args.stack.open().await?;
    let mut repair = Repair { app: &app, is_dry_run: args.dry_run, restored: BTreeMap::new(), sealed: 0 };
    let bar = progress("{spinner} {human_pos} rows read");
    let (mut read, mut failures, mut resume) = (0, BTreeMap::new(), None);
    loop {
        let found = next_rows(&app, args.tenant.as_ref(), resume).await?;
        read += found.items.len();
        bar.set_position(read as u64);
        let mut tenants = by_tenant(found.items);
        // Its ledger has markers even if all its entries have expired.
        if let Some(tenant) = &args.tenant {
            tenants.entry(tenant.clone()).or_default();
        }
        for (tenant, rows) in tenants {
            // One tenant's damaged ledger must not keep the others unsealed.
            if !failures.contains_key(&tenant)
                && let Err(problem) = repair.mend(&tenant, &rows).await
            {
                failures.insert(tenant, problem);
            }
        }
        resume = found.resume;
        if resume.is_none() {
            break;
        }
    }
    bar.finish_and_clear();
    println!("Read {read} entries; {} {}.", if args.dry_run { "would seal" } else { "sealed" }, repair.sealed);
    let restored: usize = repair.restored.values().map(HashSet::len).sum();
    if restored > 0 {
        println!("{} {restored} markers.", if args.dry_run { "Would restore" } else { "Restored" });
    }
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

fn by_tenant(rows: Vec<Item>) -> BTreeMap<Tenant, Vec<Item>> {
    let mut tenants = BTreeMap::<_, Vec<_>>::new();
    for row in rows {
        if let Ok(tenant) = Tenant::new(text_of(&row, PK).unwrap_or_default()) {
            tenants.entry(tenant).or_default().push(row);
        }
    }
    tenants
}

struct Repair<'a> {
    app: &'a App,
    is_dry_run: bool,
    /// The ids whose markers were missing or wrong, for each tenant that has been met.
    restored: BTreeMap<Tenant, HashSet<Uuid>>,
    sealed: usize,
}

impl Repair<'_> {
    async fn mend(&mut self, tenant: &Tenant, rows: &[Item]) -> annal_shared::Result<()> {
        let (app, ledger) = (self.app, Ledger::new(&self.app.store, tenant));
        // First, since an entry that has lost its marker looks unsealed.
        if !self.restored.contains_key(tenant) {
            self.restored.insert(tenant.clone(), ledger.restore_markers(self.is_dry_run).await?);
        }
        let (mut unsealed, mut entries) = (Vec::new(), Vec::new());
        for row in rows {
            check_format(row)?;
            let [slot, text] = [SK, ENTRY].map(|name| text_of(row, name).unwrap_or_default().to_owned());
            if let Some((row, entry)) =
                (Row { slot, text }).read(app).filter(|(row, _)| !row.leaf.is_expired(app.now()))
            {
                unsealed.push(row);
                entries.extend(entry.filter(|entry| entry.tenant == tenant.as_str()));
            }
        }
        // Looked up first, because a cancelled transaction costs as much as one that succeeds.
        let positions = ledger.positions(&unsealed.iter().map(|row| row.leaf).collect::<Vec<_>>()).await?;
        unsealed.retain(|row| !positions.contains_key(&row.leaf.id));
        if self.is_dry_run {
            self.sealed += unsealed.iter().filter(|row| !self.restored[tenant].contains(&row.leaf.id)).count();
            return Ok(());
        }
        unsealed.sort_by_key(|row| row.recorded_at);
        self.sealed += ledger.seal(&unsealed).await?;
        facets::note(app, tenant, &entries).await
    }
}
