//! The rows of a workbook's sheet, as XML. The rest of the workbook is fixed, and has a style for dates.

use std::io::{Seek, Write};

const OTHER_PARTS: [(&str, &str); 5] = [
    (
        "_rels/.rels",
        r#"<Relationships><Relationship Id="a" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument" Target="xl/workbook.xml"/></Relationships>"#,
    ),
    ("xl/workbook.xml", r#"<workbook><sheets><sheet name="Log" sheetId="1" r:id="a"/></sheets></workbook>"#),
    (
        "xl/_rels/workbook.xml.rels",
        r#"<Relationships><Relationship Id="a" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet" Target="worksheets/sheet1.xml"/></Relationships>"#,
    ),
    (
        "xl/styles.xml",
        r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/><xf numFmtId="46"/></cellXfs></styleSheet>"#,
    ),
    ("xl/sharedStrings.xml", "<sst><si><t>action</t></si><si><t>time</t></si></sst>"),
];

pub(super) fn seeds() -> Vec<String> {
    let header = r#"<row r="1"><c r="A1" t="s"><v>0</v></c><c r="B1" t="s"><v>1</v></c></row>"#;
    let rows = [
        r#"<row r="2"><c r="A2" t="inlineStr"><is><t>a_x000D_</t></is></c><c r="B2" s="1"><v>46155.5</v></c></row>"#,
        r#"<row r="4"><c t="b"><v>1</v></c><c t="d"><v>2026-05-12</v></c><c t="e"><v>#N/A</v></c><c s="2"><v>1e3</v></c></row>"#,
    ];
    rows.map(|row| format!("{header}{row}")).into()
}

pub(super) fn check(input: &[u8]) -> bool {
    let sheet = [b"<worksheet><sheetData>", input, b"</sheetData></worksheet>"].concat();
    let mut zip = zip::ZipWriter::new(tempfile::tempfile().unwrap());
    let options = zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    let parts = OTHER_PARTS.map(|(name, xml)| (name, xml.as_bytes()));
    for (name, xml) in parts.into_iter().chain([("xl/worksheets/sheet1.xml", &sheet[..])]) {
        zip.start_file(name, options).unwrap();
        zip.write_all(xml).unwrap();
    }
    let mut file = zip.finish().unwrap();
    file.rewind().unwrap();
    annal::import::count_workbook_rows(file).is_ok_and(|(good, _)| good > 0)
}
