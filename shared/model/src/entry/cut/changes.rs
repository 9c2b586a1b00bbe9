//! Cuts a change so that it still shows where its sides differ.

use super::Cutter;
use super::escaped::start_that_fits_escaped;
use super::narrow::{self, ELLIPSIS, Margin};
use crate::Json;

pub(super) const PATH: &str = "changes";
const SIDES: [&str; 2] = ["before", "after"];
const FRAMING_BYTES: usize = r#"{"field":,"before":,"after":}"#.len();

pub(super) fn path_of(index: usize) -> String {
    format!("{PATH}.{index}")
}

/// The changes among an entry's cuttable values.
pub(super) fn in_values(values: &mut Json) -> impl Iterator<Item = &mut Json> {
    let members = if let Json::Object(members) = values { &mut members[..] } else { &mut [] };
    members.iter_mut().flat_map(|(name, value)| match value {
        Json::Array(changes) if name == PATH => &mut changes[..],
        _ => &mut [],
    })
}

impl Cutter {
    /// Takes what both sides share out of the changes that are `too_large`.
    pub(super) fn narrow_changes(&mut self, values: &mut Json, margin: Margin, too_large: fn(&Json) -> bool) {
        for (index, change) in in_values(values).enumerate().filter(|(_, change)| too_large(change)) {
            let [Some(before), Some(after)] = SIDES.map(|side| change.get(side)) else { continue };
            for (side, narrowed) in SIDES.into_iter().zip(narrow::sides(before, after, margin)) {
                if change.get(side) != Some(&narrowed) {
                    self.cut_paths.insert(format!("{}.{side}", path_of(index)));
                }
                change.set(side, narrowed);
            }
        }
    }
}

/// Applies `cut` to a change. If the sides then read as equal, or one is gone, they become the text from their
/// first difference on, in at most `room` bytes.
pub(super) fn keeping_the_difference(change: &mut Json, room: usize, cut: impl FnOnce(&mut Json)) {
    let original = change.clone();
    cut(change);
    let [before, after] = SIDES.map(|side| original.get(side));
    let has_all_members = change.members().len() == original.members().len();
    let are_equal = |change: &Json| match SIDES.map(|side| change.get(side)) {
        [Some(before), Some(after)] => before.means_same_as(after),
        [before, after] => before == after,
    };
    if has_all_members && (!are_equal(change) || are_equal(&original)) {
        return;
    }
    let are_texts = [before, after].into_iter().flatten().all(|side| side.as_str().is_some());
    let text = |side: &Json| side.as_str().filter(|_| are_texts).map_or_else(|| side.to_string(), String::from);
    let [before, after] = [before.map(text), after.map(text)];
    let shared_bytes =
        before.as_deref().zip(after.as_deref()).map_or(0, |(before, after)| narrow::shared_start(before, after));
    let part = room.saturating_sub(FRAMING_BYTES) / 3;
    let excerpt = |text: String| {
        let lead = if shared_bytes > 0 { ELLIPSIS } else { "" };
        Json::from(start_that_fits_escaped(&format!("{lead}{}", &text[shared_bytes..]), part))
    };
    let field = start_that_fits_escaped(original.text_at("field").unwrap_or_default(), part);
    *change = Json::object([
        ("field", field.into()),
        ("before", before.map(excerpt).into()),
        ("after", after.map(excerpt).into()),
    ]);
}
