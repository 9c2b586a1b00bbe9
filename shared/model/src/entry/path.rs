//! The dotted paths in `changes`, `truncated` and `erased`.

use crate::text::first_bytes;

/// The longest path that `truncated` lists.
pub(crate) const LISTED_BYTES: usize = 200;

/// Appends a member's name, with a backslash before each dot and backslash in it.
pub(super) fn push_name(path: &mut String, name: &str) {
    for character in name.chars() {
        if character == '.' || character == '\\' {
            path.push('\\');
        }
        path.push(character);
    }
}

/// The path of a member, for `truncated`. At the top, `name` is a field's path already.
pub(crate) fn listed_child(parent: &str, name: &str) -> String {
    if parent.is_empty() {
        return name.into();
    }
    let mut path = format!("{parent}.");
    push_name(&mut path, first_bytes(name, LISTED_BYTES));
    first_bytes(&path, LISTED_BYTES).into()
}

/// The names in a path, without the backslashes before their dots.
pub(crate) fn names_in_path(path: &str) -> impl Iterator<Item = String> {
    let mut start = 0;
    separators(path).chain([path.len()]).map(move |end| {
        let name = &path[std::mem::replace(&mut start, end + 1)..end];
        name.split(r"\\").map(|part| part.replace(r"\.", ".")).collect::<Vec<_>>().join(r"\")
    })
}

/// Where the dots between the names stand.
pub(crate) fn separators(path: &str) -> impl Iterator<Item = usize> {
    let mut is_escaped = false;
    path.bytes().enumerate().filter_map(move |(at, byte)| {
        let separates = byte == b'.' && !is_escaped;
        is_escaped = byte == b'\\' && !is_escaped;
        separates.then_some(at)
    })
}
