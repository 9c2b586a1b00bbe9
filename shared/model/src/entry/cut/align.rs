//! Finds where two sequences differ, in time that grows only with their length.
//!
//! The shortest edit script takes a diff library ten seconds for two unrelated texts of 64 KB. Cutting needs no
//! shortest one: whatever this leaves out is truly shared, and that is enough.

use std::collections::HashMap;
use std::hash::Hash;
use std::ops::Range;

/// A stretch of the first sequence, and what the second has in its place.
pub(super) type Hunk = [Range<usize>; 2];

/// A hunk ends at the nearest `run` items that both sequences have.
pub(super) fn hunks<T: Hash + Eq>(before: &[T], after: &[T], run: usize) -> Vec<Hunk> {
    let shared_end = before.iter().rev().zip(after.iter().rev()).take_while(|(before, after)| before == after).count();
    let (before, after) = (&before[..before.len() - shared_end], &after[..after.len() - shared_end]);
    let mut hunks = Vec::new();
    let (mut old, mut new) = (0, 0);
    loop {
        let shared = before[old..].iter().zip(&after[new..]).take_while(|(before, after)| before == after).count();
        (old, new) = (old + shared, new + shared);
        if old == before.len() && new == after.len() {
            return hunks;
        }
        let [removed, added] = nearest_shared_run([&before[old..], &after[new..]], run);
        hunks.push([old..old + removed, new..new + added]);
        (old, new) = (old + removed, new + added);
    }
}

/// Where it starts in each of `sides`; their ends if they share none.
fn nearest_shared_run<T: Hash + Eq>(sides: [&[T]; 2], run: usize) -> [usize; 2] {
    // One item in place of another is the usual hunk, and hashing a large one would read all of it.
    if sides.iter().all(|side| side.len() <= 1) {
        return sides.map(<[T]>::len);
    }
    let mut seen = [HashMap::new(), HashMap::new()];
    for offset in 0..sides[0].len().max(sides[1].len()) {
        let runs = sides.map(|side| side.get(offset..offset + run));
        // Most edits replace something, and in a repetitive sequence other places match too.
        if runs[0].is_some() && runs[0] == runs[1] {
            return [offset; 2];
        }
        for (side, items) in runs.into_iter().enumerate() {
            let Some(items) = items else { continue };
            if let Some(&earlier) = seen[1 - side].get(items) {
                return if side == 0 { [offset, earlier] } else { [earlier, offset] };
            }
            seen[side].entry(items).or_insert(offset);
        }
    }
    sides.map(<[T]>::len)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hunks_hold_what_differs() {
        for (before, after, run, expected) in [
            ("abc", "abc", 1, &[][..]),
            ("abcdef", "bcXdeYf", 1, &[["a", ""], ["", "X"], ["", "Y"]]),
            ("a1bc2d", "a3bc4d", 2, &[["1", "3"], ["2", "4"]]),
            ("a1bc2d", "a3bc4d", 3, &[["1bc2", "3bc4"]]),
            ("000X000Y", "0000000Z", 1, &[["X", "0"], ["Y", "Z"]]),
            ("", "new", 4, &[["", "new"]]),
        ] {
            let found = hunks(before.as_bytes(), after.as_bytes(), run);
            let texts: Vec<_> = found.into_iter().map(|[old, new]| [&before[old], &after[new]]).collect();
            assert_eq!(texts, expected, "{before} and {after}");
        }
    }
}
