//! The evidence bundle: entries, a proof for each, and the checkpoint that all proofs lead to.

use std::collections::BTreeMap;
use std::time::Instant;

use annal_shared::aws::back_off;
use annal_shared::exports::Job;
use annal_shared::json::to_text;
use annal_shared::ledger::bundle::{self, Inclusion, Manifest, ManifestFile};
use annal_shared::ledger::prover::Prover;
use annal_shared::ledger::{Checkpoint, Leaf, Ledger, signing};
use annal_shared::store::entries::Stored;
use annal_shared::tenant::Tenant;
use annal_shared::{App, Problem, Result, auth::Scope, query};
use serde::{Deserialize, Serialize};

use crate::upload::Upload;
use crate::zip::Zip;

/// Entries that lie far apart in the ledger take a dozen reads each, so a whole step could outlast the
/// invocation. A turn that is out of time proves only this many.
const LEAST_PIECE: usize = 50;
const PROOF_ATTEMPTS: u32 = 4;

#[derive(Serialize, Deserialize)]
pub(crate) struct Bundle {
    checkpoint: String,
    /// Absent in an export that an earlier release began.
    #[serde(default)]
    request: Option<ProvenRequest>,
    pieces: u32,
    zip: Zip,
}

/// The entry that records the request for this export.
#[derive(Serialize, Deserialize)]
struct ProvenRequest {
    text: String,
    proof: Inclusion,
    filter: BTreeMap<String, String>,
}

pub(crate) enum Added {
    /// This many of the entries: all, unless time ran out.
    First(usize),
    /// An entry was sealed after the bundle's checkpoint was signed, so the bundle must start again.
    NeedsNewerCheckpoint,
}

pub(crate) fn write_lines(lines: impl Iterator<Item = impl AsRef<str>>, file: &mut Vec<u8>) {
    for line in lines {
        file.extend_from_slice(line.as_ref().as_bytes());
        file.push(b'\n');
    }
}

/// The position of `leaf` and the newest checkpoint, if that covers it.
async fn covering(app: &App, tenant: &Tenant, leaf: Leaf) -> Result<Option<(u64, Checkpoint)>> {
    let Some(position) = Ledger::new(&app.store, tenant).positions(&[leaf]).await?.remove(&leaf.id) else {
        return Ok(None);
    };
    let checkpoint = signing::newest(app, tenant).await?.filter(|checkpoint| position < checkpoint.size);
    Ok(checkpoint.map(|checkpoint| (position, checkpoint)))
}

/// Tries again here, since a new turn would start without the blocks that the prover remembers.
async fn prove(prover: &mut Prover<'_>, leaf: &Leaf, position: u64, checkpoint: &Checkpoint) -> Result<Inclusion> {
    let altered = || Problem::damaged(format!("the entry {} is not what was signed; run `annal verify`", leaf.id));
    let mut attempt = 1;
    loop {
        match prover.checked_inclusion(leaf, position, checkpoint).await {
            Err(problem) if problem.is_passing() && attempt < PROOF_ATTEMPTS => back_off(attempt).await,
            outcome => {
                let hashes = outcome?.ok_or_else(altered)?;
                return Ok(Inclusion { position, hashes: hashes.iter().map(ToString::to_string).collect() });
            }
        }
        attempt += 1;
    }
}

impl Bundle {
    /// `None` until a checkpoint covers the request for this export, and so almost surely all before it.
    pub(crate) async fn begin(app: &App, job: &Job) -> Result<Option<Self>> {
        let request = query::entry(app, &Scope::whole_tenant(job.tenant.clone()), job.request.id).await?;
        let leaf = Leaf::of(&request);
        let Some((position, checkpoint)) = covering(app, &job.tenant, leaf).await? else { return Ok(None) };
        let proof = prove(&mut Prover::new(Ledger::new(&app.store, &job.tenant)), &leaf, position, &checkpoint).await?;
        Ok(Some(Self {
            checkpoint: checkpoint.text,
            request: Some(ProvenRequest { filter: bundle::recorded_filter(&request.entry), text: request.text, proof }),
            pieces: 0,
            zip: Zip::new(job.request.occurred_at),
        }))
    }

    /// After an error the bundle and the upload are as they were.
    pub(crate) async fn add(
        &mut self,
        app: &App,
        tenant: &Tenant,
        prover: &mut Prover<'_>,
        entries: &[Stored],
        upload: &mut Upload,
        until: Instant,
    ) -> Result<Added> {
        if entries.is_empty() {
            return Ok(Added::First(0));
        }
        let checkpoint = Checkpoint::parse(&self.checkpoint)
            .ok_or_else(|| Problem::damaged("the saved checkpoint is unreadable"))?;
        let leaves: Vec<_> = entries.iter().map(Leaf::of).collect();
        let positions = Ledger::new(&app.store, tenant).positions(&leaves).await?;
        let mut proofs = Vec::new();
        for leaf in leaves {
            let Some(&position) = positions.get(&leaf.id).filter(|position| **position < checkpoint.size) else {
                let unsigned =
                    Problem::unavailable(format!("no checkpoint covers the entry {}; run `annal verify`", leaf.id));
                return covering(app, tenant, leaf).await?.map(|_| Added::NeedsNewerCheckpoint).ok_or(unsigned);
            };
            proofs.push(to_text(&prove(prover, &leaf, position, &checkpoint).await?));
            if proofs.len() >= LEAST_PIECE && Instant::now() >= until {
                break;
            }
        }
        self.pieces += 1;
        let (mut entry_lines, mut proof_lines) = (Vec::new(), Vec::new());
        write_lines(entries[..proofs.len()].iter().map(|stored| &stored.text), &mut entry_lines);
        write_lines(proofs.iter(), &mut proof_lines);
        self.zip.add(&bundle::entries_name(self.pieces), &entry_lines, upload);
        self.zip.add(&bundle::proofs_name(self.pieces), &proof_lines, upload);
        Ok(Added::First(proofs.len()))
    }

    pub(crate) fn finish(&mut self, job: &Job, entries: u64, upload: &mut Upload) {
        let manifest = Manifest {
            format: bundle::FORMAT,
            tenant: job.tenant.clone(),
            filter: self.request.as_ref().map_or(&job.filter, |request| &request.filter).clone(),
            requested_at: job.request.occurred_at,
            entries,
            pieces: self.pieces,
        };
        let (request, request_proof) = self.request.take().map(|request| (request.text, request.proof)).unzip();
        let manifest = ManifestFile { manifest, request, request_proof };
        self.zip.add(bundle::CHECKPOINT, self.checkpoint.as_bytes(), upload);
        self.zip.add(bundle::MANIFEST, to_text(&manifest).as_bytes(), upload);
        self.zip.finish(upload);
    }
}
