//! What a check finds.

use std::io::{Write, stdout};

use annal_shared::proof::checkpoint::Checkpoint;

use crate::table::printable;

/// Prints each fault as it is found.
#[derive(Default)]
pub(super) struct Faults {
    count: u64,
}

impl Faults {
    pub(super) fn add(&mut self, kind: &str, detail: impl AsRef<str>) {
        self.count += 1;
        // A closed pipe must not turn the verdict into a crash; the exit status still tells.
        let _ = writeln!(stdout(), "FAULT {kind}: {}", printable(detail.as_ref()));
    }

    pub(super) fn count(&self) -> u64 {
        self.count
    }
}

/// What a check found, apart from faults.
#[derive(Default)]
pub(super) struct Verdict {
    pub checkpoint: Option<Checkpoint>,
    pub summary: String,
}
