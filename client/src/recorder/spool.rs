//! A private folder for entries that wait: copies of those in the queue, and a backlog of those that are only here.

use std::collections::{HashMap, VecDeque};
use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::metadata_without_values;
use crate::sink::Destination;

const NOTE: &str = "the entry waited in a spool file, which holds no values";
const MAX_BYTES: u64 = 1 << 30;
/// A file of this size takes no more, since it is read back whole.
const FILE_BYTES: u64 = 256 << 10;
/// The process that this one replaces may end later than this one starts.
const LOOK: Duration = Duration::from_secs(5);

/// The random part tells this process from an earlier one with the same id, as in a container.
static OWN_PREFIX: LazyLock<String> = LazyLock::new(|| format!("{}-{}-", std::process::id(), Uuid::new_v4().simple()));

#[derive(Clone)]
pub(super) struct Queued {
    pub destination: Destination,
    pub entry: Arc<RawValue>,
    /// The one that has its copy.
    file: Option<FileId>,
}

impl Queued {
    pub(super) fn new(destination: Destination, entry: Box<RawValue>) -> Self {
        Self { destination, entry: entry.into(), file: None }
    }

    pub(super) fn bytes(&self) -> usize {
        self.entry.get().len()
    }
}

/// It ends the file's name. It starts with the time, so that the next process sends the older ones first.
type FileId = Uuid;

#[derive(Default)]
struct SpoolFile {
    size: u64,
    /// How many of its entries are in the queue.
    queued: usize,
    /// Whether an earlier process left it, which may have delivered its entries whole.
    is_adopted: bool,
}

/// One recorder's files.
pub(super) struct Spool {
    pub folder: PathBuf,
    former_folder: Option<PathBuf>,
    files: HashMap<FileId, SpoolFile>,
    copies: FileId,
    backlog: VecDeque<FileId>,
    size: u64,
    next_look: Instant,
}

#[derive(Deserialize)]
struct Line {
    tenant: Option<String>,
    or_default_tenant: bool,
    entry: Box<RawValue>,
}

impl Spool {
    /// It writes to the folder of the first identity, and sends what is left in that of either.
    pub(super) fn of(identity: &str, former_identity: Option<&str>) -> Self {
        Self {
            folder: folder_of(identity),
            former_folder: former_identity.map(folder_of),
            files: HashMap::new(),
            copies: Uuid::now_v7(),
            backlog: VecDeque::new(),
            size: 0,
            next_look: Instant::now(),
        }
    }

    /// A fault is logged, and costs only the copies.
    pub(super) fn keep_copies<'a>(&mut self, entries: impl IntoIterator<Item = &'a mut Queued>) {
        let fresh: Vec<&mut Queued> = entries.into_iter().filter(|queued| queued.file.is_none()).collect();
        if fresh.is_empty() {
            return;
        }
        if self.is_closed(self.copies) {
            self.copies = Uuid::now_v7();
        }
        let id = self.copies;
        if let Err(error) = self.append(id, fresh.iter().map(|queued| &**queued)) {
            tracing::error!(%error, "entries that wait could not be spooled");
            return;
        }
        self.files.entry(id).or_default().queued += fresh.len();
        for queued in fresh {
            queued.file = Some(id);
        }
    }

    pub(super) fn add_to_backlog(&mut self, queued: &Queued) -> io::Result<()> {
        if self.backlog.is_empty() {
            tracing::warn!("the queue is full, so entries go to the spool, without their values");
        }
        let open = self.backlog.back().copied().filter(|id| !self.is_closed(*id));
        let id = open.unwrap_or_else(Uuid::now_v7);
        if open.is_none() {
            self.backlog.push_back(id);
        }
        self.append(id, [queued])
    }

    /// The entries of the backlog's first file, for the queue. The file stays until each is released.
    pub(super) fn take(&mut self) -> Option<Vec<Queued>> {
        let id = self.backlog.pop_front()?;
        let bytes = match check_private(&self.folder).and_then(|()| fs::read(self.path_of(id))) {
            Ok(bytes) => bytes,
            Err(error) => {
                if self.forget(id) > 0 {
                    tracing::error!(%error, "spooled entries could not be read, and are left to another process");
                }
                return Some(Vec::new());
            }
        };
        let entries: Vec<_> = String::from_utf8_lossy(&bytes).lines().filter_map(|line| read_line(line, id)).collect();
        self.files.entry(id).or_default().queued = entries.len();
        self.delete_if_done(id);
        Some(entries)
    }

    /// For an entry that is delivered or dropped.
    pub(super) fn release(&mut self, queued: &Queued) {
        if let Some(id) = queued.file {
            self.files.entry(id).and_modify(|file| file.queued -= 1);
            self.delete_if_done(id);
        }
    }

    pub(super) fn is_adopted(&self, queued: &Queued) -> bool {
        queued.file.and_then(|id| self.files.get(&id)).is_some_and(|file| file.is_adopted)
    }

    /// Adds the files of processes that have ended to the backlog.
    pub(super) fn adopt_abandoned(&mut self) {
        if Instant::now() < self.next_look {
            return;
        }
        self.next_look = Instant::now() + LOOK;
        let folders = std::iter::once(&self.folder).chain(&self.former_folder);
        let paths: Vec<PathBuf> = folders.filter_map(|folder| report(abandoned_in(folder))).flatten().collect();
        for path in paths {
            report(self.adopt(&path));
        }
    }

    fn adopt(&mut self, path: &Path) -> io::Result<()> {
        self.make_folder()?;
        let id = Uuid::now_v7();
        // Only one of several processes can rename it.
        fs::rename(path, self.path_of(id))?;
        let size = fs::metadata(self.path_of(id))?.len();
        self.files.insert(id, SpoolFile { size, queued: 0, is_adopted: true });
        self.backlog.push_back(id);
        self.size += size;
        Ok(())
    }

    fn append<'a>(&mut self, id: FileId, entries: impl IntoIterator<Item = &'a Queued>) -> io::Result<()> {
        if self.size >= MAX_BYTES {
            return Err(io::Error::other("the spool is full"));
        }
        self.make_folder()?;
        let lines = entries.into_iter().map(line_of).collect::<serde_json::Result<String>>()?;
        let mut opened = system::private_file().append(true).create(true).open(self.path_of(id))?;
        let file = self.files.entry(id).or_default();
        if let Err(error) = opened.write_all(lines.as_bytes()) {
            // Half a line would spoil the next one too.
            report(opened.set_len(file.size));
            return Err(error);
        }
        file.size += lines.len() as u64;
        self.size += lines.len() as u64;
        Ok(())
    }

    fn is_closed(&self, id: FileId) -> bool {
        self.files.get(&id).is_some_and(|file| file.is_adopted || file.size >= FILE_BYTES)
    }

    fn delete_if_done(&mut self, id: FileId) {
        if self.files.get(&id).is_some_and(|file| file.queued == 0) {
            report(fs::remove_file(self.path_of(id)));
            self.forget(id);
        }
    }

    /// Gives the file's size.
    fn forget(&mut self, id: FileId) -> u64 {
        let size = self.files.remove(&id).map_or(0, |file| file.size);
        self.size -= size;
        size
    }

    fn path_of(&self, id: FileId) -> PathBuf {
        self.folder.join(format!("{}{}.ndjson", *OWN_PREFIX, id.simple()))
    }

    fn make_folder(&self) -> io::Result<()> {
        system::private_folder().recursive(true).create(&self.folder)?;
        check_private(&self.folder)
    }
}

/// `identity` has the address, key and tenant, since others could mean another customer's log.
fn folder_of(identity: &str) -> PathBuf {
    let parent = std::env::var_os("ANNAL_SPOOL").filter(|path| !path.is_empty());
    let name = format!("annal-{}-{}", system::user(), hex::encode(&Sha256::digest(identity)[..8]));
    parent.map_or_else(std::env::temp_dir, PathBuf::from).join(name)
}

/// Whoever else could write there could have entries signed.
fn check_private(folder: &Path) -> io::Result<()> {
    let found = fs::symlink_metadata(folder)?;
    if found.is_dir() && system::is_private(&found) {
        return Ok(());
    }
    Err(io::Error::other(format!("{} is not this user's alone", folder.display())))
}

fn abandoned_in(folder: &Path) -> io::Result<Vec<PathBuf>> {
    check_private(folder)?;
    let files = fs::read_dir(folder)?.flatten().filter(|file| is_abandoned(&file.file_name().to_string_lossy()));
    let mut paths: Vec<PathBuf> = files.map(|file| file.path()).collect();
    paths.sort();
    Ok(paths)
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
fn line_of(Queued { destination, entry, .. }: &Queued) -> serde_json::Result<String> {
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

fn read_line(line: &str, file: FileId) -> Option<Queued> {
    let Ok(Line { tenant, or_default_tenant, entry }) = serde_json::from_str(line) else {
        tracing::error!("a spooled entry was cut off, and is lost");
        return None;
    };
    let without_name = if or_default_tenant { Destination::OwnOrDefaultTenant } else { Destination::OwnTenant };
    Some(Queued { file: Some(file), ..Queued::new(tenant.map_or(without_name, Destination::Tenant), entry) })
}

#[cfg(unix)]
mod system {
    use std::fs::{DirBuilder, Metadata, OpenOptions};
    use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};

    use rustix::process::{Pid, getuid, test_kill_process};

    pub fn user() -> u32 {
        getuid().as_raw()
    }

    pub fn private_folder() -> DirBuilder {
        let mut folder = DirBuilder::new();
        folder.mode(0o700);
        folder
    }

    pub fn private_file() -> OpenOptions {
        OpenOptions::new().mode(0o600).clone()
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

    pub fn private_folder() -> DirBuilder {
        DirBuilder::new()
    }

    pub fn private_file() -> OpenOptions {
        OpenOptions::new()
    }

    pub fn is_private(_: &Metadata) -> bool {
        true
    }

    pub fn is_running(_: u32) -> bool {
        false
    }
}
