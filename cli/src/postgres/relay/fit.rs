//! Makes an entry fit, in such a way that one padded column cannot push another column's change out of it.

use annal_shared::model::entry::Draft;
use annal_shared::model::limits::SENT_ENTRY_BYTES;
use annal_shared::model::redact::{CHANGED_SECRET, Redactor};
use annal_shared::model::{Json, to_raw};
use anyhow::Result;
use serde_json::value::RawValue;

/// Columns of JSON that are smaller than this, together, cannot make more changes than an entry holds.
const HARMLESS_BYTES: usize = 1 << 10;
/// Columns above the first size become one change each. If that is not enough, all do.
const FOLDED_ABOVE_BYTES: [usize; 2] = [4 << 10, 0];

/// Whole rows are sent where they fit, so that the stack's own settings decide what is redacted.
pub fn fitting_text(mut entry: Json) -> Result<Box<RawValue>> {
    for bytes in FOLDED_ABOVE_BYTES {
        let structured: Vec<_> = structured_columns(&entry).collect();
        if structured.iter().map(|(_, bytes)| bytes).sum::<usize>() < HARMLESS_BYTES || !loses_changes(&entry)? {
            break;
        }
        for (name, _) in structured.into_iter().filter(|(_, size)| *size > bytes) {
            fold_into_text(&mut entry, &name);
        }
    }
    let text = to_raw(&entry);
    Ok(if text.get().len() <= SENT_ENTRY_BYTES { text } else { to_raw(&as_stored(entry)?) })
}

fn as_stored(entry: Json) -> Result<Draft> {
    Ok(Draft::from_json(entry, &Redactor::default())?.cut_to_size()?)
}

fn loses_changes(entry: &Json) -> Result<bool> {
    let mut entry = entry.clone();
    entry.remove("truncated");
    let stored = Json::from_value(&as_stored(entry)?)?;
    Ok(matches!(stored.get("truncated"), Some(Json::Array(paths)) if paths.contains(&"changes".into())))
}

/// The changed columns that hold objects or lists, with their sizes. One that does on both sides comes twice.
fn structured_columns(entry: &Json) -> impl Iterator<Item = (String, usize)> {
    [("before", "after"), ("after", "before")].into_iter().flat_map(move |(side, other)| {
        let columns = entry.get(side).map(Json::members).unwrap_or_default().iter();
        columns
            .filter(|(_, value)| matches!(value, Json::Object(_) | Json::Array(_)))
            .filter(move |(name, value)| entry.get(other).and_then(|state| state.get(name)) != Some(value))
            .map(|(name, value)| (name.clone(), value.to_string().len()))
    })
}

/// It is redacted first, since less is known of a secret in text.
fn fold_into_text(entry: &mut Json, name: &str) {
    let action = entry.text_at("action").unwrap_or_default().to_string();
    let mut old_text = None;
    for side in ["before", "after"] {
        let column = entry.first_mut(side).and_then(|state| state.first_mut(name));
        let Some(value @ (Json::Object(_) | Json::Array(_))) = column else { continue };
        Redactor::default().redact_at(name, value, &action);
        let text = value.to_string();
        *value = if old_text.as_ref() == Some(&text) { CHANGED_SECRET.into() } else { text.as_str().into() };
        old_text = Some(text);
    }
}
