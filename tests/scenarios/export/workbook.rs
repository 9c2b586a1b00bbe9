//! The `xlsx` export, as programs that are not ours read it.

use std::collections::HashMap;

use annal_tests::TestApp;
use calamine::Reader;
use serde_json::{Value, json};

use crate::annal;
use crate::writing::parties::parties;

const TEXTS: [&str; 8] = [
    "1234567890123456789",
    "00042",
    "=1+1",
    "1e5",
    "2026-01-02",
    " <a> & \"b\" ",
    "_x0041_ \u{1} Zoë 🙂",
    "two\nlines",
];

/// Exports an entry for each of [`TEXTS`], and then a large one.
async fn exported(app: &TestApp) -> String {
    let small =
        TEXTS.map(|text| json!({"action": "a", "occurred_at": "2026-07-01T22:30:59.9Z", "target": {"id": text}}));
    let mut large = parties();
    (large["action"], large["metadata"]) = ("a".into(), large_metadata());
    app.acme.append_all(small.into_iter().chain([large])).await;
    let path = app.path("activity.xlsx").display().to_string();
    let flags = ["export", "--format", "xlsx", "--action", "a", "--timezone", "Europe/Berlin", "--output", &path];
    annal(&app.acme, &flags).await.says("9 rows").exits(0);
    path
}

fn large_metadata() -> Value {
    json!({"a": "🙂".repeat(9000), "b": "x".repeat(16_000)})
}

fn check(rows: Vec<Vec<String>>) -> Vec<HashMap<String, String>> {
    assert!(rows.iter().flatten().all(|cell| cell.encode_utf16().count() <= 32_767));
    let rows: Vec<HashMap<_, _>> =
        rows[1..].iter().map(|row| rows[0].iter().cloned().zip(row.clone()).collect()).collect();
    assert_eq!(rows[..8].iter().map(|row| &row["target_id"]).collect::<Vec<_>>(), TEXTS);
    assert_eq!(rows[0]["occurred_at"], "2026-07-01T22:30:59.900000Z");
    let large = &rows[8];
    assert_eq!((large["actor_type"].as_str(), large["impersonator_label"].as_str()), ("user", "Sam"));
    assert_eq!(large["related_json"].parse::<Value>().unwrap(), parties()["related"]);
    assert_eq!(format!("{}{}", large["metadata_json"], large["metadata_json_continued"]), large_metadata().to_string());
    rows
}

#[tokio::test]
async fn every_value_is_in_a_text_cell_that_excel_can_hold() {
    let app = TestApp::start().await;
    let mut workbook: calamine::Xlsx<_> = calamine::open_workbook(exported(&app).await).unwrap();
    let sheet = workbook.worksheet_range("Activity").unwrap();
    assert!(sheet.used_cells().all(|(_, column, cell)| column == 0 || matches!(cell, calamine::Data::String(_))));
    check(sheet.rows().map(|row| row.iter().map(ToString::to_string).collect()).collect());

    for (format, timezone) in [("xlsx", "Berlin"), ("csv", "Europe/Berlin")] {
        let refused = app.acme.post("/v1/exports", json!({"format": format, "timezone": timezone})).await;
        assert_eq!(refused.problem(400, "invalid_field"), "timezone");
    }
}

#[tokio::test]
#[ignore = "needs LibreOffice"]
async fn libreoffice_shows_the_texts_as_they_were() {
    let app = TestApp::start().await;
    let mut convert = tokio::process::Command::new("soffice");
    convert.arg(format!("-env:UserInstallation=file://{}", app.path("profile").display()));
    // Commas, quotation marks, UTF-8, and each cell as it is shown.
    convert.args(["--headless", "--convert-to", "csv:Text - txt - csv (StarCalc):44,34,76", "--outdir"]);
    let output = convert.arg(app.path("")).arg(exported(&app).await).output().await.unwrap();
    assert!(output.status.success(), "{output:?}");
    let mut shown = csv::ReaderBuilder::new().has_headers(false).from_path(app.path("activity.csv")).unwrap();
    let rows = check(shown.records().map(|row| row.unwrap().iter().map(String::from).collect()).collect());
    assert_eq!(rows[0]["local_time (Europe/Berlin)"], "2026-07-02 00:30:59");
}
