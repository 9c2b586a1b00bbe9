//! Finds the documents for which a clause holds, as a set of bits.

use std::io;

use fixedbitset::FixedBitSet;
use tantivy::postings::{Postings, SegmentPostings, TermInfo};
use tantivy::schema::IndexRecordOption::{Basic, WithFreqsAndPositions};
use tantivy::{DocId, DocSet};

use super::condition::{Clause, TermRange};
use super::layout::Part;
use super::pieces::unless_missed;
use super::segment::{Segment, malformed};
use crate::clock::Deadline;

/// How many terms or documents pass between two looks at the clock.
const CLOCK_STRIDE: usize = 256;

pub(super) struct Evaluator<'a> {
    pub segment: &'a Segment,
    pub deadline: Deadline,
}

impl Evaluator<'_> {
    /// Asks for all that [`Self::matches`] will read, as far as what has been fetched tells.
    pub(super) fn note_reads(&self, clause: &Clause) -> io::Result<()> {
        self.check_time()?;
        let note_postings = |part, info: &TermInfo, option| {
            unless_missed(self.segment.part(part).read_postings_from_terminfo(info, option)).map(drop)
        };
        match clause {
            Clause::All(clauses) | Clause::Any(clauses) => clauses.iter().try_for_each(|one| self.note_reads(one)),
            Clause::Not(clause) => self.note_reads(clause),
            Clause::Term(part, term) => {
                let info = unless_missed(self.segment.part(*part).terms().get(term))?.flatten();
                info.map_or(Ok(()), |info| note_postings(*part, &info, Basic))
            }
            Clause::Range(range) => {
                unless_missed(self.for_each_term(range, |info| note_postings(range.part, info, Basic))).map(drop)
            }
            Clause::Phrase(part, terms) => {
                let infos = unless_missed(self.phrase_terms(*part, terms))?.unwrap_or_default();
                infos.iter().try_for_each(|(_, info)| note_postings(*part, info, WithFreqsAndPositions))
            }
        }
    }

    /// Those of `within` for which `clause` holds.
    pub(super) fn matches(&self, clause: &Clause, within: &FixedBitSet) -> io::Result<FixedBitSet> {
        self.check_time()?;
        let mut found = FixedBitSet::with_capacity(within.len());
        if within.is_clear() {
            return Ok(found);
        }
        match clause {
            Clause::All(clauses) => {
                found = clauses.iter().try_fold(within.clone(), |left, clause| self.matches(clause, &left))?;
            }
            Clause::Any(clauses) => {
                let mut left = within.clone();
                for clause in clauses {
                    found.union_with(&self.matches(clause, &left)?);
                    left.difference_with(&found);
                }
            }
            Clause::Not(clause) => {
                found = within.clone();
                found.difference_with(&self.matches(clause, within)?);
            }
            Clause::Term(part, term) => {
                if let Some(info) = self.segment.part(*part).terms().get(term)? {
                    self.add_postings(*part, &info, &mut found)?;
                }
            }
            Clause::Range(range) => {
                self.for_each_term(range, |info| self.add_postings(range.part, info, &mut found))?
            }
            Clause::Phrase(part, terms) => found = self.phrase_matches(*part, terms, within)?,
        }
        found.intersect_with(within);
        Ok(found)
    }

    fn add_postings(&self, part: Part, info: &TermInfo, found: &mut FixedBitSet) -> io::Result<()> {
        let mut blocks = self.segment.part(part).read_block_postings_from_terminfo(info, Basic)?;
        while let Some(last) = blocks.docs().last() {
            if *last >= self.segment.entries {
                return Err(malformed());
            }
            blocks.docs().iter().for_each(|doc| found.insert(*doc as usize));
            blocks.advance();
        }
        Ok(())
    }

    fn for_each_term(&self, range: &TermRange, mut visit: impl FnMut(&TermInfo) -> io::Result<()>) -> io::Result<()> {
        let mut terms = self.segment.part(range.part).terms().range().ge(&range.first).le(&range.last).into_stream()?;
        let mut seen = 0;
        while let Some((term, info)) = terms.next() {
            let is_wanted = range.pattern.as_ref().is_none_or(|(tag_bytes, pattern)| {
                str::from_utf8(&term[*tag_bytes..]).is_ok_and(|value| pattern.matches(value))
            });
            if is_wanted {
                visit(info)?;
            }
            seen += 1;
            if seen % CLOCK_STRIDE == 0 {
                self.check_time()?;
            }
        }
        Ok(())
    }

    /// The terms with their distances, rarest first; none if one of them does not occur.
    fn phrase_terms(&self, part: Part, terms: &[(u32, String)]) -> io::Result<Vec<(u32, TermInfo)>> {
        let mut infos = Vec::new();
        for (distance, term) in terms {
            match unless_missed(self.segment.part(part).terms().get(term))? {
                Some(Some(info)) => infos.push((*distance, info)),
                Some(None) => return Ok(Vec::new()),
                None => {}
            }
        }
        if infos.len() < terms.len() {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        infos.sort_by_key(|(_, info)| info.doc_freq);
        Ok(infos)
    }

    fn phrase_matches(&self, part: Part, terms: &[(u32, String)], within: &FixedBitSet) -> io::Result<FixedBitSet> {
        let mut found = FixedBitSet::with_capacity(within.len());
        let mut postings = Vec::new();
        let mut with_all_terms = within.clone();
        for (distance, info) in self.phrase_terms(part, terms)? {
            self.check_time()?;
            self.add_postings(part, &info, &mut found)?;
            with_all_terms.intersect_with(&found);
            found.clear();
            postings
                .push((distance, self.segment.part(part).read_postings_from_terminfo(&info, WithFreqsAndPositions)?));
        }
        if postings.is_empty() {
            return Ok(found);
        }
        let mut phrase = Phrase { postings, starts: Vec::new(), positions: Vec::new() };
        // A long phrase in a text that repeats itself takes long in each document.
        let stride = (CLOCK_STRIDE / terms.len()).max(1);
        for (seen, doc) in with_all_terms.ones().enumerate() {
            found.set(doc, phrase.stands_in(doc as DocId));
            if seen % stride == 0 {
                self.check_time()?;
            }
        }
        Ok(found)
    }

    fn check_time(&self) -> io::Result<()> {
        if !self.deadline.is_past() { Ok(()) } else { Err(io::ErrorKind::TimedOut.into()) }
    }
}

struct Phrase {
    postings: Vec<(u32, SegmentPostings)>,
    /// Both only save allocations.
    starts: Vec<u32>,
    positions: Vec<u32>,
}

impl Phrase {
    /// `doc` has every term, and comes after those asked about before.
    fn stands_in(&mut self, doc: DocId) -> bool {
        self.starts.clear();
        for (index, (distance, postings)) in self.postings.iter_mut().enumerate() {
            postings.seek(doc);
            postings.positions(&mut self.positions);
            if index == 0 {
                self.starts.extend(self.positions.iter().filter_map(|position| position.checked_sub(*distance)));
            } else {
                self.starts.retain(|start| self.positions.binary_search(&(start + *distance)).is_ok());
            }
            if self.starts.is_empty() {
                return false;
            }
        }
        true
    }
}
