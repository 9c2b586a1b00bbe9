//! The data directory: its lock, and the keys in it.

use std::fs::File;
use std::path::Path;

use annal_shared::store::{EncryptionKey, SigningKey};
use anyhow::{Context, Result, anyhow};

use crate::files::write_durably;

pub(super) struct DirectoryLock(File);

impl Drop for DirectoryLock {
    fn drop(&mut self) {
        // Closing is not enough while a child process that is just starting still shares the file.
        drop(self.0.unlock());
    }
}

/// Creates the directory if need be, and keeps a second `annal dev` out of it.
pub(super) fn lock(data: &Path) -> Result<DirectoryLock> {
    let mut directory = std::fs::DirBuilder::new();
    // It holds the keys and the entries.
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut directory, 0o700);
    directory.recursive(true).create(data).with_context(|| format!("cannot create {}", data.display()))?;
    let lock = File::create(data.join("lock")).with_context(|| format!("cannot write to {}", data.display()))?;
    lock.try_lock().map_err(|_| {
        anyhow!("another `annal dev` is using {}; stop it, or choose another with --data", data.display())
    })?;
    Ok(DirectoryLock(lock))
}

pub(super) fn signing_key(data: &Path) -> Result<SigningKey> {
    Ok(SigningKey::Local(Box::new(key_in(&data.join("signing-key"))?.into())))
}

pub(super) fn stream_key(data: &Path) -> Result<EncryptionKey> {
    key_in(&data.join("stream-key")).map(EncryptionKey::local)
}

/// Makes the key on first use.
fn key_in(path: &Path) -> Result<[u8; 32]> {
    if !path.exists() {
        write_durably(path, hex::encode(rand::random::<[u8; 32]>()).as_bytes())?;
    }
    let key = hex::decode(std::fs::read_to_string(path)?.trim()).ok().and_then(|bytes| bytes.try_into().ok());
    key.with_context(|| format!("{} does not hold a key", path.display()))
}
