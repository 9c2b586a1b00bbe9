//! Checks an evidence export, with no network.

use std::collections::HashSet;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use annal_shared::entry::Entry;
use annal_shared::ledger::Leaf;
use annal_shared::ledger::bundle::{self, CHECKPOINT, Inclusion, MANIFEST, Manifest};
use annal_shared::ledger::checkpoint::{Checkpoint, VerifierKey};
use annal_shared::ledger::tree::{parse_hashes, proves_inclusion};
use annal_shared::tenant::Tenant;
use anyhow::{Context, Result, ensure};
use zip::ZipArchive;

use super::{Faults, Verdict};

/// Several times what the worker writes, and a stop to a zip bomb.
const FILE_BYTES: u64 = 32 << 20;

pub(super) fn check(path: &Path, key: &VerifierKey, faults: &mut Faults) -> Result<Verdict> {
    let mut zip = ZipArchive::new(File::open(path)?)?;
    let mut unread: HashSet<_> = zip.file_names().filter(|name| !name.ends_with('/')).map(String::from).collect();
    let mut read = |name: &str| {
        unread.remove(name);
        let mut text = String::new();
        zip.by_name(name)
            .with_context(|| format!("it lacks {name}"))?
            .take(FILE_BYTES + 1)
            .read_to_string(&mut text)
            .with_context(|| format!("{name} is damaged"))?;
        ensure!(text.len() as u64 <= FILE_BYTES, "{name} is larger than any file of a bundle");
        Ok(text)
    };
    let manifest: Manifest = serde_json::from_str(&read(MANIFEST)?).context("its manifest is malformed")?;
    ensure!(manifest.format <= bundle::FORMAT, "it has format {}, which needs a newer annal", manifest.format);
    let Some((checkpoint, tenant)) = key.open(&read(CHECKPOINT)?).zip(key.tenant()) else {
        faults.add("bad signature", "the bundle's checkpoint is not signed by the verifier key");
        return Ok(Verdict { checkpoint: None, summary: String::new() });
    };

    let (mut count, mut positions) = (0, HashSet::new());
    for piece in 1..=manifest.pieces {
        let name = bundle::entries_name(piece);
        let (entries, proofs) = (read(&name)?, read(&bundle::proofs_name(piece))?);
        let mut proofs = proofs.lines();
        for (line, text) in (1..).zip(entries.lines()) {
            count += 1;
            let entry = serde_json::from_str::<Entry>(text).ok();
            let named = format!(
                "entry {} ({name}, line {line})",
                entry.as_ref().map_or("without a readable id".into(), |entry| entry.id.to_string())
            );
            let leaf = entry.map(|entry| Leaf::new(entry.id, entry.expires_at, text));
            match leaf.zip(proofs.next()).and_then(|(leaf, proof)| proven_position(&leaf, proof, &tenant, &checkpoint))
            {
                None => faults.add("changed", format!("{named} is not in the signed tree")),
                Some(position) if !positions.insert(position) => {
                    faults.add("repeated", format!("{named} is in the bundle twice"))
                }
                Some(_) => {}
            }
        }
    }
    if count != manifest.entries {
        faults
            .add("incomplete", format!("the manifest lists {} entries, but the bundle has {count}", manifest.entries));
    }
    // A file that was not checked must not pass for part of the evidence.
    unread.iter().for_each(|name| faults.add("foreign file", format!("{name:?} is no part of the export")));
    let summary = format!(
        "all {count} entries are in the log of {tenant}, signed at {} entries. A bundle does not prove that none was left out.",
        checkpoint.size
    );
    Ok(Verdict { checkpoint: Some(checkpoint), summary })
}

fn proven_position(leaf: &Leaf, proof: &str, tenant: &Tenant, checkpoint: &Checkpoint) -> Option<u64> {
    let Inclusion { position, hashes } = serde_json::from_str(proof).ok()?;
    proves_inclusion(&parse_hashes(&hashes)?, leaf.hash(tenant.as_str()), position, checkpoint.size, checkpoint.root)
        .then_some(position)
}
