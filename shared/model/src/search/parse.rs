//! Reads the search language. `OR` binds more loosely than a space, and `-` more tightly.

use super::address::Network;
use super::fold::{fold, fold_needle, fold_path};
use super::pattern::Pattern;
use super::terms::{Name, Node, PATH_BYTES, Wanted};
use crate::entry::Outcome;
use crate::limits::{SEARCH_BYTES, SEARCH_DEPTH, SEARCH_TERMS};
use crate::text::first_chars;
use crate::{InputError, InputErrorKind, Result, check_length};

const METADATA: &str = "metadata.";
const OPENING_QUOTES: [char; 3] = ['"', '“', '„'];
/// How much of the search an error repeats.
const SHOWN_CHARS: usize = 24;

pub(super) fn parse(text: &str) -> Result<Node> {
    check_length("search", text, SEARCH_BYTES)?;
    let mut parser = Parser { text, at: 0, terms: 0, depth: 0 };
    let root = parser.alternatives()?;
    if parser.rest().is_empty() { Ok(root) } else { Err(parser.mistake(parser.at, "this bracket closes nothing")) }
}

#[derive(Clone, Copy)]
struct Parser<'a> {
    text: &'a str,
    /// In bytes.
    at: usize,
    terms: usize,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn alternatives(&mut self) -> Result<Node> {
        let mut nodes = vec![self.sequence()?];
        while self.is_at_keyword("OR") {
            self.pass_operator("OR")?;
            nodes.push(self.sequence()?);
        }
        Ok(if nodes.len() == 1 { nodes.remove(0) } else { Node::Any(nodes) })
    }

    fn sequence(&mut self) -> Result<Node> {
        self.skip_spaces();
        if !self.is_at_term() {
            return Err(self.mistake(self.at, "a term must come first; to find this text, put it in quotes"));
        }
        let mut nodes = Vec::new();
        while self.is_at_term() {
            nodes.push(self.term()?);
            self.skip_spaces();
            if self.is_at_keyword("AND") {
                self.pass_operator("AND")?;
            }
        }
        Ok(if nodes.len() == 1 { nodes.remove(0) } else { Node::All(nodes) })
    }

    fn pass_operator(&mut self, keyword: &str) -> Result<()> {
        let start = self.at;
        self.at += keyword.len();
        self.skip_spaces();
        if self.is_at_term() { Ok(()) } else { Err(self.mistake(start, "a term must follow")) }
    }

    fn term(&mut self) -> Result<Node> {
        // A dash by itself is text, as in a pasted title.
        let is_negated = self.rest().strip_prefix('-').is_some_and(|rest| !ends_term(rest));
        if is_negated {
            self.at += 1;
        }
        let node = if self.rest().starts_with('(') { self.group()? } else { self.single_term()? };
        Ok(if is_negated { Node::Not(Box::new(node)) } else { node })
    }

    fn group(&mut self) -> Result<Node> {
        let start = self.at;
        if self.depth == SEARCH_DEPTH {
            return Err(self.mistake(start, &format!("a search has at most {SEARCH_DEPTH} levels of brackets")));
        }
        self.at += 1;
        self.skip_spaces();
        if self.rest().is_empty() || self.rest().starts_with(')') {
            return Err(self.mistake(start, "this bracket holds no term"));
        }
        self.depth += 1;
        let node = self.alternatives()?;
        self.depth -= 1;
        if self.take(')') { Ok(node) } else { Err(self.mistake(start, "this bracket is never closed")) }
    }

    fn single_term(&mut self) -> Result<Node> {
        let start = self.at;
        self.terms += 1;
        if self.terms > SEARCH_TERMS {
            return Err(self.mistake(start, &format!("a search has at most {SEARCH_TERMS} terms")));
        }
        if let Some(name) = self.name()? {
            let mut wanted = self.value(&name, start)?;
            while self.take(',') {
                wanted.extend(self.value(&name, self.at - 1)?);
            }
            return Ok(Node::Named(name, wanted));
        }
        // A plain term finds parts of names anyway, so stars around it add nothing.
        let Some(phrase) = self.quoted()? else { return Ok(Node::Text(fold_needle(self.bare(&[]).trim_matches('*')))) };
        if phrase.trim().is_empty() {
            return Err(self.mistake(start, "these quotes hold nothing"));
        }
        Ok(Node::Text(fold_needle(&phrase)))
    }

    /// Passes a known name and its colon. Any other start belongs to a plain term.
    fn name(&mut self) -> Result<Option<Name>> {
        for (written, name) in Name::FIXED {
            if self.starts_with(written) && self.rest()[written.len()..].starts_with(':') {
                self.at += written.len() + 1;
                return Ok(Some(name));
            }
        }
        if !self.starts_with(METADATA) {
            return Ok(None);
        }
        let mut ahead = Self { at: self.at + METADATA.len(), ..*self };
        let mut path = ahead.text_up_to(&['.', ':'])?;
        while ahead.take('.') {
            path = format!("{path}.{}", ahead.text_up_to(&['.', ':'])?);
        }
        if !ahead.take(':') {
            return Ok(None);
        }
        let path = fold_path(&path);
        if !(1..=PATH_BYTES).contains(&path.len()) {
            return Err(self.mistake(self.at, &format!("`metadata.` takes a path of up to {PATH_BYTES} bytes")));
        }
        *self = ahead;
        Ok(Some(Name::Metadata(path)))
    }

    /// One alternative. `introduced_at` is the place of the name or comma before it.
    fn value(&mut self, name: &Name, introduced_at: usize) -> Result<Vec<Wanted>> {
        let start = self.at;
        if self.rest().starts_with('(') {
            return Err(self.mistake(start, "separate values with commas, or put this one in quotes"));
        }
        if self.rest().starts_with("=\"") && Name::EXACT.contains(name) {
            return Ok(vec![self.exact_value()?]);
        }
        let mut parts = vec![self.text_up_to(&[',', '*'])?];
        while self.take('*') {
            parts.push(self.text_up_to(&[',', '*'])?);
        }
        match &self.text[start..self.at] {
            "" => return Err(self.mistake(introduced_at, "a value must follow, with no space before it")),
            "*" => return Ok(vec![Wanted::Present]),
            _ => {}
        }
        let fold = if *name == Name::Changed { fold_path } else { fold };
        let pattern = Pattern::new(parts.iter().map(|part| fold(part)).collect());
        match (name, pattern.literal()) {
            (Name::Ip, Some(text)) => match Network::parse(text) {
                Some(network) => Ok(vec![Wanted::Within(network)]),
                None => Err(self.mistake(start, "this is no IP address or CIDR range")),
            },
            (Name::Result, Some(text)) if Outcome::from_name(text).is_err() => {
                Err(self.mistake(start, "a result is success, failure or denied"))
            }
            (Name::Changed, _) => Ok(vec![Wanted::Value(pattern.children()), Wanted::Value(pattern)]),
            _ => Ok(vec![Wanted::Value(pattern)]),
        }
    }

    /// `="…"`. Without the quotes, the sign is a part of an ordinary value.
    fn exact_value(&mut self) -> Result<Wanted> {
        self.take('=');
        let text = self.quoted()?.unwrap_or_default();
        if !ends_term(self.rest()) && !self.rest().starts_with(',') {
            return Err(self.mistake(self.at, "an exact value ends with its quote"));
        }
        Ok(Wanted::Exact(text))
    }

    /// Quoted text if there is any, and then bare text up to one of `stops`.
    fn text_up_to(&mut self, stops: &[char]) -> Result<String> {
        Ok(self.quoted()?.unwrap_or_default() + self.bare(stops))
    }

    /// The text between quotes, if they start here. A backslash protects a quote or another backslash.
    fn quoted(&mut self) -> Result<Option<String>> {
        let mut characters = self.rest().chars();
        let Some(opening) = characters.next().filter(|first| OPENING_QUOTES.contains(first)) else { return Ok(None) };
        let closing: &[char] = if opening == '"' { &['"'] } else { &['"', '”', '“'] };
        let mut text = String::new();
        while let Some(character) = characters.next() {
            if closing.contains(&character) {
                self.at = self.text.len() - characters.as_str().len();
                return Ok(Some(text));
            }
            let is_escape = character == '\\' && characters.as_str().starts_with(['"', '\\']);
            text.extend(if is_escape { characters.next() } else { Some(character) });
        }
        Err(self.mistake(self.at, "this quote is never closed"))
    }

    /// Text up to a space, a bracket or one of `stops`. A pair of brackets inside it, as in a URL, is text.
    fn bare(&mut self, stops: &[char]) -> &'a str {
        let rest = self.rest();
        let word = rest.split(|c: char| c.is_whitespace() || stops.contains(&c)).next().unwrap_or_default();
        let mut open = Vec::new();
        let mut end = word.len();
        for (at, character) in word.char_indices() {
            if character == '(' {
                open.push(at);
            } else if character == ')' && open.pop().is_none() {
                end = at;
                break;
            }
        }
        let end = open.first().copied().unwrap_or(end);
        self.at += end;
        &rest[..end]
    }

    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn starts_with(&self, name: &str) -> bool {
        self.rest().get(..name.len()).is_some_and(|start| start.eq_ignore_ascii_case(name))
    }

    fn take(&mut self, character: char) -> bool {
        let is_next = self.rest().starts_with(character);
        if is_next {
            self.at += character.len_utf8();
        }
        is_next
    }

    fn skip_spaces(&mut self) {
        self.at = self.text.len() - self.rest().trim_start().len();
    }

    fn is_at_keyword(&self, keyword: &str) -> bool {
        self.rest().strip_prefix(keyword).is_some_and(|rest| ends_term(rest) || rest.starts_with('('))
    }

    fn is_at_term(&self) -> bool {
        !ends_term(self.rest()) && !self.is_at_keyword("OR") && !self.is_at_keyword("AND")
    }

    fn mistake(&self, at: usize, complaint: &str) -> InputError {
        let place = self.text[..at].chars().count() + 1;
        let shown = first_chars(&self.text[at..], SHOWN_CHARS);
        let complaint = format!("has a mistake at character {place}, `{shown}`: {complaint}");
        InputError::about(InputErrorKind::InvalidParameter, "search", complaint)
    }
}

fn ends_term(rest: &str) -> bool {
    rest.chars().next().is_none_or(|next| next.is_whitespace() || next == ')')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_search_are_read_alike() {
        for (one, other) in [
            ("a b OR c", "(a b) OR c"),
            ("a AND b", " a\tb "),
            ("a(b OR c)", "a (b OR c)"),
            ("-a b", "(-a) b"),
            ("a - b", r#"a "-" b"#),
            ("a or b", r#"a "OR" b"#),
            ("dan*", "dan"),
            ("“two words”", r#""two words""#),
            ("https://example.com/a_(b)", r#""https://example.com/a_(b)""#),
            ("(urn:acme:17)", r#""urn:acme:17""#),
            ("metadata.json", r#""metadata.json""#),
            (r#"5" disk"#, r#""5\"" disk"#),
            ("Actor:DANA", r#"actor:"dana""#),
            ("(action:a,b*)", r#"action:"a","b"*"#),
            (r"metadata.a\.b:1", r#"metadata."A".b:1"#),
            ("actor:=a", r#"actor:"=a""#),
            ("ip:::ffff:192.0.2.1", "ip:192.0.2.1/32"),
        ] {
            assert_eq!(parse(one).unwrap(), parse(other).unwrap(), "{one}");
        }
        for (one, other) in [("action:a,b", r#"action:"a,b""#), ("action:*", r#"action:"*""#), ("-a", r#""-a""#)] {
            assert_ne!(parse(one).unwrap(), parse(other).unwrap(), "{one}");
        }
    }

    #[test]
    fn a_mistake_is_shown_at_its_place() {
        let (deepest, longest) = (format!("{}a{}", "(".repeat(10), ")".repeat(10)), "a ".repeat(100));
        assert!(parse(&deepest).is_ok() && parse(&longest).is_ok() && parse(&"a".repeat(4096)).is_ok());
        assert_eq!(parse(&"a".repeat(4097)).unwrap_err().kind, InputErrorKind::TooLong);
        for (search, place, complaint) in [
            ("zoë (a OR b", 5, "never closed"),
            ("a) b", 2, "closes nothing"),
            ("a ( ) b", 3, "holds no term"),
            (r#"a "b c"#, 3, "quote is never closed"),
            (r#"a """#, 3, "hold nothing"),
            ("a ip:300.1", 6, "`300.1`: this is no IP address"),
            ("result:failure,ok", 16, "success, failure or denied"),
            ("a actor: dana", 3, "a value must follow"),
            ("action:a,", 9, "a value must follow"),
            ("action:(a OR b)", 8, "commas"),
            (r#"actor:="a"*"#, 11, "ends with its quote"),
            ("metadata.:x", 1, "takes a path"),
            ("OR a", 1, "must come first"),
            ("a OR OR b", 3, "must follow"),
            ("(a AND)", 4, "must follow"),
            (&format!("({deepest})"), 11, "10 levels"),
            (&format!("{longest}b"), 201, "100 terms"),
        ] {
            let message = parse(search).unwrap_err().message;
            assert!(message.contains(&format!("character {place},")) && message.contains(complaint), "{message}");
        }
    }
}
