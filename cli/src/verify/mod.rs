//! `annal verify`: checks a live log or an evidence bundle, trusting only a verifier key.

mod bundle;
mod live;
mod rows;

use std::path::{Path, PathBuf};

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
    /// Save the checkpoint here if all is well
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
struct Verdict {
    checkpoint: Option<Checkpoint>,
    summary: String,
}

pub async fn run(args: Args) -> Result<()> {
    let given_key = args.verifier_key.as_deref().map(read_key).transpose()?;
    let mut faults = Faults::default();
    let verdict = match (&args.bundle, given_key) {
        (Some(path), Some(key)) => bundle::check(path, &key, &mut faults)
            .with_context(|| format!("{} is not a whole evidence bundle", path.display()))?,
        (_, given_key) => {
            let client = args.api.client()?;
            let key = match given_key {
                Some(key) => key,
                None => {
                    let key = VerifierKey::parse(&client.verifier_key().await?)
                        .context("the server's verifier key is malformed")?;
                    eprintln!(
                        "Trusting the server's own key. Keep it, and pass it as --verifier-key from now on:\n  {}",
                        key.as_str()
                    );
                    key
                }
            };
            let tenant = key.tenant().ok_or_else(|| wrong_call("the verifier key is not one of Annal's"))?;
            if let Some(named) = args.api.tenant()?.filter(|named| *named != tenant) {
                return Err(wrong_call(format!("the verifier key is for the tenant {tenant}, not {named}")));
            }
            let saved = args.checkpoint.as_deref().map(|path| read_checkpoint(path, &key)).transpose()?;
            let audit = live::Audit {
                client: client.tenant(tenant.as_str()),
                key,
                tenant,
                saved,
                grace_seconds: i64::from(args.grace) * MINUTE,
            };
            audit.check(&mut faults).await?
        }
    };
    ensure!(faults.0 == 0, "verification found {} fault{}", faults.0, if faults.0 == 1 { "" } else { "s" });
    if let (Some(path), Some(checkpoint)) = (&args.save_checkpoint, &verdict.checkpoint) {
        std::fs::write(path, &checkpoint.text).with_context(|| format!("cannot write {}", path.display()))?;
    }
    println!("OK: {}", printable(&verdict.summary));
    Ok(())
}

fn read_key(given: &str) -> Result<VerifierKey> {
    let from_file = || VerifierKey::parse(&read_text(Path::new(given)).ok()?);
    let complaint = "--verifier-key is neither a key, as GET /v1/verifier-key gives it, nor a file that holds one";
    VerifierKey::parse(given).or_else(from_file).ok_or_else(|| wrong_call(complaint))
}

fn read_checkpoint(path: &Path, key: &VerifierKey) -> Result<Checkpoint> {
    let text = read_text(path).map_err(|error| wrong_call(format!("cannot read {}: {error}", path.display())))?;
    key.open(&text).with_context(|| format!("{} is not a checkpoint signed by this verifier key", path.display()))
}

/// A note as it was signed, whatever an editor, a shell or Windows did to its encoding and line ends.
fn read_text(path: &Path) -> std::io::Result<String> {
    let bytes = std::fs::read(path)?;
    let (text, ..) = encoding_rs::UTF_8.decode(&bytes);
    Ok(text.trim().lines().map(|line| format!("{}\n", line.trim())).collect())
}
