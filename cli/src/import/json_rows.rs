//! Splits JSON into its records without holding the file: NDJSON, an array, objects one after
//! another, or CloudTrail's `{"Records": [...]}`.

use std::io::{BufRead, Result};

use super::rows::{NOT_TEXT, ROW_BYTES, TOO_LARGE};

const RECORDS_START: &[u8] = br#"{"Records":["#;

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

    /// The next record's line, and its text or what is wrong with it.
    pub(super) fn next(&mut self) -> Result<Option<(u64, std::result::Result<String, String>)>> {
        loop {
            let line = self.line;
            let Some(byte) = self.peek()? else {
                let is_cut = !std::mem::take(&mut self.closers).is_empty();
                return Ok(
                    is_cut.then(|| (line, Err("the file ends before its array does; it may be cut short".into())))
                );
            };
            match byte {
                b'{' => match self.object()? {
                    Some(record) => return Ok(Some((line, record))),
                    None => continue,
                },
                b'[' if self.closers.is_empty() => self.closers.push(b']'),
                _ if self.closers.last() == Some(&byte) => drop(self.closers.pop()),
                // Also the byte order marks of joined files, and the end-of-file mark of DOS.
                b',' | b' ' | b'\t' | b'\r' | b'\n' | 0x1a | 0x1e | 0xef | 0xbb | 0xbf => {}
                _ => {
                    let in_array = !self.closers.is_empty();
                    self.advance(byte)?;
                    while let Some(byte) =
                        self.peek()?.filter(|byte| !(b"\r\n".contains(byte) || (in_array && b",]".contains(byte))))
                    {
                        self.advance(byte)?;
                    }
                    return Ok(Some((line, Err("expected a JSON object".into()))));
                }
            }
            self.advance(byte)?;
        }
    }

    /// Reads to the end of an object. `None` if it turns out to be the wrapper of CloudTrail's records.
    fn object(&mut self) -> Result<Option<std::result::Result<String, String>>> {
        let (mut text, mut start) = (Vec::new(), Vec::new());
        let (mut depth, mut in_string, mut is_escaped) = (0usize, false, false);
        while let Some(byte) = self.peek()? {
            // A broken line of NDJSON must not swallow the next.
            if self.at_line_start && depth > 0 && (in_string || (byte == b'{' && self.closers.is_empty())) {
                break;
            }
            self.advance(byte)?;
            text.extend(Some(byte).filter(|_| text.len() <= ROW_BYTES));
            if start.len() < RECORDS_START.len() && !byte.is_ascii_whitespace() {
                start.push(byte);
                if start == RECORDS_START && self.closers.is_empty() {
                    self.closers.extend(b"}]");
                    return Ok(None);
                }
            }
            match byte {
                _ if is_escaped => is_escaped = false,
                b'\\' if in_string => is_escaped = true,
                b'"' => in_string = !in_string,
                b'{' | b'[' if !in_string => depth += 1,
                b'}' | b']' if !in_string => depth -= 1,
                _ => {}
            }
            if depth == 0 {
                let text =
                    if text.len() > ROW_BYTES { Err(TOO_LARGE) } else { String::from_utf8(text).map_err(|_| NOT_TEXT) };
                return Ok(Some(text.map_err(String::from)));
            }
        }
        Ok(Some(Err("the JSON object is not closed".into())))
    }
}
