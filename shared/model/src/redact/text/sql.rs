//! Secrets in SQL that no `=` leads to: `PASSWORD '…'`, `IDENTIFIED BY '…'` and the values of an `INSERT`.

use super::Span;
use super::spans::{QUOTES, near_end, quoted, span_until, split_name, window, word_at};
use crate::redact::Redactor;

impl Redactor {
    pub(super) fn secrets_in_sql(&self, text: &str) -> Vec<Span> {
        let lower = text.to_ascii_lowercase();
        let mut secrets = self.inserted_secrets(&lower);
        // Oracle needs no quotation marks. In a sentence the keywords have small letters.
        let bare = text.match_indices("IDENTIFIED BY ").map(|(at, keywords)| word_at(text, at + keywords.len()));
        secrets.extend(bare.filter(|word| !["PASSWORD", "RANDOM", "VALUES"].contains(&&text[word.clone()])));
        let mut done = 0;
        for (at, _) in lower.match_indices(QUOTES) {
            if at >= done
                && follows_keyword(near_end(&lower[..at]))
                && let Some(secret) = quoted(text, at)
            {
                done = secret.end + 1;
                secrets.push(secret);
            }
        }
        secrets
    }

    fn inserted_secrets(&self, sql: &str) -> Vec<Span> {
        let mut secrets = Vec::new();
        let mut done = 0;
        for (at, _) in sql.match_indices("insert into ") {
            if at < done {
                continue;
            }
            let open = span_until(window(sql, at), at, |c| c == '(').end;
            let columns = span_until(sql, open, |c| c == ')');
            done = columns.end;
            let Some(rows) = sql[done..].strip_prefix(')').and_then(|rest| rest.trim_start().strip_prefix("values"))
            else {
                continue;
            };
            let secrecies: Vec<_> = sql[columns].split(',').map(|column| self.secrecy(column)).collect();
            done = quoted_cells(sql, sql.len() - rows.len(), |column, cell| {
                if secrecies.get(column).is_some_and(|secrecy| secrecy.hides_text(&sql[cell.clone()])) {
                    secrets.push(cell);
                }
            });
        }
        secrets
    }
}

/// `before` is in lower case.
fn follows_keyword(before: &str) -> bool {
    let (rest, keyword) = split_name(before.trim_end_matches([' ', '(']));
    match keyword {
        // Without the space, or after a mark, the quotation ends here: `the "password" field`.
        "password" => before.ends_with([' ', '(']) && !rest.ends_with(QUOTES),
        "" => rest.ends_with('=') && rest.contains("set password "),
        "by" | "as" => rest.contains("identified "),
        _ => false,
    }
}

/// Gives each quoted value of `(a, b), (c, d)` to `found` with its column, and returns where the rows end.
fn quoted_cells(sql: &str, mut at: usize, mut found: impl FnMut(usize, Span)) -> usize {
    let (mut depth, mut column) = (0, 0);
    while let Some(character) = sql[at..].chars().next() {
        match character {
            '(' if depth == 0 => (depth, column) = (1, 0),
            '(' => depth += 1,
            ')' if depth > 0 => depth -= 1,
            ',' if depth == 1 => column += 1,
            _ if depth == 0 && character != ',' && !character.is_whitespace() => break,
            '\'' | '"' => {
                let Some(cell) = quoted(sql, at).filter(|cell| cell.end < sql.len()) else { return sql.len() };
                at = cell.end;
                found(column, cell);
            }
            _ => {}
        }
        at += character.len_utf8();
    }
    at
}
