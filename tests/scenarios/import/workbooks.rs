//! Workbooks as spreadsheet programs save them.

use std::io::Write;

use annal_tests::TestApp;
use serde_json::json;

use super::import_without_times as import;
use crate::{annal, column};

/// A workbook with these sheets, whose rows are lines of cells with commas between them.
pub(super) fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
    with_texts(sheets, "")
}

/// A cell `§` has the first of the shared `texts`, which are XML.
pub(super) fn with_texts(sheets: &[(&str, &str)], texts: &str) -> Vec<u8> {
    let cell = |text: &str| match text.parse::<f64>() {
        _ if text == "§" => r#"<c t="s"><v>0</v></c>"#.into(),
        Ok(_) => format!("<c><v>{text}</v></c>"),
        Err(_) => format!(r#"<c t="inlineStr"><is><t>{}</t></is></c>"#, text.replace('¶', "\n")),
    };
    let relationship = |id: &str, kind: &str, target: &str| {
        format!(
            r#"<Relationship Id="{id}" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}" Target="{target}"/>"#
        )
    };
    let (mut parts, mut list, mut links) = (Vec::new(), String::new(), String::new());
    for (name, rows) in sheets {
        let rows: String =
            rows.lines().map(|row| format!("<row>{}</row>", row.split(',').map(cell).collect::<String>())).collect();
        parts.push((
            format!("xl/worksheets/{name}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        ));
        list += &format!(r#"<sheet name="{name}" r:id="{name}"/>"#);
        links += &relationship(name, "worksheet", &format!("worksheets/{name}.xml"));
    }
    let root = relationship("root", "officeDocument", "xl/workbook.xml");
    parts.push(("xl/sharedStrings.xml".into(), format!("<sst>{texts}</sst>")));
    parts.push(("_rels/.rels".into(), format!("<Relationships>{root}</Relationships>")));
    parts.push(("xl/workbook.xml".into(), format!("<workbook><sheets>{list}</sheets></workbook>")));
    parts.push(("xl/_rels/workbook.xml.rels".into(), format!("<Relationships>{links}</Relationships>")));
    let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, xml) in parts {
        zip.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(xml.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

#[tokio::test]
async fn sheets_with_the_same_header_are_read_and_the_others_are_named() {
    let app = TestApp::start().await;
    let may = "action,user_id,note\na,7,two¶lines\n\n,8,x";
    let file =
        workbook(&[("Empty", ""), ("May", may), ("Notes", "event\nnoted"), ("June", "action,user_id,note\nb,9")]);
    let ran = import(&app, &file, &[]).await;
    ran.says("line 4: `action` is required").says(r#"not reading the sheet "Notes""#).says("2 imported").exits(1);
    import(&app, &file, &["--sheet", "Notes"]).await.says("1 imported").exits(0);
    import(&app, &file, &["--sheet", "July"]).await.says("the workbook has: Empty, May, Notes, June").exits(1);
    import(&app, &file[..200], &[]).await.says("no xlsx workbook").exits(1);
    assert_eq!(column(&app.acme.history("order=asc").await, "/actor/id"), ["7", "9", ""]);
}

#[tokio::test]
#[ignore = "needs LibreOffice"]
async fn libreoffice_saves_a_workbook_that_gives_the_same_entries_as_its_csv() {
    let app = TestApp::start().await;
    let csv = app.file("log.csv", "Date,Time,Event,User ID,Success\n2026-05-12,14:30:15,Zoë joined,1234567,FALSE\n");
    let mut convert = tokio::process::Command::new("soffice");
    convert.arg(format!("-env:UserInstallation=file://{}", app.path("profile").display()));
    // Commas, quotation marks, UTF-8, and dates and booleans recognised as such.
    convert.args(["--headless", "--infilter=CSV:44,34,76,1,,1033,false,true", "--convert-to", "xlsx", "--outdir"]);
    assert!(convert.arg(app.path("")).arg(&csv).output().await.unwrap().status.success());
    annal(&app.acme, &["import", &app.path("log.xlsx").display().to_string()]).await.says("1 imported").exits(0);
    let entry = app.acme.history("").await.remove(0);
    let found = ["occurred_at", "action", "actor", "result"].map(|name| entry[name].clone());
    assert_eq!(json!(found), json!(["2026-05-12T14:30:15.000000Z", "Zoë joined", {"id": "1234567"}, "failure"]));
}
