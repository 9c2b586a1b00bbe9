//! Hands tantivy the terms of a text.

use tantivy::tokenizer::{Token, TokenStream, Tokenizer};

use super::layout::Part;

pub(super) struct Terms<'a> {
    terms: Box<dyn Iterator<Item = (usize, &'a str)> + 'a>,
    token: Token,
}

impl Tokenizer for Part {
    type TokenStream<'a> = Terms<'a>;

    fn token_stream<'a>(&'a mut self, text: &'a str) -> Terms<'a> {
        Terms { terms: self.terms(text), token: Token::default() }
    }
}

impl TokenStream for Terms<'_> {
    fn advance(&mut self) -> bool {
        let Some((position, term)) = self.terms.next() else { return false };
        self.token.position = position;
        term.clone_into(&mut self.token.text);
        true
    }

    fn token(&self) -> &Token {
        &self.token
    }

    fn token_mut(&mut self) -> &mut Token {
        &mut self.token
    }
}
