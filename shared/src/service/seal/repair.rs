//! Reads the entries table, and seals what a lost stream left out.

use std::collections::{BTreeMap, HashSet};

use uuid::Uuid;

use super::batch::SealBatch;
use crate::model::Tenant;
use crate::service::{App, Error, Result};
use crate::store::RawRow;

/// What was done, or in a dry run would be.
#[derive(Default)]
pub struct RepairReport {
    pub rows_read: usize,
    pub sealed: usize,
    pub restored_markers: usize,
    /// The tenants that were not repaired in full.
    pub failures: BTreeMap<Tenant, Error>,
}

/// Repairs one tenant, or all. It is safe at any time, beside the sealer too.
pub async fn repair(
    app: &App,
    only: Option<&Tenant>,
    is_dry_run: bool,
    show_rows_read: impl Fn(usize),
) -> Result<RepairReport> {
    let mut repair = Repair { app, is_dry_run, restored: BTreeMap::new(), report: RepairReport::default() };
    let mut after = None;
    loop {
        let mut page = app.store.table_page(only, after).await?;
        repair.report.rows_read += page.rows_read;
        show_rows_read(repair.report.rows_read);
        // Its ledger has markers even if all its entries have expired.
        if let Some(tenant) = only {
            page.rows_by_tenant.entry(tenant.clone()).or_insert(Ok(Vec::new()));
        }
        for (tenant, rows) in page.rows_by_tenant {
            // One tenant's damaged ledger must not keep the others unsealed.
            if !repair.report.failures.contains_key(&tenant)
                && let Err(error) = repair.mend(&tenant, rows.map_err(Error::from)).await
            {
                repair.report.failures.insert(tenant, error);
            }
        }
        after = page.next;
        if after.is_none() {
            return Ok(repair.report);
        }
    }
}

struct Repair<'a> {
    app: &'a App,
    is_dry_run: bool,
    /// The ids whose markers were missing or wrong, for each tenant that has been met.
    restored: BTreeMap<Tenant, HashSet<Uuid>>,
    report: RepairReport,
}

impl Repair<'_> {
    async fn mend(&mut self, tenant: &Tenant, rows: Result<Vec<RawRow>>) -> Result<()> {
        // First, since an entry that has lost its marker looks unsealed.
        if !self.restored.contains_key(tenant) {
            let ids = self.app.store.ledger(tenant).restore_markers(self.is_dry_run).await?;
            self.report.restored_markers += ids.len();
            self.restored.insert(tenant.clone(), ids);
        }
        let mut batch = SealBatch::new(self.app, tenant, &rows?);
        batch.skip_expired().await?;
        batch.skip_sealed().await?;
        if self.is_dry_run {
            let only_lack_markers = &self.restored[tenant];
            self.report.sealed += batch.unsealed.iter().filter(|row| !only_lack_markers.contains(&row.leaf.id)).count();
            return Ok(());
        }
        // The table has no useful order, unlike the stream.
        batch.unsealed.sort_by_key(|row| row.recorded_at);
        // The command knows no queue. The next entry wakes the workers, as does a search or a look at a stream.
        self.report.sealed += batch.seal(false).await?;
        Ok(())
    }
}
