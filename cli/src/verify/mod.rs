//! `annal verify`: checks a live log or an evidence bundle, trusting only a verifier key.

mod erasures;
mod faults;
mod indexes;
mod known_keys;
mod ledger;
mod live;
mod rows;
mod saved;
mod splits;

use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};

use annal_shared::model::MINUTE;
use annal_shared::proof::bundle;
use annal_shared::proof::checkpoint::VerifierKey;
use anyhow::{Context, Result, ensure};

use crate::args::Api;
use crate::table::printable;
use crate::wrong_call;
use faults::{Faults, Verdict};
use known_keys::KnownKey;

/// Prove that no entry was changed, removed or hidden
#[derive(clap::Args)]
#[command(after_help = "Examples:
  annal verify --verifier-key acme.vkey --checkpoint last.note --save-checkpoint last.note
  annal verify --bundle evidence.zip --verifier-key acme.vkey

Each fault is a line on standard output, and makes the exit status 1.")]
pub struct Args {
    /// The tenant's verifier key, or a file that holds it. Without it, the one that the server offered at first use
    #[arg(long, env = "ANNAL_VERIFIER_KEY", value_name = "KEY")]
    verifier_key: Option<String>,
    /// A checkpoint saved earlier, which the log must still extend
    #[arg(long, value_name = "FILE", conflicts_with = "bundle")]
    checkpoint: Option<PathBuf>,
    /// Save the checkpoint here if all is well. The log must also extend one that is there already
    #[arg(long, value_name = "FILE")]
    save_checkpoint: Option<PathBuf>,
    /// Check this evidence export, with no network
    #[arg(long, value_name = "FILE", requires = "verifier_key")]
    bundle: Option<PathBuf>,
    /// Also compare the search index with the entries. That reads them once more
    #[arg(long, conflicts_with = "bundle")]
    search_index: bool,
    /// How long an entry may await sealing and signing
    #[arg(long, value_name = "MINUTES", default_value_t = 15)]
    grace: u32,
    #[command(flatten)]
    api: Api,
}

pub async fn run(args: Args) -> Result<()> {
    let (key, is_first_use) = match args.verifier_key.as_deref() {
        Some(given) => (saved::read_key(given)?, false),
        None => servers_key(&args.api).await?,
    };
    let mut faults = Faults::default();
    let verdict = match &args.bundle {
        Some(path) => check_bundle(path, &key, &mut faults)?,
        None => check_live(&args, &key, &mut faults).await?,
    };
    let count = faults.count();
    ensure!(count == 0, "verification found {count} fault{}", if count == 1 { "" } else { "s" });
    if let (Some(path), Some(checkpoint)) = (&args.save_checkpoint, &verdict.checkpoint) {
        saved::save_checkpoint(path, checkpoint, &key)?;
    }
    if args.bundle.is_none() {
        let remembered = KnownKey::of(&args.api, &key).and_then(|known| known.remember(&key));
        // Whoever passes the key needs no memory of it.
        remembered.or_else(|error| if is_first_use { Err(error) } else { Ok(()) })?;
    }
    println!("OK: {}", printable(&verdict.summary));
    if is_first_use {
        eprintln!(
            "This is the first use of the server's key. It is now remembered, and another will fail:\n  {}",
            key.as_str()
        );
    }
    Ok(())
}

async fn check_live(args: &Args, key: &VerifierKey, faults: &mut Faults) -> Result<Verdict> {
    let audit = live_audit(args, key)?;
    let mut verdict = audit.check(faults).await?;
    if args.search_index {
        let entries = splits::check(&audit.client, faults).await?;
        verdict.summary += &format!(" The search index agrees with the {entries} entries that it covers.");
    }
    Ok(verdict)
}

fn check_bundle(path: &Path, key: &VerifierKey, faults: &mut Faults) -> Result<Verdict> {
    let file = File::open(path).with_context(|| format!("cannot read {}", path.display()))?;
    Ok(match bundle::verify(BufReader::new(file), key, |fault| faults.add(fault.kind, fault.detail)) {
        Some(verified) => Verdict { summary: verified.to_string(), checkpoint: Some(verified.checkpoint) },
        None => Verdict::default(),
    })
}

/// Also returns whether it is seen for the first time.
async fn servers_key(api: &Api) -> Result<(VerifierKey, bool)> {
    let key =
        VerifierKey::parse(&api.client()?.verifier_key().await?).context("the server's verifier key is malformed")?;
    let is_known = KnownKey::of(api, &key)?.check(&key)?;
    Ok((key, !is_known))
}

fn live_audit(args: &Args, key: &VerifierKey) -> Result<live::Audit> {
    let client = args.api.client()?;
    let tenant = key.tenant().ok_or_else(|| wrong_call("the verifier key is not one of Annal's"))?;
    if let Some(named) = args.api.tenant()?.filter(|named| *named != tenant) {
        return Err(wrong_call(format!("the verifier key is for the tenant {tenant}, not {named}")));
    }
    let mut saved = Vec::new();
    if let Some(path) = &args.checkpoint {
        saved.push(saved::read_checkpoint(path, key)?);
    }
    // Once it is replaced, nothing could show that the log no longer extends it.
    if let Some(path) = &args.save_checkpoint {
        saved.extend(saved::to_be_replaced(path, key)?);
    }
    saved.dedup();
    let grace_seconds = i64::from(args.grace) * MINUTE;
    Ok(live::Audit { client: client.tenant(tenant.as_str()), key: key.clone(), tenant, saved, grace_seconds })
}
