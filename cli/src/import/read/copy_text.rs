//! The text format of PostgreSQL's `COPY` and of MySQL: tabs between cells, no quotation marks, and escapes.

use std::io::BufRead;

use anyhow::{Result, bail};

const NULL: &str = r"\N";
/// Each letter that can follow a backslash, and what the two stand for.
const ESCAPES: [(u8, char); 8] = [
    (b'\\', '\\'),
    (b'n', '\n'),
    (b'r', '\r'),
    (b't', '\t'),
    (b'b', '\u{8}'),
    (b'f', '\u{c}'),
    (b'v', '\u{b}'),
    (b'0', '\0'),
];

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(super) enum Backslashes {
    /// As PostgreSQL's COPY and MySQL write them: \t is a tab
    Escapes,
    /// They stand for themselves
    Text,
}

fn unescaped(letter: u8) -> Option<char> {
    ESCAPES.iter().find(|(known, _)| *known == letter).map(|(_, character)| *character)
}

/// A backslash that starts no escape shows that they are text. Without one, a `\N` shows that they are escapes.
pub(super) fn backslashes_in(file: impl BufRead) -> Result<Backslashes> {
    let (mut has_null, mut first_escape, mut line) = (false, None, 1);
    let mut bytes = file.bytes();
    while let Some(byte) = bytes.next().transpose()? {
        line += u64::from(byte == b'\n');
        if byte != b'\\' {
            continue;
        }
        match bytes.next().transpose()? {
            Some(b'N') => has_null = true,
            Some(letter) if unescaped(letter).is_some() => _ = first_escape.get_or_insert(line),
            _ => return Ok(Backslashes::Text),
        }
    }
    match first_escape {
        Some(_) if has_null => Ok(Backslashes::Escapes),
        Some(line) => bail!(
            "line {line} has a backslash, which is an escape if a database wrote the file; say which with \
            --backslashes escapes or --backslashes text"
        ),
        None => Ok(Backslashes::Text),
    }
}

pub(super) fn unescape(cell: &str) -> String {
    if cell == NULL {
        return cell.into();
    }
    let mut characters = cell.chars();
    let next = || match characters.next()? {
        '\\' => {
            Some(characters.next().map_or('\\', |letter| letter.try_into().ok().and_then(unescaped).unwrap_or(letter)))
        }
        character => Some(character),
    };
    std::iter::from_fn(next).collect()
}
