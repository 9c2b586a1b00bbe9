//! Each limit of the manual, just under it and far over it, with 512 MiB of memory.

use serde_json::json;

use super::workbooks::{with_texts, workbook};
use crate::ANNAL;

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;
const TAKEN: &str = " would be sent, 0 refused";

/// The limit is on data, since the program's own code takes much address space. Work that grew faster than its
/// input would run into the limit on processor time.
async fn check(name: &str, content: impl AsRef<[u8]>, expected: &str) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    let script = r#"ulimit -d 524288 -t 200; exec "$0" import --dry-run --map occurred_at= "$1""#;
    let mut command = tokio::process::Command::new("bash");
    let output =
        command.args(["-c", script, ANNAL]).arg(file.path()).env_remove("ANNAL_TENANT").output().await.unwrap();
    let said = String::from_utf8_lossy(&[output.stderr, output.stdout].concat()).into_owned();
    let shown = Vec::from_iter(said.lines().take(9).map(|line| annal_shared::model::text::first_chars(line, 300)));
    assert!(said.contains(expected), "{name}: {shown:?}");
    assert_eq!(output.status.code(), Some(i32::from(said.contains("annal: "))), "{name}: {shown:?}");
}

#[tokio::test]
async fn rows_and_headers() {
    let note = |bytes| "x ".repeat(bytes / 2);
    for (bytes, expected) in [(MIB - KIB, TAKEN), (12 * MIB, "larger than an entry may be")] {
        check("JSON row", json!({"action": "a", "note": note(bytes)}).to_string(), expected).await;
        check("CSV row", format!("action,note\na,{}\n", note(bytes)), expected).await;
    }
    check("open quote", format!("action,note\na,\"{}", note(40 * MIB)), "does not end").await;
    let wide = |columns: usize| format!("action{}\na\n", String::from_iter((1..columns).map(|n| format!(",c{n}"))));
    check("columns", wide(2000), TAKEN).await;
    check("columns", wide(9000), "the limit is 2000").await;
    for (bytes, expected) in [(63 * KIB, TAKEN), (4 * MIB, "first 64 KiB")] {
        check("header", format!("action,user_id,{}\na,1,b\n", "n".repeat(bytes)), expected).await;
    }
    let nested = |depth| format!(r#"{{"action":"a","n":{}1{}}}"#, "[".repeat(depth), "]".repeat(depth));
    check("depth", nested(62), TAKEN).await;
    check("depth", nested(500_000), "1 refused").await;
}

#[tokio::test]
async fn records_with_many_parts() {
    let members =
        |count: usize, value: &str| Vec::from_iter((0..count).map(|n| format!(r#""m{n}":{value}"#))).join(",");
    check("lists", format!(r#"{{"action":"a",{}}}"#, members(30_000, r#"{"items":[]}"#)), TAKEN).await;
    check("long name", format!(r#"{{"action":"a","{}":{{{}}}}}"#, "n".repeat(200 * KIB), members(10_000, "1")), TAKEN)
        .await;
    let events = |count| json!({"id": {"time": "2026-01-01"}, "note": "x ".repeat(50 * KIB), "events": vec![json!({"name": "a"}); count]});
    check("events", events(80).to_string(), "80 would be sent").await;
    check("events", events(50_000).to_string(), "more than 8 MiB").await;

    let row = |yaml: String| json!({"event": "a", "object_changes": yaml}).to_string();
    let aliases = |count| row(format!("---\na: &a {}\nb:\n{}", "x".repeat(100 * KIB), "- *a\n".repeat(count)));
    let brackets = |count| row(format!("---\nb:\n{}", "- []\n".repeat(count)));
    for (name, under, over) in
        [("aliases", aliases(78), aliases(50_000)), ("brackets", brackets(1000), brackets(100_000))]
    {
        check(name, under, "changes=object_changes").await;
        check(name, over, "stays in metadata").await;
    }
}

#[tokio::test]
async fn workbooks() {
    let text = |chars| format!("<si><t>{}</t></si>", "x".repeat(chars));
    let sharing = |cells: usize, chars| {
        let names = String::from_iter((0..cells).map(|n| format!(",c{n}")));
        with_texts(&[("S", &format!("action{names}\na{}", ",§".repeat(cells)))], &text(chars))
    };
    check("cell", sharing(31, 32_767), TAKEN).await;
    check("cell", sharing(1900, MIB), "more than 32,767 characters").await;
    check("row", sharing(1900, 32_767), "more than 2 MiB of text").await;
    check("columns", sharing(1999, 1), TAKEN).await;
    check("columns", sharing(16_000, 1), "the limit is 2000").await;
    check("row's XML", workbook(&[("S", &format!("action\n{}", "x".repeat(60 * MIB)))]), "16 MiB of XML").await;
    for (mebibytes, expected) in [(63, TAKEN), (200, "larger than 64 MiB")] {
        check("texts", with_texts(&[("S", "action\na")], &text(16 * KIB - 20).repeat(64 * mebibytes)), expected).await;
    }
}
