//! Splits JSON into its records without holding the file: NDJSON, an array, objects one after another, or
//! pages of an API, such as CloudTrail's `{"Records": [...]}`.

use std::collections::VecDeque;
use std::io::{BufRead, Result};

use annal_shared::model::json::WRAPPED_DEPTH;
use annal_shared::model::{Json, events};

use super::record::{ROW_BYTES, Record, TOO_LARGE, Values};
use super::text::not_utf8;
use crate::import::flags::Flags;
use crate::import::{mapping, normalise};

/// The members in which APIs list their records.
const PAGE_LISTS: &str = "records items data entries events value results result logs auditlogs auditevents activities \
    activity hits rows nodes list content";
/// `{"hits": {"hits": [` is the deepest that is looked for without a flag.
const PAGE_DEPTH: usize = 2;
/// Besides commas and white space: the end-of-file mark of DOS, the separator of JSON text sequences, and
/// the byte order marks of joined files.
const BETWEEN_RECORDS: &[u8] = b", \t\r\n\x1a\x1e\xef\xbb\xbf";

pub(super) struct JsonRows<'a, R> {
    reader: R,
    flags: &'a Flags,
    /// What `--rows` says.
    list_name: Option<&'a str>,
    /// The start of a page's list, which was read before the page was known for one.
    unread: VecDeque<u8>,
    line: u64,
    at_line_start: bool,
    /// How many arrays are open around the records.
    open_lists: usize,
    /// How many objects are open around those.
    open_objects: usize,
    /// The name of the last page's list.
    pub page_list: Option<String>,
}

/// Where a list that may hold a page's records starts, within an object.
struct ListStart {
    name: String,
    /// Just after its bracket.
    offset: usize,
    line: u64,
    objects: usize,
}

impl<'a, R: BufRead> JsonRows<'a, R> {
    pub(super) fn new(reader: R, flags: &'a Flags, list_name: Option<&'a str>) -> Self {
        let unread = VecDeque::new();
        Self {
            reader,
            flags,
            list_name,
            unread,
            line: 1,
            at_line_start: true,
            open_lists: 0,
            open_objects: 0,
            page_list: None,
        }
    }

    fn peek(&mut self) -> Result<Option<u8>> {
        match self.unread.front() {
            Some(byte) => Ok(Some(*byte)),
            None => Ok(self.reader.fill_buf()?.first().copied()),
        }
    }

    fn advance(&mut self, byte: u8) -> Result<()> {
        if self.unread.pop_front().is_none() {
            self.reader.consume(1);
        }
        self.at_line_start = byte == b'\n' || (byte == b'\r' && self.peek()? != Some(b'\n'));
        self.line += u64::from(self.at_line_start);
        Ok(())
    }

    pub(super) fn next(&mut self) -> Result<Option<Record<Values>>> {
        while let Some(byte) = self.peek()? {
            if byte == b'{' {
                match self.read_object()? {
                    Some(record) => return Ok(Some(record)),
                    None => continue,
                }
            }
            if byte == b'[' {
                self.open_lists += 1;
            } else if byte == b']' && self.open_lists > 0 {
                self.open_lists -= 1;
            } else if !BETWEEN_RECORDS.contains(&byte) {
                let line = self.line;
                self.skip_other_value(byte)?;
                return Ok(Some(Record::bad(line, "expected a JSON object")));
            }
            self.advance(byte)?;
            if self.open_lists == 0 {
                self.skip_rest_of_page()?;
            }
        }
        if self.open_lists == 0 {
            return Ok(None);
        }
        self.open_lists = 0;
        Ok(Some(Record::bad(self.line, "the file ends before its array does; it may be cut short")))
    }

    /// Passes what starts with `first` and is no object: the rest of its line, or of its element of an array.
    fn skip_other_value(&mut self, first: u8) -> Result<()> {
        let ends: &[u8] = if self.open_lists == 0 { b"\r\n" } else { b"\r\n,]" };
        self.advance(first)?;
        while let Some(byte) = self.peek()?.filter(|byte| !ends.contains(byte)) {
            self.advance(byte)?;
        }
        Ok(())
    }

    fn skip_rest_of_page(&mut self) -> Result<()> {
        let objects = std::mem::take(&mut self.open_objects);
        let mut nesting = Nesting { depth: objects, ..Nesting::default() };
        while nesting.depth > 0
            && let Some(byte) = self.peek()?
        {
            // A page that is cut short must not swallow the next.
            if self.at_line_start && (nesting.in_string || (byte == b'{' && nesting.depth == objects)) {
                break;
            }
            self.advance(byte)?;
            nesting.add(byte);
        }
        Ok(())
    }

    /// Reads to the end of an object. `None` if it turns out to be a page, whose records come next.
    fn read_object(&mut self) -> Result<Option<Record<Values>>> {
        let line = self.line;
        let is_top_level = self.open_lists == 0;
        let (mut text, mut nesting, mut list) = (Vec::new(), Nesting::default(), None);
        let (mut is_in_other_list, mut is_record) = (false, false);
        while let Some(byte) = self.peek()? {
            // A broken line of NDJSON must not swallow the next.
            let starts_next_record =
                nesting.in_string || (byte == b'{' && is_top_level && !is_between_items(&text, list.is_some()));
            let is_large_page = text.len() > ROW_BYTES && list.is_some();
            if is_large_page || (self.at_line_start && nesting.depth > 0 && starts_next_record) {
                break;
            }
            self.advance(byte)?;
            if text.len() <= ROW_BYTES {
                text.push(byte);
            }
            is_in_other_list &= nesting.depth > 1;
            if byte == b'['
                && is_top_level
                && list.is_none()
                && !is_record
                && !nesting.in_string
                && !is_in_other_list
                && text.len() <= ROW_BYTES
            {
                list = self.list_starting(&text, nesting.depth);
                // If what came before makes it a record, it stays one even if it turns out broken or too large.
                let so_far = || parse(&[&text, &b"]"[..], &b"}".repeat(nesting.depth)].concat());
                is_record =
                    list.is_some() && self.list_name.is_none() && so_far().is_ok_and(|object| self.is_record(&object));
                list.take_if(|_| is_record);
                is_in_other_list = list.is_none() && self.list_name.is_none();
            }
            nesting.add(byte);
            if nesting.depth == 0 {
                break;
            }
        }
        if nesting.depth == 0
            && text.len() <= ROW_BYTES
            && let Err(error) = str::from_utf8(&text)
        {
            return Err(not_utf8(
                line + text[..error.valid_up_to()].iter().filter(|byte| **byte == b'\n').count() as u64,
            ));
        }
        let content = match nesting.depth {
            0 if text.len() > ROW_BYTES => {
                Err(format!("{TOO_LARGE}; if it is a page of rows, name their list with --rows"))
            }
            0 => parse(&text),
            _ => Err("the JSON object is not closed".into()),
        };
        let Some(list) = list.filter(|list| self.is_page(&content, &text[list.offset..])) else {
            return Ok(Some(Record { line, content }));
        };
        text[list.offset..].iter().rev().for_each(|byte| self.unread.push_front(*byte));
        (self.line, self.open_lists, self.open_objects, self.page_list) = (list.line, 1, list.objects, Some(list.name));
        Ok(None)
    }

    /// `text` ends with the bracket of a list, inside this many `objects`.
    fn list_starting(&self, text: &[u8], objects: usize) -> Option<ListStart> {
        let name = text[..text.len() - 1].trim_ascii_end().strip_suffix(b":")?.trim_ascii_end().strip_suffix(b"\"")?;
        let name = String::from_utf8_lossy(name.rsplit(|byte| *byte == b'"').next()?).into_owned();
        let is_wanted = match self.list_name {
            Some(path) => path.split('.').count() == objects && path.rsplit('.').next() == Some(&name),
            None => objects <= PAGE_DEPTH && PAGE_LISTS.split(' ').any(|known| known == normalise(&name)),
        };
        is_wanted.then_some(ListStart { name, offset: text.len(), line: self.line, objects })
    }

    fn is_record(&self, Values { json, .. }: &Values) -> bool {
        events::is_envelope(json) || events::is_cloudtrail_record(json) || mapping::is_record(json, self.flags)
    }

    /// An object that cannot be read whole is a page that is too large for that, or cut short.
    fn is_page(&self, object: &std::result::Result<Values, String>, items: &[u8]) -> bool {
        let holds_objects = matches!(items.trim_ascii_start().first(), Some(b'{' | b']'));
        self.list_name.is_some() || (holds_objects && !object.as_ref().is_ok_and(|object| self.is_record(object)))
    }
}

/// A page can have each of its records at the start of a line.
fn is_between_items(text: &[u8], has_list: bool) -> bool {
    has_list && matches!(text.trim_ascii_end().last(), Some(b'[' | b','))
}

fn parse(text: &[u8]) -> std::result::Result<Values, String> {
    let text = String::from_utf8_lossy(text);
    let (json, was_mended) = Json::from_mended_text(&text, WRAPPED_DEPTH).map_err(|error| error.message)?;
    Ok(Values { json, was_mended: was_mended || text.contains(char::REPLACEMENT_CHARACTER) })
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
