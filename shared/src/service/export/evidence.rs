//! The evidence bundle: entries, a proof for each, and the checkpoint that all proofs lead to.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::job::Job;
use super::upload::Upload;
use super::zip::Zip;
use crate::clock::Deadline;
use crate::model::{Stored, Tenant, to_text};
use crate::proof::Leaf;
use crate::proof::bundle::format::{self, Inclusion, ListingFile, Manifest, ManifestFile, ProofLine};
use crate::proof::checkpoint::Checkpoint;
use crate::service::log::{Listings, Version};
use crate::service::proofs::{Prover, SignedPosition, in_base64, signed_position};
use crate::service::read::{self};
use crate::service::{App, Error, Result, Scope};
use crate::store::retry::{PERSISTENT_RETRIES, Pauses, persistently};

/// Entries that lie far apart in the ledger take a dozen reads each, so a whole chunk could outlast the
/// invocation. A turn that is out of time proves only this many.
const MIN_PIECE_ENTRIES: usize = 50;

#[derive(Serialize, Deserialize)]
pub(super) struct Bundle {
    checkpoint: String,
    /// Absent in an export that an earlier release began.
    #[serde(default)]
    request: Option<ProvenRequest>,
    pieces: u32,
    /// The erasures' listings that the zip has so far.
    #[serde(default)]
    listings: BTreeSet<Uuid>,
    zip: Zip,
}

/// The entry that records the request for this export.
#[derive(Serialize, Deserialize)]
struct ProvenRequest {
    text: String,
    proof: Inclusion,
    filter: BTreeMap<String, String>,
}

pub(super) enum Added {
    /// This many of the entries: all, unless time ran out.
    First(usize),
    /// An entry was sealed after the bundle's checkpoint was signed, so the bundle must start again.
    NeedsNewerCheckpoint,
}

pub(super) fn write_lines(lines: impl Iterator<Item = impl AsRef<str>>, file: &mut Vec<u8>) {
    for line in lines {
        file.extend_from_slice(line.as_ref().as_bytes());
        file.push(b'\n');
    }
}

/// Tries again here, since a new turn would start without the blocks that the prover remembers.
async fn prove(prover: &mut Prover<'_>, leaf: &Leaf, position: u64, checkpoint: &Checkpoint) -> Result<Inclusion> {
    let altered = || Error::not_as_sealed(leaf.id);
    let mut pauses = Pauses::up_to(PERSISTENT_RETRIES);
    loop {
        match prover.checked_inclusion(leaf, position, checkpoint).await {
            Err(error) if error.is_retryable() && pauses.take().await => {}
            outcome => return Ok(Inclusion { position, hashes: in_base64(&outcome?.ok_or_else(altered)?) }),
        }
    }
}

/// For an entry that the bundle's checkpoint does not cover.
async fn signed_later(app: &App, tenant: &Tenant, leaf: Leaf) -> Result<Added> {
    match signed_position(app, tenant, leaf).await? {
        Some(_) => Ok(Added::NeedsNewerCheckpoint),
        None => Err(Error::unavailable(format!("no checkpoint covers the entry {}; run `annal verify`", leaf.id))),
    }
}

impl Bundle {
    /// `None` until a checkpoint covers the request for this export, and so almost surely all before it.
    pub(super) async fn begin(app: &App, job: &Job) -> Result<Option<Self>> {
        let request = read::entry(app, &Scope::whole_tenant(job.tenant.clone()), job.request.id).await?;
        let leaf = Leaf::of(&request);
        let Some(SignedPosition { position, checkpoint }) = signed_position(app, &job.tenant, leaf).await? else {
            return Ok(None);
        };
        let proof = prove(&mut Prover::new(app.store.ledger(&job.tenant)), &leaf, position, &checkpoint).await?;
        Ok(Some(Self {
            checkpoint: checkpoint.text,
            request: Some(ProvenRequest { filter: format::recorded_filter(&request.entry), text: request.text, proof }),
            pieces: 0,
            listings: BTreeSet::new(),
            zip: Zip::new(job.request.occurred_at),
        }))
    }

    /// After an error the bundle and the upload are as they were.
    pub(super) async fn add(
        &mut self,
        app: &App,
        tenant: &Tenant,
        prover: &mut Prover<'_>,
        entries: &[Stored],
        upload: &mut Upload,
        deadline: Deadline,
    ) -> Result<Added> {
        if entries.is_empty() {
            return Ok(Added::First(0));
        }
        let checkpoint =
            Checkpoint::parse(&self.checkpoint).ok_or_else(|| Error::damaged("the saved checkpoint is unreadable"))?;
        let listings = Listings::named_by(app, tenant, entries.iter().collect()).await?;
        let versions: Vec<_> = entries.iter().map(Version::of).collect();
        let listing_of = |version| listings.vouching_for(version).map(|signed| &signed.stored);
        let mut leaves: HashSet<_> = versions.iter().map(|version| version.leaf).collect();
        leaves.extend(listings.entries().map(Leaf::of));
        let (ledger, leaves) = (app.store.ledger(tenant), Vec::from_iter(leaves));
        let mut positions = persistently(|| ledger.positions(&leaves)).await?;
        positions.retain(|_, position| *position < checkpoint.size);

        let (mut proofs, mut new_listings) = (Vec::new(), BTreeMap::new());
        for (stored, version) in entries.iter().zip(versions) {
            let listing = listing_of(version);
            let mut unsigned = [Some(stored), listing].into_iter().flatten();
            if let Some(unsigned) = unsigned.find(|stored| !positions.contains_key(&stored.entry.id)) {
                return signed_later(app, tenant, Leaf::of(unsigned)).await;
            }
            let (mut leaf, position) = (version.leaf, positions[&stored.entry.id]);
            if let Some(listing) = listing {
                leaf.sha256 = persistently(|| ledger.leaf_at(position)).await?.sha256;
                let id = listing.entry.id;
                if !self.listings.contains(&id) && !new_listings.contains_key(&id) {
                    let proof = prove(prover, &Leaf::of(listing), positions[&id], &checkpoint).await?;
                    new_listings.insert(id, ListingFile { entry: listing.text.clone(), proof });
                }
            }
            let inclusion = prove(prover, &leaf, position, &checkpoint).await?;
            proofs.push(to_text(&ProofLine { inclusion, original_sha256: listing.map(|_| hex::encode(leaf.sha256)) }));
            if proofs.len() >= MIN_PIECE_ENTRIES && deadline.is_past() {
                break;
            }
        }
        for (id, file) in new_listings {
            self.listings.insert(id);
            self.zip.add(&format::listing_name(id), to_text(&file).as_bytes(), upload);
        }
        self.pieces += 1;
        let (mut entry_lines, mut proof_lines) = (Vec::new(), Vec::new());
        write_lines(entries[..proofs.len()].iter().map(|stored| &stored.text), &mut entry_lines);
        write_lines(proofs.iter(), &mut proof_lines);
        self.zip.add(&format::entries_name(self.pieces), &entry_lines, upload);
        self.zip.add(&format::proofs_name(self.pieces), &proof_lines, upload);
        Ok(Added::First(proofs.len()))
    }

    pub(super) fn finish(&mut self, job: &Job, entries: u64, upload: &mut Upload) {
        let manifest = Manifest {
            format: format::FORMAT,
            tenant: job.tenant.clone(),
            filter: self.request.as_ref().map_or(&job.filter, |request| &request.filter).clone(),
            requested_at: job.request.occurred_at,
            entries,
            pieces: self.pieces,
        };
        let (request, request_proof) = self.request.take().map(|request| (request.text, request.proof)).unzip();
        let manifest = ManifestFile { manifest, request, request_proof };
        self.zip.add(format::CHECKPOINT, self.checkpoint.as_bytes(), upload);
        self.zip.add(format::MANIFEST, to_text(&manifest).as_bytes(), upload);
        self.zip.finish(upload);
    }
}
