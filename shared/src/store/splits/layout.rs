//! A split's fields and terms. After any change here, or in what a search sees of an entry, raise [`LAYOUT`].

use std::net::IpAddr;

use sha2::{Digest, Sha256};
use tantivy::schema::{BytesOptions, FAST, Field, IndexRecordOption, Schema, TextFieldIndexing, TextOptions};
use tantivy::{IndexSettings, IndexSortByField, Order};
use uuid::Uuid;

use crate::model::api::{TopField, name_of};
use crate::model::entry::TimeKey;
use crate::model::search::Name;
use crate::model::{Entry, Timestamp};

const LAYOUT: u32 = 2;

/// Folding goes by Unicode's tables, so their versions are part of the layout too.
pub(super) fn version() -> String {
    let unicode =
        [char::UNICODE_VERSION, unicode_normalization::UNICODE_VERSION].map(|(major, minor, _)| (major, minor));
    format!("{LAYOUT}, tantivy {}, Unicode {unicode:?}", tantivy::INDEX_FORMAT_VERSION)
}

/// The fields that have terms.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Part {
    /// With positions, as are the next two, so that counts need no entry to be read.
    Words,
    AddressWords,
    /// Each run of three characters in the texts of `q` but the action, and the shorter runs at their ends.
    Grams,
    /// Whole values, as the functions below spell them.
    Values,
    /// The filters in Annal's own entries.
    FilterWords,
    /// The same as a member sees them, for an entry that has the term [`Exact::RepeatsAddress`].
    MemberWords,
    MemberGrams,
    MemberValues,
}

pub(super) const GRAM_CHARS: usize = 3;
/// Parts the texts of `q`. Folding removes it, so it stands in no text.
pub(super) const TEXT_SEPARATOR: &str = "\u{feff}";

/// Columns. Documents are sorted by their place, so a place's number in the column's dictionary is its document's.
pub(super) const PLACE: &str = "place";
pub(super) const SECOND: &str = "second";
pub(super) const EXPIRY: &str = "expiry";

impl Part {
    pub(super) const ALL: [Self; 8] = [
        Self::Words,
        Self::AddressWords,
        Self::Grams,
        Self::Values,
        Self::FilterWords,
        Self::MemberWords,
        Self::MemberGrams,
        Self::MemberValues,
    ];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Words => "words",
            Self::AddressWords => "address_words",
            Self::Grams => "grams",
            Self::Values => "values",
            Self::FilterWords => "filter_words",
            Self::MemberWords => "member_words",
            Self::MemberGrams => "member_grams",
            Self::MemberValues => "member_values",
        }
    }

    pub(super) fn has_positions(self) -> bool {
        !matches!(self, Self::Values | Self::MemberValues)
    }

    pub(super) fn for_members(self) -> Self {
        match self {
            Self::Words => Self::MemberWords,
            Self::Grams => Self::MemberGrams,
            Self::Values => Self::MemberValues,
            other => other,
        }
    }

    /// They come first in the schema.
    pub(super) fn field(self) -> Field {
        Field::from_field_id(self as u32)
    }

    /// The terms of this part's text, with their positions. A position is left out between two values.
    pub(super) fn terms(self, text: &str) -> Box<dyn Iterator<Item = (usize, &str)> + '_> {
        if !matches!(self, Self::Grams | Self::MemberGrams) {
            return Box::new(text.split(' ').enumerate().filter(|(_, word)| !word.is_empty()));
        }
        let grams = text.split(TEXT_SEPARATOR).flat_map(|text| {
            text.char_indices().map(|(at, _)| crate::model::text::first_chars(&text[at..], GRAM_CHARS)).chain([""])
        });
        Box::new(grams.enumerate().filter(|(_, gram)| !gram.is_empty()))
    }
}

pub(super) fn top_column(field: TopField) -> String {
    format!("top_{}", name_of(field))
}

pub(super) fn schema() -> Schema {
    let mut schema = Schema::builder();
    for part in Part::ALL {
        if !part.has_positions() {
            schema.add_bytes_field(part.name(), BytesOptions::default().set_indexed());
            continue;
        }
        let indexing = TextFieldIndexing::default()
            .set_tokenizer(part.name())
            .set_fieldnorms(false)
            .set_index_option(IndexRecordOption::WithFreqsAndPositions);
        schema.add_text_field(part.name(), TextOptions::default().set_indexing_options(indexing));
    }
    schema.add_bytes_field(PLACE, FAST);
    schema.add_i64_field(SECOND, FAST);
    schema.add_i64_field(EXPIRY, FAST);
    for field in TopField::ALL {
        schema.add_bytes_field(&top_column(field), FAST);
    }
    schema.build()
}

pub(super) fn settings() -> IndexSettings {
    IndexSettings {
        sort_by_field: Some(IndexSortByField { field: PLACE.into(), order: Order::Asc }),
        docstore_compress_dedicated_thread: false,
        ..IndexSettings::default()
    }
}

/// An entry that a split proposes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Candidate {
    pub time_key: TimeKey,
    pub id: Uuid,
}

impl Candidate {
    pub(crate) fn of(entry: &Entry) -> Self {
        Self { time_key: TimeKey::of(entry), id: entry.id }
    }

    /// Its place: bytes that sort as the candidates do.
    pub(super) fn to_place(self) -> Vec<u8> {
        let time = tantivy::i64_to_u64(self.time_key.occurred_at.micros()).to_be_bytes();
        [&time[..], self.time_key.id.as_bytes(), self.id.as_bytes()].concat()
    }

    pub(super) fn from_place(place: &[u8]) -> Option<Self> {
        let (time, rest) = place.split_first_chunk()?;
        let (rank, id) = rest.split_first_chunk()?;
        let occurred_at = Timestamp::from_micros(tantivy::u64_to_i64(u64::from_be_bytes(*time)));
        Some(Self { time_key: TimeKey { occurred_at, id: Uuid::from_bytes(*rank) }, id: Uuid::from_slice(id).ok()? })
    }
}

/// The first byte of a term of [`Part::Values`].
enum Kind {
    Present,
    Value,
    Address,
    Exact,
}

/// The fields that filters and members' projects compare letter for letter.
#[derive(Clone, Copy)]
pub(super) enum Exact {
    Actor,
    Action,
    TargetType,
    TargetId,
    Project,
    CorrelationId,
    Result,
    /// Marks an entry that a member sees with other values. It has no value itself.
    RepeatsAddress,
}

impl Exact {
    pub(super) fn term(self, value: &str) -> Vec<u8> {
        [&[Kind::Exact as u8, self as u8], value.as_bytes()].concat()
    }
}

/// Stands for a name in its terms.
pub(super) struct Tag(Vec<u8>);

impl Tag {
    pub(super) fn of(name: &Name) -> Self {
        if let Name::Metadata(path) = name {
            // A hash, so that a long path is not repeated with each of its values.
            return Self([&[u8::MAX], &Sha256::digest(path)[..16]].concat());
        }
        Self(vec![Name::FIXED.iter().take_while(|(_, fixed)| fixed != name).count() as u8])
    }

    pub(super) fn present(&self) -> Vec<u8> {
        [&[Kind::Present as u8], &self.0[..]].concat()
    }

    pub(super) fn value(&self, folded: &str) -> Vec<u8> {
        [&[Kind::Value as u8], &self.0[..], folded.as_bytes()].concat()
    }
}

pub(super) fn address_term(address: IpAddr) -> Vec<u8> {
    match address {
        IpAddr::V4(address) => [&[Kind::Address as u8, 4][..], &address.octets()].concat(),
        IpAddr::V6(address) => [&[Kind::Address as u8, 6][..], &address.octets()].concat(),
    }
}
