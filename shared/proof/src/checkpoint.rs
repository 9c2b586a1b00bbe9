//! Signed checkpoints (C2SP tlog-checkpoint in a C2SP signed note) and the keys that verify them.

use annal_model::Tenant;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use signed_note::{Note, Signature, StandardVerifier, Verifier, VerifierList};

use super::tree::{Edge, Hash, LARGEST_TREE};

/// A key's name may hold no space or `+`.
const ESCAPED_IN_ORIGIN: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');

/// Names a tenant's log, in the checkpoint's first line and in the verifier key.
pub fn origin(stack: &str, tenant: &Tenant) -> String {
    format!("annal/{stack}/{}", utf8_percent_encode(tenant.as_str(), ESCAPED_IN_ORIGIN))
}

/// The reverse of [`origin`].
pub fn tenant_of(origin: &str) -> Option<Tenant> {
    let (_, tenant) = origin.strip_prefix("annal/")?.split_once('/')?;
    Tenant::parse(&percent_decode_str(tenant).decode_utf8().ok()?).ok()
}

#[derive(Clone, Debug, PartialEq)]
pub struct Checkpoint {
    /// The whole signed note.
    pub text: String,
    pub origin: String,
    pub size: u64,
    pub root: Hash,
}

impl Checkpoint {
    /// Reads a checkpoint without looking at its signature.
    pub fn parse(text: &str) -> Option<Self> {
        let note = Note::from_bytes(text.as_bytes()).ok()?;
        let body = tlog_tiles::Checkpoint::from_bytes(note.text()).ok()?;
        if body.size() >= LARGEST_TREE {
            return None;
        }
        Some(Self { text: text.into(), origin: body.origin().into(), size: body.size(), root: *body.hash() })
    }
}

/// The public key of one tenant's log.
#[derive(Clone)]
pub struct VerifierKey {
    text: String,
    verifier: StandardVerifier,
}

impl VerifierKey {
    pub fn parse(text: &str) -> Option<Self> {
        Some(Self { text: text.trim().into(), verifier: StandardVerifier::new(text.trim()).ok()? })
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }

    pub fn name(&self) -> &str {
        self.verifier.name()
    }

    /// The tenant whose log this key verifies.
    pub fn tenant(&self) -> Option<Tenant> {
        tenant_of(self.name())
    }

    pub fn has_signed(&self, note: &str) -> bool {
        let known = VerifierList::new(vec![Box::new(self.verifier.clone())]);
        Note::from_bytes(note.as_bytes()).is_ok_and(|note| note.verify(&known).is_ok())
    }

    pub(crate) fn verifies(&self, message: &[u8], signature: &[u8]) -> bool {
        self.verifier.verify(message, signature)
    }

    /// The checkpoint in `text`, if this key signed it for its own log. All tenants of a stack share
    /// the private key, so the origin is what keeps one's checkpoint from passing for another's.
    pub fn open(&self, text: &str) -> Option<Checkpoint> {
        Checkpoint::parse(text).filter(|checkpoint| checkpoint.origin == self.name() && self.has_signed(text))
    }

    /// As [`Self::open`], if the note has nothing else. A note can carry other signature lines, whose
    /// names are any text.
    pub fn open_exactly(&self, text: &str) -> Option<Checkpoint> {
        let (_, signatures) = text.rsplit_once("\n\n")?;
        self.open(text).filter(|_| signatures.lines().count() == 1)
    }

    /// The text to sign for a checkpoint of `tree`.
    pub fn body_for(&self, tree: &Edge) -> String {
        format!("{}\n{}\n{}\n", self.name(), tree.size(), tree.root())
    }

    /// The checkpoint that `body` and its signature make; `None` unless the signature is this key's.
    pub fn assemble(&self, body: &str, signature: Vec<u8>) -> Option<Checkpoint> {
        let signature = Signature::new(self.name().into(), self.verifier.key_id(), signature).ok()?;
        let note = Note::new(body.as_bytes(), &[signature]).ok()?;
        self.open(str::from_utf8(&note.to_bytes()).ok()?)
    }
}
