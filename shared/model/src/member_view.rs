//! An entry as a member gets it: without its IP address, wherever the producer has put that.

use std::net::IpAddr;
use std::ops::Range;

use super::entry::{Context, Entry};
use super::escapes::Reading;
use super::json::{Json, to_raw};
use super::search::parse_address;
use super::spans::Spans;

const HIDDEN: &str = "[hidden]";

/// Returns whether the address also stood elsewhere than in `context.ip`. Parties keep their ids and labels, since
/// hiding the target of `allowlist.added` would tell a member whose address it is.
pub fn hide_address(entry: &mut Entry) -> bool {
    let Some(written) = entry.context.as_mut().and_then(|context| context.ip.take()) else { return false };
    entry.erased.retain(|path| path != "context.ip");
    // An empty context would show that there was an address.
    entry.context.take_if(|context| *context == Context::default());

    let addresses = Addresses(addresses_in(&written).map(|(_, address)| address).collect());
    let context = entry.context.iter_mut().flat_map(|context| [&mut context.endpoint, &mut context.user_agent]);
    let texts = [&mut entry.summary, &mut entry.key].into_iter().chain(context).flatten().chain(&mut entry.truncated);
    let mut was_repeated = texts.fold(false, |found, text| addresses.hide_in_text(text) | found);
    for raw in [&mut entry.changes, &mut entry.metadata].into_iter().flatten() {
        // An escape can end in a digit, so only the tree tells for sure.
        if raw.get().contains('\\') || addresses.places_in(raw.get()).next().is_some() {
            let mut value = Json::verbatim(raw);
            if addresses.hide_in(&mut value) {
                (*raw, was_repeated) = (to_raw(&value), true);
            }
        }
    }
    was_repeated
}

/// Behind proxies, `context.ip` can list several.
struct Addresses(Vec<IpAddr>);

impl Addresses {
    fn places_in<'a>(&'a self, text: &'a str) -> impl Iterator<Item = Range<usize>> + 'a {
        let escaped = Reading::unescaped(text).into_iter().flat_map(|reading| {
            Vec::from_iter(self.plain_places_in(&reading.text).filter_map(|place| reading.original(&place)))
        });
        self.plain_places_in(text).chain(escaped)
    }

    fn plain_places_in<'a>(&'a self, text: &'a str) -> impl Iterator<Item = Range<usize>> + 'a {
        let found = addresses_in(text).chain(addresses_in_host_names(text));
        found.filter(|(_, address)| self.0.contains(address)).map(|(place, _)| place)
    }

    fn hide_in_text(&self, text: &mut String) -> bool {
        let hidden = Spans::of(self.places_in(text)).replace(text, HIDDEN);
        hidden.map(|hidden| *text = hidden).is_some()
    }

    fn hide_in(&self, value: &mut Json) -> bool {
        match value {
            Json::String(text) => self.hide_in_text(text),
            Json::Array(items) => items.iter_mut().fold(false, |found, item| self.hide_in(item) | found),
            Json::Object(members) => members
                .iter_mut()
                .fold(false, |found, (name, member)| self.hide_in_text(name) | self.hide_in(member) | found),
            _ => false,
        }
    }
}

/// Each address in `text`, in any spelling, with its place.
fn addresses_in(text: &str) -> impl Iterator<Item = (Range<usize>, IpAddr)> {
    const SHORTEST_IPV4: usize = "1.1.1.1".len();
    let ipv4 = text.split(|c: char| !c.is_ascii_digit() && c != '.').filter(|run| run.len() >= SHORTEST_IPV4);
    let ipv4 = ipv4.map(|run| run.trim_matches('.'));
    let ipv6 = text.split(|c: char| !c.is_ascii_hexdigit() && c != ':').filter(|run| run.matches(':').nth(1).is_some());
    // The end of a label, as in `source:2001:db8::1`, can be part of the run.
    let ipv6 =
        ipv6.flat_map(|run| [Some(run), run.split_once(':').map(|(_, rest)| rest), run.strip_suffix(':')]).flatten();
    ipv4.chain(ipv6).filter_map(move |run| {
        let start = offset_in(text, run);
        Some((start..start + run.len(), parse_address(run)?))
    })
}

/// As in `ec2-203-0-113-9.example.net`.
fn addresses_in_host_names(text: &str) -> impl Iterator<Item = (Range<usize>, IpAddr)> {
    let runs = text.split(|c: char| !c.is_ascii_digit() && c != '-').filter(|run| run.matches('-').nth(2).is_some());
    runs.flat_map(move |run| {
        let numbers = Vec::from_iter(run.split('-'));
        let address_of = |four: &[&str]| {
            let place = offset_in(text, four[0])..offset_in(text, four[3]) + four[3].len();
            Some((place, four.join(".").parse().ok()?))
        };
        Vec::from_iter(numbers.windows(4).filter_map(address_of))
    })
}

fn offset_in(text: &str, part: &str) -> usize {
    part.as_ptr().addr() - text.as_ptr().addr()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::entry::example;

    #[test]
    fn the_address_goes_in_any_spelling_and_no_other() {
        for (ip, text, shown) in [
            ("203.0.113.9", "from 203.0.113.9.", "from [hidden]."),
            ("203.0.113.9", "ec2-203-0-113-9.example.net", "ec2-[hidden].example.net"),
            ("2001:db8::1", "/a?ip=2001%3Adb8%3A%3A1", "/a?ip=[hidden]"),
            ("203.0.113.9:443", "10.0.0.1, ::ffff:203.0.113.9", "10.0.0.1, ::ffff:[hidden]"),
            ("203.0.113.9", "q=a%20203.0.113.9", "q=a%20[hidden]"),
            ("203.0.113.9", "203.0.113.90 1203.0.113.9", "203.0.113.90 1203.0.113.9"),
            ("203.0.113.9, 198.51.100.7", "198.51.100.7", "[hidden]"),
            ("2001:db8::1", "source:2001:0DB8:0:0:0:0:0:1 [2001:db8::1]:80", "source:[hidden] [[hidden]]:80"),
            ("AWS Internal", "AWS Internal", "AWS Internal"),
        ] {
            let sent = serde_json::json!({"action": "a", "context": {"ip": ip}, "metadata": {"a": [text]}, "after": {"b": text}});
            let mut entry = example(&sent.to_string());
            assert_eq!(hide_address(&mut entry), text != shown, "{text}");
            assert_eq!(entry.metadata.unwrap().get(), format!(r#"{{"a":["{shown}"]}}"#));
            assert!(entry.changes.unwrap().get().contains(shown) && entry.summary.unwrap().contains(shown), "{text}");
            assert_eq!(entry.context, None);
        }
    }
}
