//! `annal verify`: checks a live log or an evidence bundle, trusting only a verifier key.

mod archive;
mod bundle;
mod indexes;
mod ledger;
mod live;
mod rows;
mod saved;

use std::path::PathBuf;

use annal_shared::ledger::checkpoint::{Checkpoint, VerifierKey};
use annal_shared::time::MINUTE;
use anyhow::{Context, Result, ensure};

use crate::args::Api;
use crate::table::printable;
use crate::wrong_call;

/// Prove that no entry was changed, removed or hidden
#[derive(clap::Args)]
#[command(after_help = "Examples:
  annal verify --verifier-key acme.vkey --checkpoint last.note --save-checkpoint last.note
  annal verify --bundle evidence.zip --verifier-key acme.vkey

Each fault is a line on standard output, and makes the exit status 1.")]
pub struct Args {
    /// The tenant's verifier key, or a file that holds it. Without it the server's own is used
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
    /// How long an entry may await sealing and signing
    #[arg(long, value_name = "MINUTES", default_value_t = 15)]
    grace: u32,
    #[command(flatten)]
    api: Api,
}

/// Prints each fault as it is found.
#[derive(Default)]
struct Faults(u64);

impl Faults {
    fn add(&mut self, kind: &str, what: impl AsRef<str>) {
        self.0 += 1;
        // A closed pipe must not turn the verdict into a crash; the exit status still tells.
        let _ = std::io::Write::write_all(
            &mut std::io::stdout(),
            format!("FAULT {kind}: {}\n", printable(what.as_ref())).as_bytes(),
        );
    }
}

/// What a check found, apart from faults.
#[derive(Default)]
struct Verdict {
    checkpoint: Option<Checkpoint>,
    summary: String,
}

/// The checkpoint in `text`, if the key signed it and it has nothing else. A note can carry other
/// signature lines, whose names are any text.
fn open_exactly(key: &VerifierKey, text: &str) -> Option<Checkpoint> {
    let (_, signatures) = text.rsplit_once("\n\n")?;
    key.open(text).filter(|_| signatures.lines().count() == 1)
}

pub async fn run(args: Args) -> Result<()> {
    let key = match args.verifier_key.as_deref() {
        Some(given) => saved::read_key(given)?,
        None => servers_key(&args.api).await?,
    };
    let mut faults = Faults::default();
    let verdict = match &args.bundle {
        Some(path) => bundle::check(path, &key, &mut faults)?,
        None => live_audit(&args, &key)?.check(&mut faults).await?,
    };
    ensure!(faults.0 == 0, "verification found {} fault{}", faults.0, if faults.0 == 1 { "" } else { "s" });
    if let (Some(path), Some(checkpoint)) = (&args.save_checkpoint, &verdict.checkpoint) {
        saved::save_checkpoint(path, checkpoint, &key)?;
    }
    println!("OK: {}", printable(&verdict.summary));
    Ok(())
}

async fn servers_key(api: &Api) -> Result<VerifierKey> {
    let key =
        VerifierKey::parse(&api.client()?.verifier_key().await?).context("the server's verifier key is malformed")?;
    eprintln!("Trusting the server's own key. Keep it, and pass it as --verifier-key from now on:\n  {}", key.as_str());
    Ok(key)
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
