//! Reads, writes and weighs rows as the manual describes them, with none of Annal's own code.

use std::cell::RefCell;

use annal_shared::store::dynamodb::item::{self, AttributeValue, FORMAT, Item, PK, SK};
use annal_shared::store::entries_table::layout::{ENTRY, Index, SORT};
use flate2::{Compress, Compression, Decompress, FlushCompress, FlushDecompress, Status};

const DICTIONARY: &[u8] = include_bytes!("../../shared/src/store/entries_table/dictionary.txt");

// The bare function uses these too, so they must be no slower than Annal's.
thread_local! {
    static DEFLATER: RefCell<Compress> = RefCell::new(Compress::new(Compression::default(), false));
    static INFLATER: RefCell<(Decompress, Vec<u8>)> = RefCell::new((Decompress::new(false), Vec::with_capacity(65 << 10)));
}

pub fn compress(text: &[u8]) -> Vec<u8> {
    DEFLATER.with_borrow_mut(|deflater| {
        let mut bytes = Vec::with_capacity(text.len() + 99);
        deflater.reset();
        deflater.set_dictionary(DICTIONARY).unwrap();
        assert_eq!(deflater.compress_vec(text, &mut bytes, FlushCompress::Finish).unwrap(), Status::StreamEnd);
        bytes
    })
}

pub fn decompress(bytes: &[u8]) -> Option<String> {
    INFLATER.with_borrow_mut(|(inflater, text)| {
        text.clear();
        inflater.reset(false);
        inflater.set_dictionary(DICTIONARY).unwrap();
        let status = inflater.decompress_vec(bytes, text, FlushDecompress::Finish).ok()?;
        str::from_utf8(text).ok().filter(|_| status == Status::StreamEnd).map(String::from)
    })
}

/// An item of any table, with its entry as text. A search for a secret would miss it in compressed bytes.
pub fn legible(mut row: Item) -> Item {
    if let Some(text) = item::bytes_of(&row, ENTRY).and_then(decompress) {
        row.insert(ENTRY.into(), item::text(text));
    }
    row
}

/// The row as an append stores it.
pub fn compressed(mut row: Item) -> Item {
    let bytes = compress(item::text_of(&row, ENTRY).unwrap().as_bytes());
    row.insert(ENTRY.into(), item::bytes(bytes));
    row
}

/// What DynamoDB bills for keeping a row: its attributes, their copies in each index, and 100 bytes for each of those.
pub fn billed_bytes(row: &Item) -> usize {
    let indexes = Index::ALL.map(Index::name).into_iter().filter(|index| row.contains_key(*index));
    let copy_in = |index: &str| {
        let mut copy = row.clone();
        copy.retain(|name, _| [PK, SK, SORT, ENTRY, FORMAT, index].contains(&name.as_str()));
        item_bytes(&copy)
    };
    item_bytes(row) + indexes.map(copy_in).sum::<usize>()
}

/// With DynamoDB's overhead.
pub fn item_bytes(item: &Item) -> usize {
    let value_bytes = |value: &AttributeValue| match value {
        AttributeValue::S(text) => text.len(),
        AttributeValue::N(digits) => digits.len().div_ceil(2) + 1,
        bytes => bytes.as_b().unwrap().as_ref().len(),
    };
    100 + item.iter().map(|(name, value)| name.len() + value_bytes(value)).sum::<usize>()
}

/// The row that an append makes of `stored`, with its entry as text.
pub fn row_of(stored: &annal_shared::model::entry::Stored) -> Item {
    annal_shared::store::entries_table::layout::to_row(stored, None, 1, annal_shared::store::Encoding::Text)
}
