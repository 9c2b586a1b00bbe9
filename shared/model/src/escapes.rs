//! Reads the escapes of JSON, URLs and HTML in a text, and remembers where each character came from.

use std::ops::Range;

use unicode_normalization::char::compose;

/// An escape starts with one of these.
pub(crate) const ESCAPE_STARTS: [char; 4] = ['\\', '%', '+', '&'];

/// Gives the character that is escaped at the start of a text, and how many bytes its escape has.
pub(crate) type Decoder = fn(&str) -> Option<(char, usize)>;
pub(crate) const DECODERS: [Decoder; 4] = [json_escape, url_escape, form_escape, html_escape];

/// A text, decoded in one way.
pub struct Reading {
    pub text: String,
    /// For each byte and for the end: where in the original the character or escape starts that it came from.
    origins: Vec<u32>,
}

impl Reading {
    pub fn of(text: &str) -> Self {
        let starts = text.char_indices().flat_map(|(at, character)| std::iter::repeat_n(at, character.len_utf8()));
        Self { text: text.into(), origins: starts.chain([text.len()]).map(|at| at as u32).collect() }
    }

    /// With the escapes of all three kinds read at once. `None` if it has none.
    pub(crate) fn unescaped(text: &str) -> Option<Self> {
        let any: Decoder = |text| json_escape(text).or_else(|| url_escape(text)).or_else(|| html_escape(text));
        text.match_indices(ESCAPE_STARTS).find_map(|(at, _)| any(&text[at..]))?;
        Self::of(text).decoded(any)
    }

    /// `step` appends what the start of a text becomes, and returns how many bytes that took.
    pub fn rewritten(&self, step: impl Fn(&str, &mut String) -> usize) -> Self {
        let (mut text, mut origins) = (String::with_capacity(self.text.len()), Vec::with_capacity(self.origins.len()));
        let mut at = 0;
        while at < self.text.len() {
            let taken = step(&self.text[at..], &mut text);
            origins.resize(text.len(), self.origins[at]);
            at += taken;
        }
        origins.push(self.origins[at]);
        Self { text, origins }
    }

    /// `None` if it has no such escape.
    pub(crate) fn decoded(&self, decoder: Decoder) -> Option<Self> {
        self.text.match_indices(ESCAPE_STARTS).find_map(|(at, _)| decoder(&self.text[at..]))?;
        Some(self.rewritten(|rest, text| {
            let (character, bytes) = decoder(rest).or_else(|| plain(rest)).expect("the text is not empty");
            text.push(character);
            bytes
        }))
    }

    /// `None` if the range starts or ends within what one character became.
    pub fn original(&self, range: &Range<usize>) -> Option<Range<usize>> {
        let place =
            |at: usize| (at == 0 || self.origins[at - 1] != self.origins[at]).then(|| self.origins[at] as usize);
        Some(place(range.start)?..place(range.end)?)
    }
}

/// The first character, which may be escaped.
pub(crate) fn first_character(text: &str) -> Option<char> {
    DECODERS.iter().find_map(|decoder| decoder(text)).or_else(|| plain(text)).map(|(character, _)| character)
}

fn plain(text: &str) -> Option<(char, usize)> {
    text.chars().next().map(|character| (character, character.len_utf8()))
}

/// The number in the `digits` hex digits after `prefix`.
fn hex_after(text: &str, prefix: &str, digits: usize) -> Option<u16> {
    let digits = text.strip_prefix(prefix)?.get(..digits)?;
    u16::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'))
}

/// A backslash before any punctuation counts, which also reads the `\.` in a change's path.
fn json_escape(text: &str) -> Option<(char, usize)> {
    const UNIT_BYTES: usize = r"\u0000".len();
    match text.strip_prefix('\\')?.chars().next()? {
        'u' => {
            let units = (0..2).map_while(|unit| hex_after(text.get(unit * UNIT_BYTES..)?, r"\u", 4));
            let character = char::decode_utf16(units).next()?.ok()?;
            Some((character, character.len_utf16() * UNIT_BYTES))
        }
        'n' => Some(('\n', 2)),
        'r' => Some(('\r', 2)),
        't' => Some(('\t', 2)),
        'b' => Some(('\u{8}', 2)),
        'f' => Some(('\u{c}', 2)),
        other => other.is_ascii_punctuation().then_some((other, 2)),
    }
}

fn url_escape(text: &str) -> Option<(char, usize)> {
    const BYTE_BYTES: usize = "%00".len();
    let bytes: Vec<_> = (0..4).map_while(|at| Some(hex_after(text.get(at * BYTE_BYTES..)?, "%", 2)? as u8)).collect();
    Some(match bytes.utf8_chunks().next()?.valid().chars().next() {
        Some(character) => (character, character.len_utf8() * BYTE_BYTES),
        // Old pages send their forms in Latin-1.
        None => (bytes[0].into(), BYTE_BYTES),
    })
}

fn form_escape(text: &str) -> Option<(char, usize)> {
    if text.starts_with('+') { Some((' ', 1)) } else { url_escape(text) }
}

fn html_escape(text: &str) -> Option<(char, usize)> {
    const LONGEST: usize = "#x10ffff;".len();
    let rest = text.strip_prefix('&')?;
    let name = &rest[..rest.bytes().take(LONGEST).position(|byte| byte == b';')?];
    let character = match name {
        "amp" => '&',
        "lt" => '<',
        "gt" => '>',
        "quot" => '"',
        "apos" => '\'',
        "nbsp" => '\u{a0}',
        "szlig" => 'ß',
        "oslash" => 'ø',
        _ => {
            let Some(number) = name.strip_prefix('#') else { return Some((accented(name)?, name.len() + "&;".len())) };
            let (digits, radix) = number.strip_prefix(['x', 'X']).map_or((number, 10), |digits| (digits, 16));
            char::from_u32(u32::from_str_radix(digits, radix).ok()?)?
        }
    };
    Some((character, name.len() + "&;".len()))
}

/// From an entity's name such as `euml`.
fn accented(name: &str) -> Option<char> {
    let (letter, accent) = name.split_at_checked(1)?;
    let accent = match accent {
        "grave" => '\u{300}',
        "acute" => '\u{301}',
        "circ" => '\u{302}',
        "tilde" => '\u{303}',
        "uml" => '\u{308}',
        "ring" => '\u{30a}',
        "caron" => '\u{30c}',
        "cedil" => '\u{327}',
        _ => return None,
    };
    compose(letter.chars().next()?, accent)
}
