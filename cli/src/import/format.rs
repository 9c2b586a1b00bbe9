//! What kind of rows a file has.

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Format {
    Json,
    Cells,
    /// Annal's own CSV or workbook.
    OwnCells,
}
