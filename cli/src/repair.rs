//! `annal repair`.

use annal_shared::model::Tenant;
use annal_shared::service::seal::{RepairReport, repair};
use anyhow::{Result, ensure};

use crate::args::Stack;
use crate::progress;

/// Seal the entries that a lost stream left out and restore lost markers, with AWS credentials
///
/// It reads every row, and is safe to run at any time, beside the sealer too.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  annal repair --stack annal --tenant acme")]
pub struct Args {
    /// Only this tenant; by default all
    #[arg(long, value_parser = Tenant::parse)]
    tenant: Option<Tenant>,
    /// Count what would be done, and change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    stack: Stack,
}

pub async fn run(args: Args) -> Result<()> {
    let app = args.stack.open().await?;
    let bar = progress("{spinner} {human_pos} rows read");
    let report = repair(&app, args.tenant.as_ref(), args.dry_run, |rows| bar.set_position(rows as u64)).await?;
    bar.finish_and_clear();

    let RepairReport { rows_read, sealed, restored_markers, failures } = report;
    println!("Read {rows_read} entries; {} {sealed}.", if args.dry_run { "would seal" } else { "sealed" });
    if restored_markers > 0 {
        println!("{} {restored_markers} markers.", if args.dry_run { "Would restore" } else { "Restored" });
    }
    for (tenant, error) in &failures {
        eprintln!("annal: tenant {tenant}: {error}");
    }
    ensure!(failures.is_empty(), "{} tenants were not repaired in full", failures.len());
    Ok(())
}
