//! Writing a file so that it is never seen half written.

use std::io::Write;
use std::path::Path;

use tempfile::{Builder, NamedTempFile};

/// A temporary file that can be renamed to `path`. Only its owner can read it.
pub fn file_beside(path: &Path) -> std::io::Result<NamedTempFile> {
    NamedTempFile::new_in(folder_of(path))
}

/// After a crash the file is either as it was or whole. A link to it, and its permissions, stay. A new
/// file can be read only by its owner.
pub fn write_durably(path: &Path, content: &[u8]) -> std::io::Result<()> {
    replace(path, content, &Builder::new())
}

/// As [`write_durably`], for what is no secret: a new file has the usual permissions.
pub fn publish_durably(path: &Path, content: &[u8]) -> std::io::Result<()> {
    let mut builder = Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    replace(path, content, &builder)
}

fn replace(path: &Path, content: &[u8], builder: &Builder) -> std::io::Result<()> {
    let existing = std::fs::metadata(path).ok();
    // Such as /dev/stdout, which must not be replaced.
    if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
        return std::fs::write(path, content);
    }
    let path = std::fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let mut file = builder.tempfile_in(folder_of(&path))?;
    file.write_all(content)?;
    if let Some(existing) = existing {
        file.as_file().set_permissions(existing.permissions())?;
    }
    file.as_file().sync_all()?;
    file.persist(path).map(drop).map_err(|error| error.error)
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."))
}
