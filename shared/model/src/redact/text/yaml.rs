//! Secrets in the lines that YAML puts under a name.

use super::Span;
use super::spans::{QUOTES, span_of};
use crate::redact::Redactor;
use crate::redact::names::Place;
use crate::redact::secrecy::Secrecy;

/// A name whose value is in the lines below it.
struct Block {
    indent: usize,
    secrecy: Secrecy,
    /// After `|` or `>`, the lines are text whatever they look like.
    is_text: bool,
}

impl Redactor {
    pub(super) fn secrets_in_yaml_blocks(&self, text: &str) -> Vec<Span> {
        let mut secrets = Vec::new();
        let mut blocks: Vec<Block> = Vec::new();
        // What the last `name: …` at this indentation says about a `value: …` after it.
        let mut label = (0, Secrecy::Never);
        for line in text.lines().filter(|line| !line.trim().is_empty()) {
            let content = line.trim_start().trim_start_matches("- ").trim();
            let indent = span_of(line, content).start;
            blocks.truncate(blocks.partition_point(|block| block.indent < indent));
            let (outer, is_text) =
                blocks.last().map_or((Secrecy::Never, false), |block| (block.secrecy, block.is_text));
            let (secrecy, value) = match split_member(content).filter(|_| !is_text) {
                None => (outer.of_items(), content),
                Some(("value", value)) if label.0 == indent => (outer.max(label.1), value),
                Some((name, value)) => {
                    if name == "name" || name == "key" {
                        label = (indent, self.secrecy(value));
                    }
                    (self.enter(Place::with(outer), name).secrecy, value)
                }
            };
            let starts_text = !is_text && ["|", "|-", "|+", ">", ">-"].contains(&value);
            let unquoted = value.trim_matches(QUOTES);
            if value.is_empty() || starts_text {
                blocks.push(Block { indent, secrecy, is_text: starts_text });
            } else if (outer.is_certain() || content.starts_with("value:")) && secrecy.hides_text(unquoted) {
                secrets.push(span_of(text, unquoted));
            }
        }
        secrets
    }
}

fn split_member(line: &str) -> Option<(&str, &str)> {
    let (name, value) = line.split_once(": ").or_else(|| Some((line.strip_suffix(':')?, &line[line.len()..])))?;
    (!name.contains(' ')).then_some((name, value.trim_start()))
}
