//! Whether an entry matches. This defines what a search means; the index only finds the same entries sooner.

use super::subject::{Subject, spaced_words};
use super::terms::{Name, Node, Wanted};

impl Subject<'_> {
    pub(super) fn matches(&self, node: &Node) -> bool {
        match node {
            Node::All(nodes) => nodes.iter().all(|node| self.matches(node)),
            Node::Any(nodes) => nodes.iter().any(|node| self.matches(node)),
            Node::Not(node) => !self.matches(node),
            Node::Text(text) => self.has_in_headline(text) || self.has_words(text) || self.is_recorded_by(text),
            Node::Named(name, alternatives) => {
                let values = self.values(name);
                alternatives.iter().any(|wanted| match wanted {
                    Wanted::Present => values.is_some(),
                    Wanted::Value(pattern) => values.iter().flatten().any(|value| pattern.matches(value)),
                    Wanted::Within(network) => self.address().is_some_and(|address| network.contains(address)),
                    Wanted::Exact(text) if text.is_empty() => self.exact_values(name).next().is_none(),
                    Wanted::Exact(text) => self.exact_values(name).any(|value| value == text),
                })
            }
        }
    }

    /// Whether the entry can have matched in any release. Plain terms have come to find more, so one that must not
    /// match says nothing. `must_match` is false under a negation.
    pub(super) fn may_have_matched(&self, node: &Node, must_match: bool) -> bool {
        match node {
            Node::All(nodes) => nodes.iter().all(|node| self.may_have_matched(node, must_match)),
            Node::Any(nodes) => nodes.iter().any(|node| self.may_have_matched(node, must_match)),
            Node::Not(node) => !self.may_have_matched(node, !must_match),
            Node::Text(text) if !must_match => self.has_in_headline(text),
            // Format 2 took the sign and the quotes of an exact value for a part of the text.
            Node::Named(name, alternatives) if alternatives.iter().any(|one| matches!(one, Wanted::Exact(_))) => {
                let has_such_text = || self.values(name).iter().flatten().any(|value| value.starts_with("=\""));
                must_match && (self.matches(node) || has_such_text())
            }
            _ => self.matches(node),
        }
    }

    /// What `q` asks, of a folded needle.
    pub(crate) fn has_in_headline(&self, needle: &str) -> bool {
        self.headline().iter().any(|text| text.contains(needle))
    }

    fn has_words(&self, text: &str) -> bool {
        let wanted = spaced_words(text);
        let is_in_filter = || self.shows_filters && self.filter_words().contains(&wanted);
        !wanted.is_empty()
            && (self.words().contains(&wanted) || self.address_words().contains(&wanted) || is_in_filter())
    }

    /// Only as a whole, since the word `key` would find nearly every entry.
    fn is_recorded_by(&self, text: &str) -> bool {
        self.values(&Name::RecordedBy).is_some_and(|values| values == [text])
    }
}

#[cfg(test)]
mod tests {
    use super::super::parse::parse;
    use super::*;
    use crate::entry::example;

    #[test]
    fn each_kind_of_term_finds_what_the_manual_says() {
        let entry = example(
            r#"{"action": "policy.updated", "project": "Alpha", "result": "denied", "summary": "Quarterly report",
                "actor": {"type": "user", "id": "u_4711", "label": "Dana Ferreño", "email": "dana@example.com"},
                "impersonator": {"id": "s_1", "label": "Sam Oak"},
                "target": {"type": "invoice", "id": "inv_88231"}, "related": [{"type": "team", "label": "Night shift"}],
                "before": {"settings": {"require_mfa": true}}, "after": {"settings": {"require_mfa": false}},
                "metadata": {"ticket": "OPS-4242", "tags": ["red", "blue sky"], "n": 1.50, "gone": null, "url": "/s?q=blue%20chairs",
                             "ja": "請求書PDFを削除", "th": "ลบใบแจ้งหนี้แล้ว", "body": "[\"a\\nlamp\"]",
                             "items": [{"sku": "k1"}, {"sku": "k2"}], "http.status": 404, "Account ID": "a,b*"},
                "context": {"ip": "203.0.113.77", "correlation_id": "r_1", "endpoint": "PUT /v1/policies"}}"#,
        );
        let (id, start_of_id) = (entry.id.to_string(), format!("id:{}*", &entry.id.to_string()[..8]));
        for (matching, other) in [
            ("dana invoice", "dana receipt"),
            ("ferreno DANA", r#""ferreno dana""#),
            ("dan", "invoic"),
            (r#""terly rep""#, r#""red blue""#),
            (r#""blue-sky""#, "tags"),
            ("203.0.113.77", "203.0.113.7"),
            ("require_mfa false", "requir"),
            ("ops-4242 /v1/policies night oak", "null"),
            ("key_1", "key"),
            (&id, "acme"),
            (&start_of_id, "id:0"),
            ("請求書 pdf 削除 ใบแจ้งหนี้", "書請"),
            (r#"chairs "blue chairs" blue%20chairs lamp"#, "hairs"),
            ("-draft", "-report"),
            ("draft OR report", "-(draft OR report)"),
            ("actor:dana@example.com actor:s_1", "actor:dana"),
            (r#"impersonator:"sam oak" impersonator:*"#, "impersonator:u_4711"),
            (r#"target:inv_88231 target:"night shift""#, "target:invoice"),
            ("actor_type:user target_type:invoice", "target_type:team"),
            ("action:policy.* action:*.updated", "action:policy"),
            ("project:alpha correlation_id:r_1 recorded_by:key_1", "project:alph"),
            (
                r#"actor:="u_4711" actor:="s_1" project:="x",="Alpha""#,
                r#"actor:="U_4711",="Sam Oak" OR project:="alpha""#,
            ),
            (r#"target:="inv_88231" target_type:="invoice""#, r#"target:="Night shift",="""#),
            (r#"action:="policy.updated" correlation_id:="r_1""#, r#"action:="policy.*" OR actor:="""#),
            ("result:failure,denied", "result:success"),
            ("ip:203.0.113.0/24 ip:203.0.* ip:*", "ip:203.0.113.7"),
            ("changed:settings changed:settings.require_mfa changed:*", "changed:require_mfa,setting"),
            ("metadata.ticket:OPS-4242 metadata.tags:red", "metadata.tags:blue"),
            ("metadata.items.sku:k2 metadata.items:*", "metadata.items:k2"),
            ("metadata.n:1.50 metadata.http.status:404", "metadata.gone:*"),
            (r#"metadata."account id":"a,b*""#, r#"metadata."account id":"a*""#),
        ] {
            let subject = Subject::new(&entry);
            assert!(subject.matches(&parse(matching).unwrap()), "{matching}");
            assert!(!subject.matches(&parse(other).unwrap()), "{other}");
        }
    }

    #[test]
    fn a_bundle_of_format_2_can_have_read_an_exact_value_as_text() {
        let entry = example(r#"{"action": "a", "target": {"label": "=\"007\""}}"#);
        for (search, is_possible) in [(r#"target:="007""#, true), (r#"-action:="a""#, true), (r#"action:="b""#, false)]
        {
            assert_eq!(Subject::new(&entry).may_have_matched(&parse(search).unwrap(), true), is_possible, "{search}");
        }
    }
}
