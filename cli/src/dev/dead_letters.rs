//! Stands in for the dead-letter queues: a folder with a file for each message.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde_json::{Value, json};
use uuid::Uuid;

use crate::files::write_durably;

pub(super) const NAME: &str = "dead-letters";

pub(super) struct DeadLetters {
    folder: PathBuf,
}

impl DeadLetters {
    pub(super) fn open(data: &Path) -> std::io::Result<Self> {
        let folder = data.join(NAME);
        std::fs::create_dir_all(&folder)?;
        Ok(Self { folder })
    }

    fn path(&self, id: Uuid) -> PathBuf {
        self.folder.join(format!("{id}.json"))
    }

    /// The file is written elsewhere first, so that whoever lists the folder sees only whole messages.
    pub(super) fn send(&self, body: &[u8]) -> std::io::Result<Uuid> {
        let id = Uuid::now_v7();
        let draft = self.folder.with_file_name(format!("{id}.json"));
        write_durably(&draft, body)?;
        self.take_over(&draft).map(|_| id)
    }

    /// Moves a queue's file here, and returns its new path.
    pub(super) fn take_over(&self, file: &Path) -> std::io::Result<PathBuf> {
        let path = self.folder.join(file.file_name().unwrap_or_default());
        std::fs::rename(file, &path).map(|()| path)
    }

    /// The oldest messages, as `ReceiveMessage` gives them. SQS holds only text, so other files are passed over.
    pub(super) fn receive(&self, count: usize) -> std::io::Result<Vec<Value>> {
        let mut ids: Vec<Uuid> = Vec::new();
        for file in std::fs::read_dir(&self.folder)? {
            ids.extend(file?.path().file_stem().and_then(|stem| stem.to_str()?.parse::<Uuid>().ok()));
        }
        ids.sort();
        let message = |id: Uuid| {
            let body = std::fs::read_to_string(self.path(id)).ok()?;
            let (seconds, nanos) = id.get_timestamp()?.to_unix();
            let sent = Duration::new(seconds, nanos);
            let attributes = json!({"SentTimestamp": sent.as_millis().to_string()});
            Some(json!({"MessageId": id, "ReceiptHandle": id, "Body": body, "Attributes": attributes}))
        };
        Ok(ids.into_iter().filter_map(message).take(count).collect())
    }

    pub(super) fn delete(&self, id: Uuid) -> std::io::Result<()> {
        std::fs::remove_file(self.path(id))
    }
}
