//! An opened split, and the reads that its users share.

use std::collections::BTreeMap;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use tantivy::columnar::{BytesColumn, ColumnType, ColumnValues, Dictionary, DynamicColumn, DynamicColumnHandle};
use tantivy::directory::FileSlice;
use tantivy::{DocId, Index, InvertedIndexReader, SegmentReader};

use super::directory::{Contents, SplitDirectory};
use super::error::to_io;
use super::layout::{self, Candidate, EXPIRY, PLACE, Part, SECOND};
use crate::model::api::TopField;

pub(super) struct Segment {
    pub inner: tantivy::Segment,
    pub entries: DocId,
    pub places: Dictionary,
    parts: Vec<Arc<InvertedIndexReader>>,
    second: DynamicColumnHandle,
    expiry: DynamicColumnHandle,
    /// Without those that no entry has.
    top: BTreeMap<TopField, DynamicColumnHandle>,
}

impl Segment {
    /// Tantivy trusts its files, and panics at a length that does not fit. A checksum keeps out only accidents, so a
    /// forged split would fail every search of its tenant, and the check that should name it.
    pub(super) fn open(contents: Arc<Contents>, bytes: FileSlice) -> io::Result<Self> {
        catch_unwind(AssertUnwindSafe(|| Self::open_trusted(contents, bytes))).unwrap_or_else(|_| Err(malformed()))
    }

    fn open_trusted(contents: Arc<Contents>, bytes: FileSlice) -> io::Result<Self> {
        let places_bytes = contents.places_bytes;
        let (inner, reader) = only_segment(&Index::open(SplitDirectory { contents, bytes }).map_err(to_io)?)?;
        let mut top = BTreeMap::new();
        for field in TopField::ALL {
            let handle = reader.fast_fields().dynamic_column_handle(&layout::top_column(field), ColumnType::Bytes);
            top.extend(handle.map_err(to_io)?.map(|handle| (field, handle)));
        }
        let parts = Part::ALL.iter().map(|part| reader.inverted_index(part.field()).map_err(to_io));
        Ok(Self {
            inner,
            entries: reader.max_doc(),
            places: Dictionary::open(column(&reader, PLACE, ColumnType::Bytes)?.file_slice().slice_to(places_bytes))?,
            parts: parts.collect::<io::Result<_>>()?,
            second: column(&reader, SECOND, ColumnType::I64)?,
            expiry: column(&reader, EXPIRY, ColumnType::I64)?,
            top,
        })
    }

    pub(super) fn part(&self, part: Part) -> &InvertedIndexReader {
        &self.parts[part as usize]
    }

    pub(super) fn candidate(&self, doc: DocId) -> io::Result<Candidate> {
        let mut place = Vec::new();
        self.places.ord_to_term(doc.into(), &mut place)?;
        Candidate::from_place(&place).ok_or_else(malformed)
    }

    /// Each document's `occurred_at`, in epoch seconds.
    pub(super) fn seconds(&self) -> io::Result<Arc<dyn ColumnValues<i64>>> {
        numbers(&self.second)
    }

    /// Each document's expiry, in microseconds.
    pub(super) fn expiries(&self) -> io::Result<Arc<dyn ColumnValues<i64>>> {
        numbers(&self.expiry)
    }

    pub(super) fn top_values(&self, field: TopField) -> io::Result<BytesColumn> {
        match self.top.get(&field).map(DynamicColumnHandle::open).transpose()? {
            Some(DynamicColumn::Bytes(column)) => Ok(column),
            Some(_) => Err(malformed()),
            None => Ok(BytesColumn::empty(self.entries)),
        }
    }
}

pub(super) fn only_segment(index: &Index) -> io::Result<(tantivy::Segment, SegmentReader)> {
    let segment = index.searchable_segments().map_err(to_io)?.pop().ok_or_else(malformed)?;
    let reader = SegmentReader::open(&segment).map_err(to_io)?;
    Ok((segment, reader))
}

pub(super) fn column(reader: &SegmentReader, name: &str, kind: ColumnType) -> io::Result<DynamicColumnHandle> {
    reader.fast_fields().dynamic_column_handle(name, kind).map_err(to_io)?.ok_or_else(malformed)
}

fn numbers(handle: &DynamicColumnHandle) -> io::Result<Arc<dyn ColumnValues<i64>>> {
    match handle.open()? {
        DynamicColumn::I64(column) => Ok(column.first_or_default_col(0)),
        _ => Err(malformed()),
    }
}

pub(super) fn malformed() -> io::Error {
    io::ErrorKind::InvalidData.into()
}
