//! An entry's text as a row holds it: a string, or bytes of raw deflate with a preset dictionary.
//!
//! The row and each of its four indexes are billed by the kilobyte. One entry has too little repetition for deflate
//! alone, so the dictionary supplies the field names and other common strings.

use std::cell::RefCell;

use flate2::{Compress, Compression, Decompress, FlushCompress, FlushDecompress, Status};

use crate::model::limits::STORED_ENTRY_BYTES;
use crate::store::dynamodb::item::{self, AttributeValue};

/// Part of format 2: stored rows refer to its bytes, so it can never change.
const DICTIONARY: &[u8] = include_bytes!("dictionary.txt");
const _: () = assert!(DICTIONARY.len() == 3441, "the dictionary was changed, perhaps in its line endings");

/// Most entries are about three times their compressed size. The rest is room to spare.
const LIKELY_RATIO: usize = 4;

// Their state is far larger than an entry. Allocating it anew for each one fragments the heap.
thread_local! {
    static DEFLATER: RefCell<Compress> = RefCell::new(Compress::new(Compression::default(), false));
    static INFLATER: RefCell<Decompress> = RefCell::new(Decompress::new(false));
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Encoding {
    Text,
    Compressed,
}

impl Encoding {
    pub(crate) fn encode(self, text: &str) -> AttributeValue {
        let compressed = if self == Self::Compressed { compress(text) } else { None };
        compressed.map_or_else(|| item::text(text), item::bytes)
    }
}

/// `None` if the text does not shrink, or is longer than [`decompress`] would give back.
fn compress(text: &str) -> Option<Vec<u8>> {
    if text.len() > STORED_ENTRY_BYTES {
        return None;
    }
    DEFLATER.with_borrow_mut(|deflater| {
        deflater.reset();
        deflater.set_dictionary(DICTIONARY).ok()?;
        let mut bytes = Vec::with_capacity(text.len());
        let status = deflater.compress_vec(text.as_bytes(), &mut bytes, FlushCompress::Finish).ok()?;
        (status == Status::StreamEnd).then_some(bytes)
    })
}

/// `None` unless `bytes` are exactly one deflate stream, of UTF-8 within the limit on entries.
pub(crate) fn decompress(bytes: &[u8]) -> Option<String> {
    INFLATER.with_borrow_mut(|inflater| inflate(inflater, bytes))
}

fn inflate(inflater: &mut Decompress, bytes: &[u8]) -> Option<String> {
    inflater.reset(false);
    inflater.set_dictionary(DICTIONARY).ok()?;
    let mut text = Vec::new();
    // One byte more than the limit, so that a text of exactly that size can reach its end.
    let most = STORED_ENTRY_BYTES + 1;
    for capacity in [most.min(bytes.len() * LIKELY_RATIO), most] {
        text.reserve_exact(capacity - text.len());
        let rest = &bytes[inflater.total_in() as usize..];
        if inflater.decompress_vec(rest, &mut text, FlushDecompress::None).ok()? == Status::StreamEnd {
            let is_whole = inflater.total_in() as usize == bytes.len() && text.len() <= STORED_ENTRY_BYTES;
            // Thousands of these may be held at once.
            text.shrink_to_fit();
            return String::from_utf8(text).ok().filter(|_| is_whole);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use sha2::{Digest, Sha256};

    use super::*;

    fn deflated(bytes: &[u8]) -> Vec<u8> {
        let mut encoder = flate2::write::DeflateEncoder::new(Vec::new(), Compression::default());
        encoder.write_all(bytes).unwrap();
        encoder.finish().unwrap()
    }

    #[test]
    fn the_dictionary_never_changes() {
        assert_eq!(
            hex::encode(Sha256::digest(DICTIONARY)),
            "d0b0f55034feb6d309ed4ad24fb81aae573b361bd87685801701fc2fd2d71800"
        );
    }

    #[test]
    fn any_text_comes_back_and_is_compressed_only_where_that_helps() {
        for (text, is_compressed) in [
            (String::new(), false),
            ("{}".into(), false),
            (r#"{"action":"user.updated","result":"success","summary":"Zoë → 伟"}"#.into(), true),
            ((0..9000).map(|n| format!("{n},")).collect(), true),
            ("é".repeat(STORED_ENTRY_BYTES / 2), true),
            ("x".repeat(STORED_ENTRY_BYTES + 1), false),
        ] {
            let value = Encoding::Compressed.encode(&text);
            if is_compressed {
                assert_eq!(decompress(value.as_b().unwrap().as_ref()).as_ref(), Some(&text));
            } else {
                assert_eq!(value, item::text(&text));
            }
            assert_eq!(Encoding::Text.encode(&text), item::text(text));
        }
    }

    #[test]
    fn no_row_can_refer_to_the_text_of_the_one_before() {
        let text = "a text of another tenant's, a text of another tenant's";
        let mut deflater = Compress::new(Compression::default(), false);
        deflater.set_dictionary(&[text.as_bytes(), DICTIONARY].concat()).unwrap();
        let mut reaching_back = Vec::with_capacity(100);
        deflater.compress_vec(text.as_bytes(), &mut reaching_back, FlushCompress::Finish).unwrap();

        let first = compress(text).unwrap();
        assert_eq!(decompress(&first).as_deref(), Some(text));
        assert_eq!((decompress(&reaching_back), compress(text)), (None, Some(first)));
    }

    #[test]
    fn damaged_bytes_give_no_text() {
        let good = deflated(b"some text, some text");
        assert!(decompress(&good).is_some());
        for (damage, bytes) in [
            ("empty", Vec::new()),
            ("cut short", good[..good.len() - 1].to_vec()),
            ("followed by more", [&good[..], b"x"].concat()),
            ("not deflate", vec![0xff; 20]),
            ("not UTF-8", deflated(b"caf\xe9")),
            ("one byte past the limit", deflated(&vec![b'x'; STORED_ENTRY_BYTES + 1])),
            ("far past the limit", deflated(&vec![b'x'; 8 << 20])),
        ] {
            assert_eq!(decompress(&bytes), None, "{damage}");
        }
    }
}
