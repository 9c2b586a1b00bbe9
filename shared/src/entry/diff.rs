//! The field-level difference between two snapshots.

use std::collections::BTreeMap;

use super::Change;
use crate::json::Json;

/// Every path repeats its parents' names, so a long name over many fields would need gigabytes.
/// This is far more than a stored entry can hold.
const PATH_BYTES: usize = 2 << 20;

#[derive(Default)]
pub(super) struct Diff {
    pub changes: Vec<Change>,
    pub is_partial: bool,
    /// The path of the member being compared.
    path: String,
    /// The length of the paths of all changes and of the objects that hold them.
    path_bytes: usize,
    /// The same for the objects around this member in which no change has been found yet.
    uncounted_bytes: usize,
}

/// A value as it was sent, which decides whether it changed, and as it may be shown.
#[derive(Clone, Copy)]
struct Side<'a> {
    sent: &'a Json,
    shown: &'a Json,
}

/// The changes in the order of their paths.
pub(super) fn diff(before: Option<&Json>, after: Option<&Json>, redact: impl Fn(&mut Json)) -> Diff {
    let [shown_before, shown_after] = [before, after].map(|snapshot| {
        snapshot.cloned().map(|mut shown| {
            redact(&mut shown);
            shown
        })
    });
    let mut diff = Diff::default();
    diff.compare_members(
        [(before, &shown_before), (after, &shown_after)]
            .map(|(sent, shown)| Some(Side { sent: sent?, shown: shown.as_ref()? })),
    );
    diff
}

impl Diff {
    fn compare_members(&mut self, sides: [Option<Side>; 2]) {
        let mut members = BTreeMap::<&str, (&str, [Option<Side>; 2])>::new();
        for (at, side) in sides.iter().enumerate() {
            let Some(side) = side else { continue };
            for ((name, sent), (shown_name, shown)) in side.sent.members().iter().zip(side.shown.members()) {
                members.entry(name).or_insert((shown_name, [None; 2])).1[at] = Some(Side { sent, shown });
            }
        }
        let parent_length = self.path.len();
        for (name, sides) in members.into_values() {
            if self.is_partial {
                return;
            }
            self.path.push_str(name);
            let shown = || sides.iter().flatten().map(|side| side.shown);
            // A redacted object is shown as text, so the names inside it stay hidden too.
            let are_objects = shown().all(|value| matches!(value, Json::Object(_)));
            if are_objects && shown().any(|value| !value.members().is_empty()) {
                self.descend(sides);
            } else {
                self.compare_wholes(sides);
            }
            self.path.truncate(parent_length);
        }
    }

    /// Objects are never compared as wholes first, which would read each value once for every level above it.
    fn descend(&mut self, sides: [Option<Side>; 2]) {
        let own_bytes = self.path.len();
        self.uncounted_bytes += own_bytes;
        self.path.push('.');
        self.compare_members(sides);
        // Zero already, if a change was found inside.
        self.uncounted_bytes = self.uncounted_bytes.saturating_sub(own_bytes);
    }

    fn compare_wholes(&mut self, sides: [Option<Side>; 2]) {
        if let [Some(before), Some(after)] = sides
            && (before.sent == after.sent || before.sent.canonical() == after.sent.canonical())
        {
            return;
        }
        self.path_bytes += self.path.len() + std::mem::take(&mut self.uncounted_bytes);
        if self.path_bytes > PATH_BYTES {
            self.is_partial = true;
            return;
        }
        let [before, after] = sides.map(|side| side.map(|side| side.shown.clone()));
        self.changes.push(Change { field: self.path.clone(), before, after });
    }
}
