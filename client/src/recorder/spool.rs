//! A private folder for entries that cannot be delivered, from which the next process sends them.

use std::fs::{self, DirBuilder, OpenOptions};
use std::io::{self, ErrorKind, Write};
use std::path::PathBuf;
use std::sync::LazyLock;

use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::metadata_without_values;
use crate::sink::Destination;

const NOTE: &str = "the entry outlived its process in a spool file, which holds no values";

/// The random part tells this process from an earlier one with the same id, as in a container.
static OWN_PREFIX: LazyLock<String> = LazyLock::new(|| format!("{}-{}-", std::process::id(), Uuid::new_v4().simple()));

/// One recorder's files. A fault here is logged, and costs only the copy.
pub(super) struct Spool {
    folder: PathBuf,
    own_name: String,
    adopted: Vec<PathBuf>,
}

#[derive(Deserialize)]
struct Line {
    tenant: Option<String>,
    or_default_tenant: bool,
    entry: Box<RawValue>,
}

impl Spool {
    /// `sink` has the address, key and tenant, since others could mean another customer's log.
    pub(super) fn of(sink: &str) -> Self {
        let parent = std::env::var_os("ANNAL_SPOOL").filter(|path| !path.is_empty());
        let name = format!("annal-{}-{}", system::user(), hex::encode(&Sha256::digest(sink)[..8]));
        let folder = parent.map_or_else(std::env::temp_dir, PathBuf::from).join(name);
        Self { folder, own_name: new_name(), adopted: Vec::new() }
    }

    pub(super) fn keep<'a>(&self, entries: impl IntoIterator<Item = (&'a Destination, &'a RawValue)>) {
        let write = || {
            let (mut folder, mut file) = (DirBuilder::new(), OpenOptions::new());
            system::make_private(&mut folder, &mut file);
            folder.recursive(true).create(&self.folder)?;
            self.check_folder()?;
            let lines = entries.into_iter().map(line_of).collect::<serde_json::Result<String>>()?;
            file.append(true).create(true).open(self.folder.join(&self.own_name))?.write_all(lines.as_bytes())
        };
        report(write());
    }

    /// Takes over the files of processes that have ended, until it has `wanted` entries.
    pub(super) fn adopt(&mut self, wanted: usize) -> Vec<(Destination, Box<RawValue>)> {
        let mut found = Vec::new();
        let files = report(self.check_folder().and_then(|()| fs::read_dir(&self.folder)));
        for file in files.into_iter().flatten().flatten() {
            if found.len() >= wanted || !is_abandoned(&file.file_name().to_string_lossy()) {
                continue;
            }
            let path = self.folder.join(new_name());
            // Only one of several processes can rename it.
            if let Some(bytes) = report(fs::rename(file.path(), &path).and_then(|()| fs::read(&path))) {
                found.extend(String::from_utf8_lossy(&bytes).lines().filter_map(read_line));
                self.adopted.push(path);
            }
        }
        found
    }

    pub(super) fn clear(&mut self) {
        for path in self.adopted.drain(..).chain([self.folder.join(&self.own_name)]) {
            report(fs::remove_file(path));
        }
    }

    /// Whoever else could write there could have entries signed.
    fn check_folder(&self) -> io::Result<()> {
        let found = fs::symlink_metadata(&self.folder)?;
        if found.is_dir() && system::is_private(&found) {
            return Ok(());
        }
        Err(io::Error::other(format!("{} is not this user's alone", self.folder.display())))
    }
}

fn new_name() -> String {
    format!("{}{}.ndjson", *OWN_PREFIX, Uuid::new_v4().simple())
}

fn report<T>(result: io::Result<T>) -> Option<T> {
    if let Some(error) = result.as_ref().err().filter(|error| error.kind() != ErrorKind::NotFound) {
        tracing::error!(%error, "the spool could not be used");
    }
    result.ok()
}

fn is_abandoned(name: &str) -> bool {
    let owner = name.strip_suffix(".ndjson").and_then(|name| name.split('-').next()?.parse().ok());
    !name.starts_with(&*OWN_PREFIX) && owner.is_some_and(|id| id == std::process::id() || !system::is_running(id))
}

/// Without values, since an erasure cannot reach them here.
fn line_of((destination, entry): (&Destination, &RawValue)) -> serde_json::Result<String> {
    let mut entry: serde_json::Map<String, Value> = serde_json::from_str(entry.get())?;
    let mut truncated: Vec<String> = entry.remove("truncated").map_or(Ok(Vec::new()), serde_json::from_value)?;
    if entry.remove("changes").is_some_and(|changes| !changes.is_null()) {
        truncated.push("changes".into());
    }
    let metadata = entry.remove("metadata");
    if metadata.as_ref().is_some_and(|metadata| !metadata.is_null() && *metadata != json!({"outcome": "unknown"})) {
        truncated.push("metadata".into());
    }
    if let Some(Value::String(endpoint)) = entry.get_mut("context").and_then(|context| context.get_mut("endpoint"))
        && let Some(query) = endpoint.find('?')
    {
        endpoint.truncate(query);
        truncated.push("context.endpoint".into());
    }
    entry.insert("metadata".into(), metadata_without_values(metadata.as_ref(), NOTE));
    entry.insert("truncated".into(), truncated.into());
    let or_default_tenant = *destination == Destination::OwnOrDefaultTenant;
    Ok(format!("{}\n", json!({"tenant": destination.tenant(), "or_default_tenant": or_default_tenant, "entry": entry})))
}

fn read_line(line: &str) -> Option<(Destination, Box<RawValue>)> {
    let Ok(Line { tenant, or_default_tenant, entry }) = serde_json::from_str(line) else {
        tracing::error!("a spooled entry was cut off, and is lost");
        return None;
    };
    let without_name = if or_default_tenant { Destination::OwnOrDefaultTenant } else { Destination::OwnTenant };
    Some((tenant.map_or(without_name, Destination::Tenant), entry))
}

#[cfg(unix)]
mod system {
    use std::fs::{DirBuilder, Metadata, OpenOptions};
    use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};

    use rustix::process::{Pid, getuid, test_kill_process};

    pub fn user() -> u32 {
        getuid().as_raw()
    }

    pub fn make_private(folder: &mut DirBuilder, file: &mut OpenOptions) {
        folder.mode(0o700);
        file.mode(0o600);
    }

    pub fn is_private(folder: &Metadata) -> bool {
        const GROUP_AND_OTHERS: u32 = 0o077;
        folder.uid() == user() && folder.mode() & GROUP_AND_OTHERS == 0
    }

    pub fn is_running(process: u32) -> bool {
        process.try_into().ok().and_then(Pid::from_raw).is_some_and(|id| test_kill_process(id).is_ok())
    }
}

/// The temporary folder is each user's own there. An entry that two processes send is stored once.
#[cfg(not(unix))]
mod system {
    use std::fs::{DirBuilder, Metadata, OpenOptions};

    pub fn user() -> u32 {
        0
    }

    pub fn make_private(_: &mut DirBuilder, _: &mut OpenOptions) {}

    pub fn is_private(_: &Metadata) -> bool {
        true
    }

    pub fn is_running(_: u32) -> bool {
        false
    }
}
