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
    path_bytes: usize,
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
        "",
        [(before, &shown_before), (after, &shown_after)]
            .map(|(sent, shown)| Some(Side { sent: sent?, shown: shown.as_ref()? })),
    );
    diff
}

impl Diff {
    fn compare_members(&mut self, prefix: &str, sides: [Option<Side>; 2]) {
        let mut members = BTreeMap::<&str, (&str, [Option<Side>; 2])>::new();
        for (at, side) in sides.iter().enumerate() {
            let Some(side) = side else { continue };
            for ((name, sent), (shown_name, shown)) in side.sent.members().iter().zip(side.shown.members()) {
                members.entry(name).or_insert((shown_name, [None; 2])).1[at] = Some(Side { sent, shown });
            }
        }
        for (name, sides) in members.into_values() {
            if let [Some(before), Some(after)] = sides
                && (before.sent == after.sent || before.sent.canonical() == after.sent.canonical())
            {
                continue;
            }
            self.path_bytes += prefix.len() + name.len();
            if self.path_bytes > PATH_BYTES {
                self.is_partial = true;
                return;
            }
            let shown = || sides.iter().flatten().map(|side| side.shown);
            // A redacted object is shown as text, so the names inside it stay hidden too.
            if shown().all(|value| matches!(value, Json::Object(_))) && shown().any(|value| !value.members().is_empty())
            {
                self.compare_members(&format!("{prefix}{name}."), sides);
            } else {
                let [before, after] = sides.map(|side| side.map(|side| side.shown.clone()));
                self.changes.push(Change { field: format!("{prefix}{name}"), before, after });
            }
        }
    }
}
