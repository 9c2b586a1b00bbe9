//! Secrets in XML: `<password>…</password>` and `<add key="password" value="…"/>`.

use super::Span;
use super::spans::{if_hidden, quoted, span_until};
use crate::redact::Redactor;
use crate::redact::secrecy::Secrecy;

const CDATA: &str = "<![CDATA[";

impl Redactor {
    pub(super) fn secrets_in_xml(&self, text: &str) -> Vec<Span> {
        let mut secrets: Vec<Span> = Vec::new();
        for (open, _) in text.match_indices('<') {
            if secrets.last().is_none_or(|last| last.end <= open) {
                secrets.extend(self.secret_of_element(text, open));
            }
        }
        secrets
    }

    fn secret_of_element(&self, text: &str, open: usize) -> Option<Span> {
        let tag = span_until(text, open + 1, |c| c == '<' || c == '>');
        let name = text[tag.clone()].split_whitespace().next().filter(|name| name.starts_with(char::is_alphabetic))?;
        let attribute = |name: &str| quoted(&text[..tag.end], tag.start + text[tag.clone()].find(name)? + name.len());
        let label = attribute(" name=").or_else(|| attribute(" key="));
        let labelled = label.map_or(Secrecy::Never, |label| self.secrecy(&text[label]));
        let secrecy = self.secrecy(name).max(labelled);
        if let Some(value) = attribute(" value=") {
            return secrecy.hides_text(&text[value.clone()]).then_some(value);
        }
        let content = text[tag.end..].strip_prefix('>')?;
        let start = tag.end + 1;
        if content.starts_with(CDATA) {
            let start = start + CDATA.len();
            // The last `]]>` of `]]]>` closes it.
            return if_hidden(text, start, secrecy, |text| {
                Some(start..text[start..].find("]]>").map_or(text.len(), |end| start + end))
            });
        }
        // Without its closing tag it is a placeholder, as in `--password <password> is required`.
        let value = span_until(text, start, |c| c == '<');
        let is_closed = text[value.end..].starts_with("</");
        (is_closed && secrecy.hides_text(text[value.clone()].trim())).then_some(value)
    }
}
