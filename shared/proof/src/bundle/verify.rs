//! Checks an evidence export, with no network.

use std::collections::{HashMap, HashSet};
use std::io::{BufRead, Seek};

use annal_model::redact::REDACTED;
use annal_model::{Entry, Filter, Tenant, Timestamp, to_text};
use anyhow::{Context, Result, ensure};
use serde::Serialize;
use serde::de::DeserializeOwned;
use uuid::Uuid;

use super::archive::Archive;
use super::format::{self, CHECKPOINT, Inclusion, ListingFile, MANIFEST, ManifestFile, ProofLine, REQUEST_ACTION};
use crate::checkpoint::{Checkpoint, VerifierKey};
use crate::listing::Listing;
use crate::tree::{parse_hashes, proves_inclusion};
use crate::{Fault, Leaf};

/// A zip tool lists these when it packs an unpacked bundle again.
const FOLDERS: [&str; 3] = ["entries/", "proofs/", "erasures/"];

/// What a bundle without a fault shows. It prints as a sentence.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verified {
    pub tenant: Tenant,
    /// How many entries the bundle has. Each is in the tree that `checkpoint` signs.
    pub entries: u64,
    /// How many of them an erasure has amended. What is left of those is proved from the erasure on.
    pub amended: u64,
    pub checkpoint: Checkpoint,
    /// Whether the manifest's filter and time are signed too. Bundles of format 1 lack that.
    pub proves_request: bool,
}

impl std::fmt::Display for Verified {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { tenant, entries, amended, checkpoint, proves_request } = self;
        write!(f, "all {entries} entries are in the log of {tenant}, signed at {} entries.", checkpoint.size)?;
        if *amended > 0 {
            write!(f, " {amended} of them are as a signed erasure left them.")?;
        }
        write!(f, " A bundle does not prove that none was left out.")?;
        if !proves_request {
            write!(f, " This one does not prove its manifest's filter and time either.")?;
        }
        Ok(())
    }
}

/// Checks the bundle in `zip` against `key`, and gives each fault to `report` as it is found. Returns
/// `None` if there was any.
pub fn verify(zip: impl BufRead + Seek, key: &VerifierKey, mut report: impl FnMut(Fault)) -> Option<Verified> {
    let mut faults = Faults { report: &mut report, has_any: false };
    match check_archive(zip, key, &mut faults) {
        Ok(verified) => verified.filter(|_| !faults.has_any),
        Err(cause) => {
            faults.add("malformed", format!("the file is not a whole evidence bundle: {cause:#}"));
            None
        }
    }
}

struct Faults<'a> {
    report: &'a mut dyn FnMut(Fault),
    has_any: bool,
}

impl Faults<'_> {
    fn add(&mut self, kind: &'static str, detail: impl Into<String>) {
        self.has_any = true;
        (self.report)(Fault { kind, detail: detail.into() });
    }
}

/// An error means that the rest of the file cannot be read.
fn check_archive(zip: impl BufRead + Seek, key: &VerifierKey, faults: &mut Faults) -> Result<Option<Verified>> {
    let mut archive = Archive::open(zip)?;
    let file = read_manifest(&archive.read(MANIFEST)?)?;
    let (Some(checkpoint), Some(tenant)) = (key.open_exactly(&archive.read(CHECKPOINT)?), key.tenant()) else {
        faults.add("bad signature", "the bundle's checkpoint is not signed by the verifier key, or has more in it");
        return Ok(None);
    };
    let tree = SignedTree { tenant, checkpoint };
    let filter = check_manifest(&file, &tree, faults);
    let mut entries = Entries {
        tree: &tree,
        key,
        listings: HashMap::new(),
        filter,
        requested_at: file.manifest.requested_at,
        positions: HashSet::new(),
        latest: Timestamp::MIN,
        count: 0,
        amended: 0,
    };
    for piece in 1..=file.manifest.pieces {
        entries.check_piece(&mut archive, piece, faults)?;
    }
    let (count, amended, listed) = (entries.count, entries.amended, file.manifest.entries);
    if count != listed {
        faults.add("incomplete", format!("the manifest lists {listed} entries, but the bundle has {count}"));
    }
    // A file that was not checked must not pass for part of the evidence.
    for name in archive.unread_names() {
        let is_folder = FOLDERS.contains(&name.as_str()) && archive.read(&name)?.is_empty();
        if !is_folder {
            faults.add("foreign file", format!("{name:?} is no part of the export"));
        }
    }
    let SignedTree { tenant, checkpoint } = tree;
    Ok(Some(Verified { tenant, entries: count, amended, checkpoint, proves_request: file.request.is_some() }))
}

/// The value in `text`, if the worker would have written it just so. A parser would pass over unknown
/// and repeated members, which a reader of the file would see.
fn parse_exactly<T: Serialize + DeserializeOwned>(text: &str) -> Option<T> {
    serde_json::from_str(text).ok().filter(|value| to_text(value) == text)
}

fn read_manifest(text: &str) -> Result<ManifestFile> {
    let format = serde_json::from_str::<serde_json::Value>(text).ok().and_then(|manifest| manifest["format"].as_u64());
    if let Some(format) = format {
        ensure!(format <= format::FORMAT.into(), "it has format {format}, which needs a newer annal");
    }
    let file = parse_exactly(text).filter(|file: &ManifestFile| file.manifest.format >= 1);
    file.context("its manifest is not as Annal writes one")
}

/// Returns the filter that every entry must match, where it is known.
fn check_manifest(file: &ManifestFile, tree: &SignedTree, faults: &mut Faults) -> Option<Filter> {
    let ManifestFile { manifest, request, request_proof } = file;
    if manifest.tenant != tree.tenant {
        faults.add("manifest altered", format!("it names the tenant {}, not {}", manifest.tenant, tree.tenant));
    }
    let filter = Filter::parse(&manifest.filter).ok();
    if request.is_none() && request_proof.is_none() {
        return filter;
    }
    let proven = request.as_deref().zip(request_proof.as_ref()).and_then(|(text, proof)| tree.proven(text, proof));
    let Some(request) = proven.filter(|entry| entry.action == REQUEST_ACTION) else {
        faults.add("manifest altered", "its request for the export is not in the signed tree");
        return None;
    };
    if manifest.filter != format::recorded_filter(&request) || manifest.requested_at != request.occurred_at {
        faults.add("manifest altered", "its filter or time is not that of the signed request for the export");
        return None;
    }
    // The worker went by the filter as it was sent, and the log has it after redaction and cutting.
    let is_as_sent = request.truncated.is_empty() && !manifest.filter.values().any(|value| value.contains(REDACTED));
    filter.filter(|_| is_as_sent)
}

struct SignedTree {
    tenant: Tenant,
    checkpoint: Checkpoint,
}

impl SignedTree {
    /// The entry in `text`, if `proof` shows that this very text is in the tree.
    fn proven(&self, text: &str, proof: &Inclusion) -> Option<Entry> {
        let entry: Entry = serde_json::from_str(text).ok()?;
        self.includes(&Leaf::new(entry.id, entry.expires_at, text), proof).then_some(entry)
    }

    fn includes(&self, leaf: &Leaf, proof: &Inclusion) -> bool {
        let (Checkpoint { size, root, .. }, leaf) = (&self.checkpoint, leaf.hash(self.tenant.as_str()));
        parse_hashes(&proof.hashes).is_some_and(|hashes| proves_inclusion(&hashes, leaf, proof.position, *size, *root))
    }
}

/// The check of the entries, piece by piece.
struct Entries<'a> {
    tree: &'a SignedTree,
    key: &'a VerifierKey,
    /// Those that amended entries have named so far; `None` for one that is missing or not signed.
    listings: HashMap<Uuid, Option<Listing>>,
    filter: Option<Filter>,
    requested_at: Timestamp,
    positions: HashSet<u64>,
    /// The `occurred_at` of the entry before.
    latest: Timestamp,
    count: u64,
    amended: u64,
}

impl Entries<'_> {
    fn check_piece(
        &mut self,
        archive: &mut Archive<impl BufRead + Seek>,
        piece: u32,
        faults: &mut Faults,
    ) -> Result<()> {
        let (entries_name, proofs_name) = (format::entries_name(piece), format::proofs_name(piece));
        let (entries, proofs) = (archive.read(&entries_name)?, archive.read(&proofs_name)?);
        ensure!(entries.ends_with('\n'), "{entries_name} does not end with a whole line");
        ensure!(proofs.ends_with('\n'), "{proofs_name} does not end with a whole line");
        // Not `lines`, which would pass over a carriage return.
        let mut proofs = proofs.split_terminator('\n');
        for (line, text) in (1..).zip(entries.split_terminator('\n')) {
            self.count += 1;
            if let Some((kind, complaint)) = self.fault_of(archive, text, proofs.next()) {
                let entry = serde_json::from_str::<Entry>(text);
                let id = entry.map_or("without a readable id".into(), |entry| entry.id.to_string());
                faults.add(kind, format!("entry {id} ({entries_name}, line {line}) {complaint}"));
            }
        }
        if proofs.next().is_some() {
            faults.add("incomplete", format!("{proofs_name} has more lines than there are entries"));
        }
        Ok(())
    }

    /// The amended entry in `text`, if its original is in the tree, and so is a listing that vouches for this text.
    fn proven_amended(
        &mut self,
        archive: &mut Archive<impl BufRead + Seek>,
        text: &str,
        original_sha256: &str,
        proof: &Inclusion,
    ) -> Option<Entry> {
        let entry: Entry = serde_json::from_str(text).ok()?;
        let id = entry.erased_by?;
        let listing = self.listings.entry(id).or_insert_with(|| {
            let file: ListingFile = parse_exactly(&archive.read(&format::listing_name(id)).ok()?)?;
            Listing::open(&self.tree.proven(&file.entry, &file.proof).filter(|entry| entry.id == id)?, self.key)
        });
        let amended = Leaf::new(entry.id, entry.expires_at, text);
        let is_listed = listing.as_ref()?.amendment_to(&amended)?.position == proof.position;
        let sha256 = hex::decode(original_sha256).ok().filter(|bytes| hex::encode(bytes) == original_sha256)?;
        let leaf = Leaf { sha256: sha256.try_into().ok()?, ..amended };
        self.amended += 1;
        (is_listed && self.tree.includes(&leaf, proof)).then_some(entry)
    }

    fn fault_of(
        &mut self,
        archive: &mut Archive<impl BufRead + Seek>,
        text: &str,
        proof: Option<&str>,
    ) -> Option<(&'static str, &'static str)> {
        const NOT_IN_TREE: (&str, &str) = ("changed", "is not in the signed tree");
        let Some(ProofLine { inclusion, original_sha256 }) = proof.and_then(parse_exactly) else {
            return Some(NOT_IN_TREE);
        };
        let proven = match original_sha256 {
            None => self.tree.proven(text, &inclusion).ok_or(NOT_IN_TREE),
            Some(original) => self
                .proven_amended(archive, text, &original, &inclusion)
                .ok_or(("changed", "is not as a signed erasure left it")),
        };
        let (entry, position) = match proven {
            Ok(entry) => (entry, inclusion.position),
            Err(fault) => return Some(fault),
        };
        let earlier_time = std::mem::replace(&mut self.latest, entry.occurred_at);
        if !self.positions.insert(position) {
            Some(("repeated", "is in the bundle twice"))
        } else if entry.occurred_at < earlier_time {
            Some(("out of order", "comes after a later one"))
        } else if entry.recorded_at > self.requested_at
            || self.filter.as_ref().is_some_and(|f| !f.may_have_matched(&entry))
        {
            Some(("foreign entry", "does not fit the manifest's filter and time"))
        } else {
            None
        }
    }
}
