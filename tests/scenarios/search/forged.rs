//! Splits whose header is forged, with checksums that fit. Whoever can write to the bucket can make one.

use uuid::Uuid;

use super::indexer::{add_splits, edit_list, faults_of_splits};
use super::*;
use crate::{column, sorted};

const PAGE_BYTES: usize = 8 << 10;
const CHECKSUM_BYTES: usize = 4;

/// A split without its checksums.
#[derive(Clone)]
struct Split {
    files: Vec<u8>,
    /// The header's first line, which says where each file and each copied run lies.
    places: Value,
    runs: Vec<u8>,
}

impl Split {
    fn first_of(index: &Index) -> Self {
        let stored = std::fs::read(&index.files()[0]).unwrap();
        let pages = stored.chunks(PAGE_BYTES + CHECKSUM_BYTES).map(|page| &page[..page.len() - CHECKSUM_BYTES]);
        let content = pages.collect::<Vec<_>>().concat();
        let (files, header) = content.split_at(index.splits()[0]["file"]["header"]["start"].as_u64().unwrap() as usize);
        let (line, runs) = header.split_at(header.iter().position(|byte| *byte == b'\n').unwrap() + 1);
        Self { files: files.into(), places: serde_json::from_slice(line).unwrap(), runs: runs.into() }
    }

    /// Under a new id, so that no cache has it.
    async fn put_in_first_place(&self, app: &TestApp, index: &Index) {
        let id = Uuid::new_v4();
        let content = [&self.files[..], format!("{}\n", self.places).as_bytes(), &self.runs].concat();
        let mut stored = Vec::new();
        for (number, page) in (0u64..).zip(content.chunks(PAGE_BYTES)) {
            let mut checksum = flate2::Crc::new();
            checksum.update(&[&id.as_bytes()[..], &number.to_le_bytes(), page].concat());
            stored.extend_from_slice(page);
            stored.extend(checksum.sum().to_le_bytes());
        }
        std::fs::write(index.folder.join(id.to_string()), stored).unwrap();
        edit_list(app, |list| {
            list["splits"][0]["id"] = json!(id);
            list["splits"][0]["file"]["header"]["end"] = content.len().into();
        })
        .await;
    }
}

/// Each number in `value`, with its JSON pointer.
fn numbers_in(value: &Value, pointer: &str) -> Vec<(String, u64)> {
    let within = |name: &str, member: &Value| numbers_in(member, &format!("{pointer}/{name}"));
    match value {
        Value::Array(items) => items.iter().enumerate().flat_map(|(n, item)| within(&n.to_string(), item)).collect(),
        Value::Object(members) => members.iter().flat_map(|(name, member)| within(name, member)).collect(),
        number => vec![(pointer.into(), number.as_u64().unwrap())],
    }
}

#[tokio::test]
async fn any_forged_number_in_a_header_is_harmless_or_named_and_fails_no_search() {
    let app = with_small_splits(2).await;
    let appended = sorted(add_splits(&app, "acme", &[6]).await);
    let index = Index::of(&app, "acme").await;
    let genuine = Split::first_of(&index);
    genuine.put_in_first_place(&app, &index).await;
    assert_eq!(faults_of_splits(&app.acme).await, json!([]), "the checksums must fit, or nothing else is read");

    for (pointer, number) in numbers_in(&genuine.places, "") {
        for forged_number in [number / 2, number + 1, u64::MAX] {
            let mut forged = genuine.clone();
            *forged.places.pointer_mut(&pointer).unwrap() = forged_number.into();
            forged.put_in_first_place(&app, &index).await;

            let case = format!("{forged_number} in place of {number} at {pointer}");
            let is_named = faults_of_splits(&app.acme).await != json!([]);
            let is_complete = sorted(column(&found(&app.acme, "action:a").await, "/id")) == appended;
            assert!(is_complete || is_named, "{case} hides an entry, and verify passes");
        }
    }
}
