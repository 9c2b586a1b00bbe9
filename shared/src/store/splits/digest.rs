//! Compares a split with its entries, in steps and in little memory.
//!
//! Each fact that a split holds, such as a term at a position in an entry, is hashed with a random seed, and the
//! hashes are added up. The entries give the same sum, in whatever order they are read, unless a fact differs.

use std::io;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tantivy::postings::{Postings, TermInfo};
use tantivy::schema::IndexRecordOption::WithFreqsAndPositions;
use tantivy::tokenizer::MAX_TOKEN_LEN;
use tantivy::{DocId, DocSet, TERMINATED};

use super::SplitError;
use super::document::IndexedEntry;
use super::layout::Part;
use super::pack::describe;
use super::pieces::{Pieces, unless_missed};
use super::reader::SplitReader;
use super::segment::{Segment, malformed};
use crate::model::api::TopField;
use crate::model::{Entry, Timestamp};

/// A step ends after this many terms, or this many bytes of their postings and positions.
const STEP_TERMS: u64 = 100_000;
const STEP_BYTES: usize = 8 << 20;

/// Tell the kinds of fact apart, after the numbers of the parts.
const PLACE: u8 = 10;
const SECOND: u8 = 11;
const EXPIRY: u8 = 12;
const FIRST_TOP: u8 = 20;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Digester {
    pub seed: u64,
    /// Entries that expire by then are left out on both sides, since their rows may go during the check.
    pub horizon: Timestamp,
}

/// How far a split has been summed up. A term's text could be an expired entry's, so it has its number.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct TermCursor {
    /// One past the last part stands for the columns.
    part: usize,
    term: u64,
}

impl Digester {
    pub(crate) fn of_entry(self, entry: &Entry) -> u64 {
        if entry.is_expired(self.horizon) {
            return 0;
        }
        let IndexedEntry { place, second, expiry, texts, values, top } = IndexedEntry::of(entry);
        let doc = self.hash(PLACE, &place);
        let mut sum = self.of_times(doc, second, expiry);
        let mut add =
            |kind, bytes: &[u8], position| sum = sum.wrapping_add(fact(doc, self.hash(kind, bytes), position));
        for (part, text) in &texts {
            for (position, term) in part.terms(text).filter(|(_, term)| term.len() <= MAX_TOKEN_LEN) {
                add(*part as u8, term.as_bytes(), position as u32);
            }
        }
        values.iter().for_each(|(part, term)| add(*part as u8, term, 0));
        for (kind, value) in (FIRST_TOP..).zip(&top) {
            value.iter().for_each(|value| add(kind, value.as_bytes(), 0));
        }
        sum
    }

    fn of_times(self, doc: u64, second: i64, expiry: i64) -> u64 {
        let of = |kind, number: i64| fact(doc, self.hash(kind, &number.to_le_bytes()), 0);
        of(SECOND, second).wrapping_add(of(EXPIRY, expiry))
    }

    fn hash(self, kind: u8, bytes: &[u8]) -> u64 {
        let hash =
            Sha256::new().chain_update(self.seed.to_le_bytes()).chain_update([kind]).chain_update(bytes).finalize();
        u64::from_le_bytes(std::array::from_fn(|index| hash[index]))
    }

    /// Each document's hash; `None` for those left out.
    fn documents(self, segment: &Segment) -> io::Result<Vec<Option<u64>>> {
        let (expiries, mut places) = (segment.expiries()?, segment.places.stream()?);
        let hash = |doc| {
            let (place, _) = places.next().ok_or_else(malformed)?;
            Ok((expiries.get_val(doc) > self.horizon.micros()).then(|| self.hash(PLACE, place)))
        };
        (0..segment.entries).map(hash).collect()
    }

    fn of_columns(self, segment: &Segment, docs: &[Option<u64>]) -> io::Result<u64> {
        let (seconds, expiries) = (segment.seconds()?, segment.expiries()?);
        let columns = TopField::ALL.map(|field| segment.top_values(field));
        let kept = || (0..).zip(docs).filter_map(|(doc, hash): (DocId, _)| Some((doc, (*hash)?)));
        let times = kept().map(|(doc, hash)| self.of_times(hash, seconds.get_val(doc), expiries.get_val(doc)));
        let mut sum = times.fold(0, u64::wrapping_add);
        for (kind, column) in (FIRST_TOP..).zip(columns) {
            let column = column?;
            let (mut values, mut hashes) = (column.dictionary().stream()?, Vec::new());
            while let Some((value, _)) = values.next() {
                hashes.push(self.hash(kind, value));
            }
            for (doc, hash) in kept() {
                for number in column.term_ords(doc) {
                    sum = sum.wrapping_add(fact(hash, *hashes.get(number as usize).ok_or_else(malformed)?, 0));
                }
            }
        }
        Ok(sum)
    }

    /// The hashes and postings of one step's terms.
    fn next_terms(self, segment: &Segment, part: Part, from: u64) -> io::Result<Vec<(u64, TermInfo)>> {
        let dictionary = segment.part(part).terms();
        let mut first = Vec::new();
        if !dictionary.ord_to_term(from, &mut first)? {
            return Ok(Vec::new());
        }
        let mut stream = dictionary.range().ge(first).limit(STEP_TERMS).into_stream()?;
        let (mut terms, mut bytes) = (Vec::new(), 0);
        while bytes < STEP_BYTES
            && let Some((term, info)) = stream.next()
        {
            bytes += info.postings_range.len() + info.positions_range.len();
            terms.push((self.hash(part as u8, term), info.clone()));
        }
        Ok(terms)
    }

    /// The sum of one step's terms, and how many they are.
    fn of_terms(
        self,
        segment: &Segment,
        pieces: &Pieces,
        at: (Part, u64),
        docs: &[Option<u64>],
    ) -> io::Result<(u64, u64)> {
        let terms = self.next_terms(segment, at.0, at.1)?;
        let (mut sum, mut positions) = (0u64, vec![0]);
        for (term, info) in &terms {
            let postings = unless_missed(segment.part(at.0).read_postings_from_terminfo(info, WithFreqsAndPositions))?;
            let Some(mut postings) = postings.filter(|_| !pieces.has_missed()) else { continue };
            while postings.doc() != TERMINATED {
                if let Some(doc) = *docs.get(postings.doc() as usize).ok_or_else(malformed)? {
                    if at.0.has_positions() {
                        postings.positions(&mut positions);
                    }
                    sum = positions.iter().map(|position| fact(doc, *term, *position)).fold(sum, u64::wrapping_add);
                }
                postings.advance();
            }
        }
        Ok((sum, terms.len() as u64))
    }
}

/// Mixes as SplitMix64 does. Both hashes depend on the seed, so whoever forges a split cannot make sums agree.
fn fact(doc: u64, term: u64, position: u32) -> u64 {
    let mixed = (doc ^ term).wrapping_add(u64::from(position).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let mixed = (mixed ^ (mixed >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    mixed ^ (mixed >> 31)
}

/// The hashes of a split's documents, which every step needs.
#[derive(Clone)]
pub(crate) struct DocumentHashes(std::sync::Arc<Vec<Option<u64>>>);

impl SplitReader<'_> {
    /// Also checks that the list of splits describes this one rightly, since searches pass over splits by that.
    pub(crate) async fn document_hashes(&mut self, digester: Digester) -> Result<DocumentHashes, SplitError> {
        let file = self.file().clone();
        self.run(move |segment, _| {
            let hashes = digester.documents(segment)?;
            if describe(segment, file.header.clone())? == file {
                Ok(DocumentHashes(hashes.into()))
            } else {
                Err(malformed())
            }
        })
        .await
    }

    /// The sum of one step from `at`, and where the next one starts.
    pub(crate) async fn sum_step(
        &mut self,
        digester: Digester,
        DocumentHashes(docs): DocumentHashes,
        at: TermCursor,
    ) -> Result<(u64, Option<TermCursor>), SplitError> {
        self.run(move |segment, pieces| {
            let Some(part) = Part::ALL.get(at.part) else { return Ok((digester.of_columns(segment, &docs)?, None)) };
            let (sum, terms) = digester.of_terms(segment, pieces, (*part, at.term), &docs)?;
            let next = if terms == 0 {
                TermCursor { part: at.part + 1, term: 0 }
            } else {
                TermCursor { term: at.term + terms, ..at }
            };
            Ok((sum, Some(next)))
        })
        .await
    }
}
