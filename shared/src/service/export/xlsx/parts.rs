//! The XML around a workbook's rows.

const DECLARATION: &str = r#"<?xml version="1.0" encoding="UTF-8" standalone="yes"?>"#;
const SPREADSHEET: &str = "http://schemas.openxmlformats.org/spreadsheetml/2006/main";
const PACKAGE: &str = "http://schemas.openxmlformats.org/package/2006";
const RELATIONSHIPS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
const CONTENT_TYPE: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml";

/// The indexes of the cell formats in [`styles`].
pub(super) const HEADER_STYLE: u8 = 1;
pub(super) const TIME_STYLE: u8 = 2;

pub(super) const SHEET_END: &str = "</sheetData></worksheet>";

/// A member's name and content.
type Part = (&'static str, String);

pub(super) fn opening() -> [Part; 3] {
    // Any other XML counts as a sheet, so this part can come first, before their number is known.
    let content_types = format!(
        r#"{DECLARATION}<Types xmlns="{PACKAGE}/content-types">
<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>
<Default Extension="xml" ContentType="{CONTENT_TYPE}.worksheet+xml"/>
<Override PartName="/xl/workbook.xml" ContentType="{CONTENT_TYPE}.sheet.main+xml"/>
<Override PartName="/xl/styles.xml" ContentType="{CONTENT_TYPE}.styles+xml"/>
</Types>"#
    );
    let root = relationships(&relationship(1, "officeDocument", "xl/workbook.xml"));
    [("[Content_Types].xml", content_types), ("_rels/.rels", root), ("xl/styles.xml", styles())]
}

fn styles() -> String {
    format!(
        r#"{DECLARATION}<styleSheet xmlns="{SPREADSHEET}">
<numFmts count="1"><numFmt numFmtId="164" formatCode="yyyy\-mm\-dd\ hh:mm:ss"/></numFmts>
<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font><font><b/><sz val="11"/><name val="Calibri"/></font></fonts>
<fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>
<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>
<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>
<cellXfs count="3">
<xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>
<xf numFmtId="0" fontId="1" fillId="0" borderId="0" xfId="0" applyFont="1"/>
<xf numFmtId="164" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>
</cellXfs>
<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>
</styleSheet>"#
    )
}

pub(super) fn sheet_path(number: u32) -> String {
    format!("xl/worksheets/sheet{number}.xml")
}

/// The header stays in view, and the columns are wide enough for a time.
pub(super) fn sheet_start() -> String {
    format!(
        r#"{DECLARATION}<worksheet xmlns="{SPREADSHEET}">
<sheetViews><sheetView workbookViewId="0">
<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>
</sheetView></sheetViews>
<cols><col min="1" max="40" width="26" customWidth="1"/></cols><sheetData>"#
    )
}

pub(super) fn closing(sheets: u32) -> [Part; 2] {
    let (mut list, mut links) = (String::new(), relationship(sheets + 1, "styles", "styles.xml"));
    for number in 1..=sheets {
        let name = if number == 1 { "Activity".into() } else { format!("Activity {number}") };
        list += &format!(r#"<sheet name="{name}" sheetId="{number}" r:id="rId{number}"/>"#);
        links += &relationship(number, "worksheet", &format!("worksheets/sheet{number}.xml"));
    }
    let workbook = format!(
        r#"{DECLARATION}<workbook xmlns="{SPREADSHEET}" xmlns:r="{RELATIONSHIPS}">
<bookViews><workbookView/></bookViews><sheets>{list}</sheets></workbook>"#
    );
    [("xl/workbook.xml", workbook), ("xl/_rels/workbook.xml.rels", relationships(&links))]
}

fn relationship(id: u32, kind: &str, target: &str) -> String {
    format!(r#"<Relationship Id="rId{id}" Type="{RELATIONSHIPS}/{kind}" Target="{target}"/>"#)
}

fn relationships(links: &str) -> String {
    format!(r#"{DECLARATION}<Relationships xmlns="{PACKAGE}/relationships">{links}</Relationships>"#)
}
