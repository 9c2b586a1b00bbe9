//! Splits Rust source into words and marks, without its comments and literals.
//!
//! `proc-macro2` would do it, but as a dependency of the tests it makes Cargo build every crate a second time.

pub fn tokens(mut text: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    while let Some(first) = text.chars().next() {
        if let Some(length) = comment_or_literal(text) {
            text = &text[length..];
            continue;
        }
        let length = match first {
            _ if is_in_word(first) => text.find(|c| !is_in_word(c)).unwrap_or(text.len()),
            ':' if text.starts_with("::") => 2,
            _ => first.len_utf8(),
        };
        let (token, rest) = text.split_at(length);
        if !first.is_whitespace() {
            tokens.push(token);
        }
        text = rest;
    }
    tokens
}

pub fn is_in_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// The length of the one that `text` starts with, if any.
fn comment_or_literal(text: &str) -> Option<usize> {
    // These hold no escapes, apart from the two character literals that would look like the start of another.
    let delimited = [("//", "\n"), ("r#\"", "\"#"), ("br#\"", "\"#"), ("r\"", "\""), ("'\"", "'"), ("'\\'", "'")];
    if let Some((start, end)) = delimited.into_iter().find(|(start, _)| text.starts_with(start)) {
        return Some(text[start.len()..].find(end).map_or(text.len(), |inside| start.len() + inside + end.len()));
    }
    let mut is_escaped = false;
    let inside = text.strip_prefix('"')?.find(|character| {
        let closes = character == '"' && !is_escaped;
        is_escaped = character == '\\' && !is_escaped;
        closes
    });
    Some(inside.expect("the string is closed") + 2)
}
