//! Checkpoints and keys in the user's own files.

use std::path::Path;

use annal_shared::proof::checkpoint::{Checkpoint, VerifierKey};
use anyhow::{Context, Result, ensure};

use crate::files::publish_durably;
use crate::wrong_call;

pub(super) fn read_key(given: &str) -> Result<VerifierKey> {
    let from_file = || VerifierKey::parse(&read_text(Path::new(given)).ok()?);
    let complaint = "--verifier-key is neither a key, as GET /v1/verifier-key gives it, nor a file that holds one";
    VerifierKey::parse(given).or_else(from_file).ok_or_else(|| wrong_call(complaint))
}

pub(super) fn read_checkpoint(path: &Path, key: &VerifierKey) -> Result<Checkpoint> {
    let text = read_text(path).map_err(|error| wrong_call(format!("cannot read {}: {error}", path.display())))?;
    key.open(&text).with_context(|| format!("{} is not a checkpoint signed by this verifier key", path.display()))
}

/// The checkpoint that saving to `path` would replace. Another log's is evidence too, so that is an error.
pub(super) fn to_be_replaced(path: &Path, key: &VerifierKey) -> Result<Option<Checkpoint>> {
    if !path.is_file() {
        return Ok(None);
    }
    let text = read_text(path).with_context(|| format!("cannot read {}", path.display()))?;
    let Some(held) = Checkpoint::parse(&text) else { return Ok(None) };
    let complaint = format!("{} holds a checkpoint of {} that this key did not sign", path.display(), held.origin);
    key.open(&text).map(Some).with_context(|| format!("{complaint}; save to another file"))
}

/// Saves `checkpoint`, unless the file holds a later one.
pub(super) fn save_checkpoint(path: &Path, checkpoint: &Checkpoint, key: &VerifierKey) -> Result<()> {
    // Read now, since another run may have saved one while this one was checking.
    if let Some(held) = to_be_replaced(path, key)?.filter(|held| held.size >= checkpoint.size) {
        let (file, size) = (path.display(), held.size);
        ensure!(
            size > checkpoint.size || held.root == checkpoint.root,
            "{file} signs other {size} entries: the log was rewritten"
        );
        if size > checkpoint.size {
            eprintln!("{file} is kept: it signs {size} entries, and this checkpoint only {}.", checkpoint.size);
        }
        return Ok(());
    }
    publish_durably(path, checkpoint.text.as_bytes()).with_context(|| format!("cannot write {}", path.display()))
}

/// A note as it was signed, whatever an editor, a shell or Windows did to its encoding and line ends.
fn read_text(path: &Path) -> std::io::Result<String> {
    let bytes = std::fs::read(path)?;
    let (text, ..) = encoding_rs::UTF_8.decode(&bytes);
    Ok(text.trim().lines().map(|line| format!("{}\n", line.trim())).collect())
}
