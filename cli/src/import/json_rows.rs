//! Splits JSON into its records without holding the file: NDJSON, an array, objects one after
//! another, or CloudTrail's `{"Records": [...]}`.

use std::io::{BufRead, Result};

use super::record::{NOT_TEXT, ROW_BYTES, Record, TOO_LARGE};

const RECORDS_START: &[u8] = br#"{"Records":["#;
/// Besides commas and white space: the end-of-file mark of DOS, the separator of JSON text sequences, and
/// the byte order marks of joined files.
const BETWEEN_RECORDS: &[u8] = b", \t\r\n\x1a\x1e\xef\xbb\xbf";

pub(super) struct JsonRows<R> {
    reader: R,
    line: u64,
    at_line_start: bool,
    /// The brackets that are open around the records.
    closers: Vec<u8>,
}

impl<R: BufRead> JsonRows<R> {
    pub(super) fn new(reader: R) -> Self {
        Self { reader, line: 1, at_line_start: true, closers: Vec::new() }
    }

    fn peek(&mut self) -> Result<Option<u8>> {
        Ok(self.reader.fill_buf()?.first().copied())
    }

    fn advance(&mut self, byte: u8) -> Result<()> {
        self.reader.consume(1);
        self.at_line_start = byte == b'\n' || (byte == b'\r' && self.peek()? != Some(b'\n'));
        self.line += u64::from(self.at_line_start);
        Ok(())
    }

    /// The next record's text.
    pub(super) fn next(&mut self) -> Result<Option<Record<String>>> {
        while let Some(byte) = self.peek()? {
            if byte == b'{' {
                match self.read_object()? {
                    Some(record) => return Ok(Some(record)),
                    None => continue,
                }
            }
            if byte == b'[' && self.closers.is_empty() {
                self.closers.push(b']');
            } else if self.closers.last() == Some(&byte) {
                self.closers.pop();
            } else if !BETWEEN_RECORDS.contains(&byte) {
                let line = self.line;
                self.skip_other_value(byte)?;
                return Ok(Some(Record::bad(line, "expected a JSON object")));
            }
            self.advance(byte)?;
        }
        if self.closers.is_empty() {
            return Ok(None);
        }
        self.closers.clear();
        Ok(Some(Record::bad(self.line, "the file ends before its array does; it may be cut short")))
    }

    /// Passes what starts with `first` and is no object: the rest of its line, or of its element of an array.
    fn skip_other_value(&mut self, first: u8) -> Result<()> {
        let ends: &[u8] = if self.closers.is_empty() { b"\r\n" } else { b"\r\n,]" };
        self.advance(first)?;
        while let Some(byte) = self.peek()?.filter(|byte| !ends.contains(byte)) {
            self.advance(byte)?;
        }
        Ok(())
    }

    /// Reads to the end of an object. `None` if it turns out to be the wrapper of CloudTrail's records.
    fn read_object(&mut self) -> Result<Option<Record<String>>> {
        let line = self.line;
        let is_top_level = self.closers.is_empty();
        let mut text = Vec::new();
        let mut visible_start = Vec::new();
        let mut nesting = Nesting::default();
        while let Some(byte) = self.peek()? {
            // A broken line of NDJSON must not swallow the next.
            let starts_next_record = nesting.in_string || (byte == b'{' && is_top_level);
            if self.at_line_start && nesting.depth > 0 && starts_next_record {
                break;
            }
            self.advance(byte)?;
            if text.len() <= ROW_BYTES {
                text.push(byte);
            }
            if visible_start.len() < RECORDS_START.len() && !byte.is_ascii_whitespace() {
                visible_start.push(byte);
                if is_top_level && visible_start == RECORDS_START {
                    self.closers.extend(b"}]");
                    return Ok(None);
                }
            }
            nesting.add(byte);
            if nesting.depth == 0 && text.len() > ROW_BYTES {
                return Ok(Some(Record::bad(line, TOO_LARGE)));
            }
            if nesting.depth == 0 {
                return Ok(Some(Record { line, content: String::from_utf8(text).map_err(|_| NOT_TEXT.into()) }));
            }
        }
        Ok(Some(Record::bad(line, "the JSON object is not closed")))
    }
}

/// Follows brackets and strings through JSON text, without checking it.
#[derive(Default)]
struct Nesting {
    depth: usize,
    in_string: bool,
    is_escaped: bool,
}

impl Nesting {
    fn add(&mut self, byte: u8) {
        match byte {
            _ if self.is_escaped => self.is_escaped = false,
            b'\\' if self.in_string => self.is_escaped = true,
            b'"' => self.in_string = !self.in_string,
            b'{' | b'[' if !self.in_string => self.depth += 1,
            b'}' | b']' if !self.in_string => self.depth -= 1,
            _ => {}
        }
    }
}
