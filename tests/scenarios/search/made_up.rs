//! Random entries and searches from so few words that they often meet.

use rand::prelude::*;
use serde_json::{Value, json};

pub const PROJECTS: [&str; 3] = ["alpha", "Alpha", "beta"];
const WORDS: [&str; 14] =
    ["dana", "Danaë", "ana", "nan", "report", "Größe", "GROSSE", "ｶﾀﾛｸﾞ", "カタ", "a", "7", "113", "OPS-42", "it’s"];
const ACTIONS: [&str; 4] = ["user.login", "user.logout", "User.login", "doc.viewed"];
const ADDRESSES: [&str; 7] =
    ["203.0.113.7", "203.0.113.77", "::ffff:203.0.113.7", "192.0.2.1:80", "2001:db8::7", "2001:DB8:0::113", "internal"];
const PATHS: [&str; 4] = ["a", "a.b", "ab", "A.b.c"];
const NAMES: [&str; 9] = [
    "actor",
    "impersonator",
    "target",
    "actor_type",
    "target_type",
    "correlation_id",
    "metadata.a",
    "metadata.a.b",
    "metadata.ab",
];

pub struct MadeUp(pub StdRng);

impl MadeUp {
    pub fn one_of<'a>(&mut self, choices: &[&'a str]) -> &'a str {
        choices.choose(&mut self.0).unwrap()
    }

    fn text(&mut self) -> String {
        let mut text = self.one_of(&WORDS).to_owned();
        while self.0.random_ratio(2, 5) {
            text += self.one_of(&[" ", " ", ".", ", ", ""]);
            text += self.one_of(&WORDS);
        }
        text
    }

    /// Times are few, so that many entries share one.
    pub fn time(&mut self) -> String {
        let (day, hour) = (self.0.random_range(1..=4), self.one_of(&["00", "13", "23"]));
        format!("2026-05-0{day}T{hour}:{}Z", self.one_of(&["00:00.000000", "59:59.999999"]))
    }

    fn some_of(&mut self, names: &[&str], value: fn(&mut Self) -> Value) -> Value {
        let given: Vec<_> = names.iter().filter(|_| self.0.random_ratio(3, 5)).collect();
        if given.is_empty() { Value::Null } else { given.into_iter().map(|name| (*name, value(self))).collect() }
    }

    fn tree(&mut self) -> Value {
        match self.0.random_range(0..9) {
            0 => json!([self.tree(), self.tree()]),
            1 | 2 => self.some_of(&["b", "c"], Self::tree),
            3 => json!(7),
            4 => json!(true),
            _ => self.text().into(),
        }
    }

    pub fn entry(&mut self) -> Value {
        let text = |made_up: &mut Self| made_up.text().into();
        let mut entry = json!({
            "action": self.one_of(&ACTIONS), "occurred_at": self.time(),
            "result": self.one_of(&["success", "success", "failure", "denied"]),
            "actor": self.some_of(&["type", "id", "label", "email"], text),
            "target": self.some_of(&["type", "id", "label"], text),
            "metadata": self.some_of(&["a", "a.b", "ab"], Self::tree),
            "context": {"correlation_id": self.text()},
        });
        let rare_parts = [
            ("summary", json!(self.text())),
            ("impersonator", json!({"label": self.text()})),
            ("related", json!([{"id": self.text()}, {"label": self.text()}])),
            ("changes", json!([{"field": self.one_of(&PATHS), "after": self.tree()}])),
        ];
        for (name, value) in rare_parts.into_iter().filter(|_| self.0.random_ratio(1, 3)) {
            entry[name] = value;
        }
        if self.0.random_ratio(4, 5) {
            entry["project"] = self.one_of(&PROJECTS).into();
            entry["context"]["ip"] = self.one_of(&ADDRESSES).into();
        }
        entry
    }

    fn part_of_text(&mut self) -> String {
        let text: Vec<_> = self.text().chars().collect();
        let start = self.0.random_range(0..text.len());
        let part: String = text[start..self.0.random_range(start + 1..=text.len())].iter().collect();
        if part.trim().is_empty() { "a".into() } else { part }
    }

    fn value(&mut self) -> String {
        match self.0.random_range(0..7) {
            0 => "*".into(),
            1 => format!("\"{}\"*", self.part_of_text()),
            2 => format!("*\"{}\"", self.part_of_text()),
            3 => format!("{},{}", self.value(), self.value()),
            _ => format!("\"{}\"", self.text()),
        }
    }

    pub fn search(&mut self, may_ask_for_addresses: bool, depth: u32) -> String {
        let inner = |made_up: &mut Self| made_up.search(may_ask_for_addresses, depth + 1);
        match self.0.random_range(if depth < 3 { 0..18 } else { 6..18 }) {
            0 | 1 => format!("{} {}", inner(self), inner(self)),
            2 | 3 => format!("({} OR {})", inner(self), inner(self)),
            4 | 5 => format!("-({})", inner(self)),
            6 | 7 => format!("\"{}\"", self.text()),
            8 => format!("\"{}\"", self.part_of_text()),
            9 => self.one_of(&ADDRESSES).into(),
            10 if may_ask_for_addresses => {
                let ranges = ["203.0.113.7", "203.0.113.64/26", "0.0.0.0/0", "2001:db8::/120", "::/0", "203.*", "*"];
                format!("ip:{}", self.one_of(&ranges))
            }
            11 => format!("changed:{}", self.one_of(&["a", "a.b", "a*", "*b", "*"])),
            12 => self.one_of(&["action:user.*", "action:*.login", "result:failure,denied", "project:ALPHA"]).into(),
            13 | 14 => {
                let name = self.one_of(&["actor", "target", "target_type", "correlation_id", "project", "action"]);
                let values = [&WORDS[..4], &["", "alpha", "user.login"]].concat();
                format!(r#"{name}:="{}",="{}""#, self.one_of(&values), self.one_of(&values))
            }
            _ => format!("{}:{}", self.one_of(&NAMES), self.value()),
        }
    }

    /// A search more often than not, and now and then each other filter.
    pub fn filter(&mut self, may_ask_for_addresses: bool) -> Vec<(&'static str, String)> {
        let (one, other) = (self.time(), self.time());
        let mut filter = vec![
            ("since", one.clone().min(other.clone())),
            ("until", one.max(other)),
            ("q", self.part_of_text()),
            ("action", self.one_of(&ACTIONS).into()),
            ("action_prefix", self.one_of(&["user.log", "U", "d"]).into()),
            ("project", self.one_of(&PROJECTS).into()),
            ("result", "failure".into()),
            (self.one_of(&["actor", "target_id", "target_type", "correlation_id"]), self.one_of(&WORDS).into()),
        ];
        filter.retain(|_| self.0.random_ratio(1, 8));
        if self.0.random_ratio(4, 5) {
            filter.push(("search", self.search(may_ask_for_addresses, 0)));
        }
        filter
    }
}
