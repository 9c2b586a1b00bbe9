//! What the import took, assumed and left out, gathered so that each thing is said once.

use annal_shared::model::text::first_chars;

/// A file with other names in every row must not fill the memory or the screen.
const MOST: usize = 60;
const SHOWN_CHARS: usize = 80;

#[derive(Clone, Default)]
pub(super) struct Notes {
    /// `field=column`.
    taken: Tally,
    /// The names that went into `metadata`.
    kept: Tally,
    /// Each ends with the flag that changes it, if there is one.
    assumed: Tally,
}

/// Texts in the order of their first appearance, each with a count of rows.
#[derive(Clone, Default)]
struct Tally {
    counts: Vec<(String, u64)>,
    has_more: bool,
}

impl Tally {
    fn add(&mut self, text: &str, rows: u64) {
        match self.counts.iter().position(|(known, _)| known == text) {
            Some(index) => self.counts[index].1 += rows,
            None if self.counts.len() < MOST => self.counts.push((text.into(), rows)),
            None => self.has_more = true,
        }
    }

    /// With a count after those that not all of the file's `rows` have.
    fn list(&self, rows: u64) -> Option<String> {
        let item =
            |(text, count): &(String, u64)| if *count < rows { format!("{text} ({count})") } else { text.clone() };
        let items: Vec<_> = self.counts.iter().map(item).chain(self.has_more.then(|| "and more".into())).collect();
        (!items.is_empty()).then(|| items.join(", "))
    }
}

impl Notes {
    pub(super) fn take(&mut self, field: &str, column: &str) {
        self.taken.add(&format!("{field}={column}"), 1);
    }

    pub(super) fn keep(&mut self, name: &str) {
        self.kept.add(first_chars(name, SHOWN_CHARS), 1);
    }

    /// Notes something about one row.
    pub(super) fn assume(&mut self, text: &str) {
        self.assumed.add(text, 1);
    }

    /// Notes something about the file, which has no count.
    pub(super) fn remark(&mut self, text: &str) {
        self.assumed.add(text, 0);
    }

    pub(super) fn lines(&self, rows: u64) -> Vec<String> {
        let taken = self.taken.list(rows).map(|list| format!("taking {list}; --map FIELD=COLUMN changes one"));
        let kept = self.kept.list(rows).map(|list| format!("keeping in metadata: {list}"));
        let assumed = self.assumed.counts.iter().map(|(text, count)| match count {
            0 => text.clone(),
            1 => format!("1 row: {text}"),
            _ => format!("{count} rows: {text}"),
        });
        let more = self.assumed.has_more.then(|| "there are more such notes".into());
        taken.into_iter().chain(kept).chain(assumed).chain(more).collect()
    }
}
