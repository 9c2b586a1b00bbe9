//! Makes a value fit a number of bytes, at the cost of its largest parts.

use super::escaped::{DELIMITER_BYTES, start_that_fits_escaped};
use super::{Cutter, changes};
use crate::entry::path::listed_child;
use crate::{Json, to_text};

/// Rather than cut every member of a container below this, its last members are dropped.
pub(super) const USEFUL_VALUE_BYTES: usize = 256;
/// Holds `false`, `null`, or a string or container that has nothing left.
const MIN_VALUE_BYTES: usize = 8;

/// The length of a value's JSON text, and of each member's. It is measured once, and not at every level.
pub(super) struct Size {
    pub bytes: usize,
    members: Vec<Size>,
    is_list: bool,
}

impl Size {
    pub(super) fn of(value: &Json) -> Self {
        let members: Vec<_> = match value {
            Json::Array(items) => items.iter().map(Self::of).collect(),
            Json::Object(members) => members.iter().map(|(_, member)| Self::of(member)).collect(),
            scalar => return Self { bytes: to_text(scalar).len(), members: Vec::new(), is_list: false },
        };
        let name_bytes: usize = value.members().iter().map(|(name, _)| to_text(name).len() + ":".len()).sum();
        let value_bytes: usize = members.iter().map(|member| member.bytes).sum();
        let commas = members.len().saturating_sub(1);
        Self {
            bytes: DELIMITER_BYTES + commas + name_bytes + value_bytes,
            members,
            is_list: matches!(value, Json::Array(_)),
        }
    }
}

/// A member of an object, or an item of an array under its index.
struct Member {
    name: String,
    value: Json,
    /// What the container spends on it besides its value: a comma and, in an object, its name.
    framing_bytes: usize,
}

impl Cutter {
    /// Makes the text of `value` at most `room` bytes long.
    pub(super) fn shrink(&mut self, value: &mut Json, size: &Size, path: &str, room: usize) {
        *value = match std::mem::take(value) {
            Json::Array(items) => {
                let member =
                    |(index, value): (usize, Json)| Member { name: index.to_string(), value, framing_bytes: 1 };
                let kept = self.share_room(items.into_iter().enumerate().map(member), size, path, room);
                Json::Array(kept.into_iter().map(|member| member.value).collect())
            }
            Json::Object(members) => {
                let member = |(name, value)| Member { framing_bytes: to_text(&name).len() + ":,".len(), name, value };
                let kept = self.share_room(members.into_iter().map(member), size, path, room);
                Json::Object(kept.into_iter().map(|member| (member.name, member.value)).collect())
            }
            scalar => {
                self.cut_paths.insert(path.into());
                let text = scalar.as_str().map_or_else(|| scalar.to_string(), String::from);
                start_that_fits_escaped(&text, room).into()
            }
        };
    }

    /// Shares `room` among a container's members, so that the small stay whole and the largest get equal
    /// parts. A member is dropped if not even a useful start of it fits.
    fn share_room(
        &mut self,
        members: impl Iterator<Item = Member>,
        container: &Size,
        path: &str,
        room: usize,
    ) -> Vec<Member> {
        let least_part = (room / 8).clamp(MIN_VALUE_BYTES, USEFUL_VALUE_BYTES);
        let mut room_for_values = room - DELIMITER_BYTES;
        let mut promised_bytes = 0;
        let mut kept = Vec::new();
        for (member, size) in members.zip(&container.members) {
            let least_bytes = size.bytes.min(least_part);
            if promised_bytes + least_bytes + member.framing_bytes > room_for_values {
                self.cut_paths.insert(path.into());
                // The items of a list keep their indexes.
                if container.is_list { break } else { continue }
            }
            room_for_values -= member.framing_bytes;
            promised_bytes += least_bytes;
            kept.push((member, size));
        }

        let largest_part = largest_part(kept.iter().map(|(_, size)| size.bytes).collect(), room_for_values);
        for (member, size) in &mut kept {
            if size.bytes <= largest_part {
                continue;
            }
            let member_path = listed_child(path, &member.name);
            let mut shrink = |value: &mut Json| self.shrink(value, size, &member_path, largest_part);
            if path == changes::PATH {
                changes::keeping_the_difference(&mut member.value, largest_part, shrink);
            } else {
                shrink(&mut member.value);
            }
        }
        kept.into_iter().map(|(member, _)| member).collect()
    }
}

/// The largest bound under which all `sizes`, each cut to it, fit in `room`.
fn largest_part(mut sizes: Vec<usize>, mut room: usize) -> usize {
    sizes.sort_unstable();
    for (index, size) in sizes.iter().enumerate() {
        let equal_part = room / (sizes.len() - index);
        if *size > equal_part {
            return equal_part;
        }
        room -= size;
    }
    usize::MAX
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_largest_values_share_what_the_small_ones_leave() {
        for (sizes, room, part) in
            [(vec![10, 20], 30, usize::MAX), (vec![100, 10, 100], 70, 30), (vec![50, 50], 61, 30), (vec![9], 8, 8)]
        {
            assert_eq!(largest_part(sizes, room), part);
        }
    }
}
