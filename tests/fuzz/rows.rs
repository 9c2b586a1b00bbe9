//! Compressed rows, whole and damaged, as the sealer and `annal verify` get them.

use annal_shared::model::Timestamp;
use annal_shared::model::limits::STORED_ENTRY_BYTES;
use annal_shared::store::dynamodb::item::{self, FORMAT};
use annal_shared::store::entries_table::layout::ENTRY;
use annal_shared::store::{RowChange, StreamRecord, check_row};
use base64::prelude::*;
use serde_json::json;

use crate::rows::compress;

/// The text that the sealer hashes, which must be the one that `annal verify` is given.
fn text_in(bytes: &[u8]) -> String {
    let keys = json!({"pk": {"S": "acme"}, "sk": {"S": "slot"}});
    let image = json!({ENTRY: {"B": BASE64_STANDARD.encode(bytes)}, FORMAT: {"N": "2"}});
    let record = json!({"dynamodb": {"Keys": keys, "NewImage": image, "SequenceNumber": "1"}});
    let RowChange::Written { row, .. } = serde_json::from_value::<StreamRecord>(record).unwrap().into_row_change()
    else {
        panic!("the row is not sealed");
    };
    let item = item::item(item::key("acme", "slot"), [(ENTRY, item::bytes(bytes.into()))]);
    assert_eq!(check_row(item, &super::tenant(), 1, Timestamp::MIN).unwrap().text.unwrap(), row.text);
    assert!(row.text.len() <= STORED_ENTRY_BYTES);
    row.text
}

pub(super) fn check(input: &[u8]) -> bool {
    text_in(input);
    let mut compressed = compress(input);
    let text = text_in(&compressed);
    assert_eq!(text, str::from_utf8(input).ok().filter(|text| text.len() <= STORED_ENTRY_BYTES).unwrap_or_default());
    if let [.., place, bits] = *input {
        let place = usize::from(place) % compressed.len();
        compressed[place] ^= bits;
        text_in(&compressed);
    }
    !text.is_empty()
}
