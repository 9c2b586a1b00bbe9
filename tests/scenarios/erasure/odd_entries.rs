//! No entry stalls an erasure, or becomes too large for an export.

use std::io::Cursor;

use calamine::Reader;
use serde_json::{Value, json};

use super::{assert_verifies, ended, request, start};

#[tokio::test]
async fn the_largest_and_oddest_entries_are_amended_and_exported_whole() {
    let (app, eraser) = start(|_| {}).await;
    let dashes = vec!["-".repeat(14_000); 4];
    let actor = json!({"id": 7, "label": "Al", "email": "abcdefghijklmn@x"});
    // The email, in a letter case of its own for each number.
    let spelled = |n: usize| -> String {
        "abcdefghijklmn@x"
            .chars()
            .enumerate()
            .map(|(at, c)| if n >> at & 1 == 1 { c.to_ascii_uppercase() } else { c })
            .collect()
    };
    let mut entries = vec![
        json!({"actor": actor, "metadata": {"a": dashes}, "context": {"user_agent": "-"}}),
        json!({"actor": actor, "metadata": {"a": vec!["Al ".repeat(5000); 4]}}),
        json!({"target": {"id": 7}, "metadata": {"a": vec![1; 30_000]}}),
        json!({"metadata": Value::from_iter((0..3000).map(|n| (spelled(n), 1)))}),
    ];
    entries.extend((0..7).map(|n| json!({"actor": {"id": 7, "label": format!("{n} {}", "é x".repeat(5300))}})));
    entries.extend((0..300).map(|n| json!({"actor": {"id": 7, "label": format!("Name Number{n}")}})));
    entries.iter_mut().for_each(|entry| entry["action"] = "a".into());
    app.acme.append_all(entries).await;

    let erasure = ended(&eraser, &request(&eraser, json!({"person": {"id": 7}})).await).await;
    assert_eq!((&erasure["status"], &erasure["entries_erased"]), (&json!("done"), &json!(311)), "{erasure}");
    assert!(erasure["remains"].to_string().contains("too many names"));
    let amended = app.acme.exported(json!({"action": "a"})).await;
    assert_eq!(amended[0]["metadata"]["a"], json!(dashes));
    assert_eq!(amended[1]["metadata"]["a"], json!(vec!["* ".repeat(5000); 4]));
    assert_eq!((&amended[2]["metadata"], &amended[2]["truncated"]), (&json!({"a": []}), &json!(["metadata"])));
    assert_eq!(
        (amended[3]["metadata"].as_object().unwrap().len(), &amended[3]["metadata"]["[erased] 3000"]),
        (3000, &json!(1))
    );
    assert!(amended[4..].iter().all(|entry| entry["actor"]["label"] == "[erased]"));

    let workbook = app.acme.export("xlsx", json!({"action": "a"})).await;
    let sheet = calamine::Xlsx::new(Cursor::new(workbook)).unwrap().worksheet_range_at(0).unwrap().unwrap();
    assert!(sheet.cells().all(|(.., cell)| cell.to_string().encode_utf16().count() <= 32_767));
    assert_eq!(sheet.height(), 312);
    assert_verifies(&app.acme).await;
}
