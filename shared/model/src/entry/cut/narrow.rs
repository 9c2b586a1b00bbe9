//! Takes out of two values what they share, and leaves where they differ.

use std::collections::HashMap;
use std::hash::{Hash, Hasher};

use super::align::hunks;
use crate::Json;
use crate::text::{first_bytes, last_bytes};

/// Stands in a text for a part that both sides had.
pub(super) const ELLIPSIS: &str = "…";
/// Leaving out less would make a text harder to read and hardly shorter.
const LEAST_OMITTED_BYTES: usize = 16;
/// A shared value that is larger is not kept to show the place.
const MARGIN_VALUE_BYTES: usize = 80;
/// Each level reads all that is below it again.
const NARROWED_LEVELS: usize = 8;

/// How much of what is shared stays on either side of a difference.
#[derive(Clone, Copy)]
pub(super) struct Margin {
    text_bytes: usize,
    items: usize,
}

impl Margin {
    pub(super) const SOME: Self = Self { text_bytes: 40, items: 2 };
    pub(super) const LEAST: Self = Self { text_bytes: 4, items: 0 };
}

/// Sides that differ still do afterwards.
pub(super) fn sides(before: &Json, after: &Json, margin: Margin) -> [Json; 2] {
    if before.means_same_as(after) {
        return [before.clone(), after.clone()];
    }
    narrow(before, after, margin, NARROWED_LEVELS)
}

fn narrow(before: &Json, after: &Json, margin: Margin, levels: usize) -> [Json; 2] {
    let whole = || [before.clone(), after.clone()];
    let narrowed = match (before, after) {
        (Json::String(before), Json::String(after)) => texts(before, after, margin).map(Json::String),
        _ if levels == 0 => return whole(),
        (Json::Array(before), Json::Array(after)) => lists(before, after, margin, levels - 1).map(Json::Array),
        (Json::Object(before), Json::Object(after)) => objects(before, after, margin, levels - 1).map(Json::Object),
        _ => return whole(),
    };
    if !narrowed[0].means_same_as(&narrowed[1]) {
        return narrowed;
    }
    // What only moved is all that is left of both sides, so its place must show by what follows it.
    let (Json::Array(before), Json::Array(after)) = (before, after) else { return whole() };
    let start = before.iter().zip(after).take_while(|(before, after)| before.means_same_as(after)).count();
    [before, after].map(|items| Json::Array(items[start..].to_vec()))
}

/// The length of the start that two texts share.
pub(super) fn shared_start(before: &str, after: &str) -> usize {
    before.floor_char_boundary(before.bytes().zip(after.bytes()).take_while(|(before, after)| before == after).count())
}

fn texts(before: &str, after: &str, margin: Margin) -> [String; 2] {
    let sides = [before, after].map(|text| text.chars().collect::<Vec<_>>());
    let mut narrowed = [String::new(), String::new()];
    let mut done = None;
    for hunk in hunks(&sides[0], &sides[1], LEAST_OMITTED_BYTES) {
        let shared = String::from_iter(&sides[0][done.unwrap_or(0)..hunk[0].start]);
        let shared = abridged(&shared, done.map_or(0, |_| margin.text_bytes), margin.text_bytes);
        done = Some(hunk[0].end);
        for (side, range) in hunk.into_iter().enumerate() {
            narrowed[side].push_str(&shared);
            narrowed[side].extend(&sides[side][range]);
        }
    }
    let shared_end = abridged(&String::from_iter(&sides[0][done.unwrap_or(0)..]), margin.text_bytes, 0);
    narrowed.map(|text| text + &shared_end)
}

fn abridged(text: &str, start_bytes: usize, end_bytes: usize) -> String {
    if text.len() < start_bytes + LEAST_OMITTED_BYTES + end_bytes {
        return text.into();
    }
    [first_bytes(text, start_bytes), ELLIPSIS, last_bytes(text, end_bytes)].concat()
}

fn is_small(value: &Json) -> bool {
    // Writing stops when the buffer is full, however large the value is.
    serde_json::to_writer(&mut [0; MARGIN_VALUE_BYTES][..], value).is_ok()
}

/// An item of a list. Its canonical text is written only if it must be looked for at another place.
struct Item<'a>(&'a Json);

impl PartialEq for Item<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.0.means_same_as(other.0)
    }
}

impl Eq for Item<'_> {}

impl Hash for Item<'_> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.0.canonical().hash(hasher);
    }
}

fn lists(before: &[Json], after: &[Json], margin: Margin, levels: usize) -> [Vec<Json>; 2] {
    let [old_items, new_items] = [before, after].map(|items| Vec::from_iter(items.iter().map(Item)));
    let mut narrowed = [Vec::new(), Vec::new()];
    // Keeps the first and the last of the shared items between two hunks.
    let keep_margins = |narrowed: &mut [Vec<Json>; 2], shared: &[Json], first: usize, last: usize| {
        let is_kept =
            |(index, item): &(usize, &Json)| (*index < first || index + last >= shared.len()) && is_small(item);
        for side in narrowed {
            side.extend(shared.iter().enumerate().filter(is_kept).map(|(_, item)| item.clone()));
        }
    };
    let mut done = None;
    for [removed, added] in hunks(&old_items, &new_items, 1) {
        let shared = &before[done.unwrap_or(0)..removed.start];
        keep_margins(&mut narrowed, shared, done.map_or(0, |_| margin.items), margin.items);
        done = Some(removed.end);
        let (removed, added) = (&before[removed], &after[added]);
        // Items that stand in each other's place are most likely one item that was edited.
        for (old, new) in removed.iter().zip(added) {
            let [old, new] = if is_small(old) && is_small(new) {
                [old.clone(), new.clone()]
            } else {
                narrow(old, new, margin, levels)
            };
            narrowed[0].push(old);
            narrowed[1].push(new);
        }
        narrowed[0].extend(removed.iter().skip(added.len()).cloned());
        narrowed[1].extend(added.iter().skip(removed.len()).cloned());
    }
    keep_margins(&mut narrowed, &before[done.unwrap_or(0)..], margin.items, 0);
    narrowed
}

type Members = Vec<(String, Json)>;

fn objects(before: &[(String, Json)], after: &[(String, Json)], margin: Margin, levels: usize) -> [Members; 2] {
    let mut only_after: HashMap<_, _> = after.iter().map(|(name, value)| (name, value)).collect();
    let mut narrowed = [Vec::new(), Vec::new()];
    for (name, old) in before {
        let [old, new] = match only_after.remove(name) {
            None => [Some(old.clone()), None],
            Some(new) if !old.means_same_as(new) => narrow(old, new, margin, levels).map(Some),
            // These say which item of a list it is.
            Some(_) if ["id", "key", "name"].contains(&name.as_str()) && is_small(old) => {
                [old, old].map(|same| Some(same.clone()))
            }
            Some(_) => continue,
        };
        narrowed[0].extend(old.map(|value| (name.clone(), value)));
        narrowed[1].extend(new.map(|value| (name.clone(), value)));
    }
    narrowed[1].extend(after.iter().filter(|(name, _)| only_after.contains_key(name)).cloned());
    narrowed
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::json::json;
    use crate::to_text;

    #[test]
    fn what_differs_stays_with_a_margin() {
        let margin = Margin { text_bytes: 4, items: 1 };
        let long = "and so on ".repeat(10);
        for (before, after, narrowed) in [
            ("[1,2,3,4,5]", "[1,2,3,9,4,5]", "[[3,4],[3,9,4]]"),
            ("[1,2,3,4,5]", "[2,3,4,5,1]", "[[1,2,5],[2,5,1]]"),
            (r#""@a @b @""#, r#""@c @d @""#, r#"["… on a and… on b and…","… on c and… on d and…"]"#),
            (
                r#"[{"id":1,"bio":"@"},{"id":2,"bio":"@","n":1}]"#,
                r#"[{"id":1,"bio":"@"},{"id":2,"bio":"@","n":2,"m":0}]"#,
                r#"[[{"id":2,"n":1}],[{"id":2,"n":2,"m":0}]]"#,
            ),
            ("[1,2]", r#""text""#, r#"[[1,2],"text"]"#),
        ] {
            let [before, after] = [before, after].map(|side| json(&side.replace('@', &long)));
            assert_eq!(to_text(&sides(&before, &after, margin)), narrowed);
        }
    }
}
