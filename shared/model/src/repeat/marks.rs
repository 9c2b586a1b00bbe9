//! The marks that redaction and erasure leave in a text, and what they can stand for.

const MARK_STARTS: [&str; 2] = ["[redacted", "[erased"];

/// The parts of `text` around its marks. There is one more than there are marks.
pub(super) fn unmarked_parts(mut text: &str) -> Vec<&str> {
    let mut parts = Vec::new();
    while let Some((start, end)) = first_mark(text) {
        parts.push(&text[..start]);
        text = &text[end..];
    }
    parts.push(text);
    parts
}

fn first_mark(text: &str) -> Option<(usize, usize)> {
    let is_mark = |start: &usize| MARK_STARTS.iter().any(|mark| text[*start..].starts_with(mark));
    let start = text.match_indices('[').map(|(start, _)| start).find(is_mark)?;
    Some((start, start + text[start..].find(']')? + 1))
}

pub(super) fn has_mark(text: &str) -> bool {
    first_mark(text).is_some()
}

pub(super) fn is_mark(text: &str) -> bool {
    first_mark(text) == Some((0, text.len()))
}

/// Whether `sent` is `stored` with anything in place of its marks and, if it `may_go_on`, after its end.
pub(super) fn fills_marks(stored: &str, sent: &str, may_go_on: bool) -> bool {
    let mut parts = unmarked_parts(stored);
    parts.extend(may_go_on.then_some(""));
    let [first, middle @ .., last] = &parts[..] else { return stored == sent };
    let between = sent.strip_prefix(first).and_then(|rest| rest.strip_suffix(last));
    between.and_then(|rest| middle.iter().try_fold(rest, |rest, part| Some(rest.split_once(part)?.1))).is_some()
}
