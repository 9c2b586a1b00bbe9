//! The demo's made-up team.

use serde_json::{Value, json};

#[derive(Clone, Copy)]
pub(super) struct Person {
    pub number: usize,
    pub name: &'static str,
    mailbox: &'static str,
}

pub(super) const NOAH: Person = Person { number: 8, name: "Noah Fischer", mailbox: "noah" };
pub(super) const PEOPLE: [Person; 12] = [
    Person { number: 1, name: "Dana Okafor", mailbox: "dana" },
    Person { number: 2, name: "Sam Lindqvist", mailbox: "sam" },
    Person { number: 3, name: "Zoë Marchand", mailbox: "zoe" },
    Person { number: 4, name: "Иван Петров", mailbox: "ivan" },
    Person { number: 5, name: "Mei Tanaka", mailbox: "mei" },
    Person { number: 6, name: "Luis Ortega", mailbox: "luis" },
    Person { number: 7, name: "Priya Nair", mailbox: "priya" },
    NOAH,
    Person { number: 9, name: "Amara Diallo", mailbox: "amara" },
    Person { number: 10, name: "Tomasz Wójcik", mailbox: "tomasz" },
    Person { number: 11, name: "Leila Haddad", mailbox: "leila" },
    Person { number: 12, name: "Oliver Grant", mailbox: "oliver" },
];

const BROWSERS: [&str; 3] = [
    "Mozilla/5.0 (Macintosh; Intel Mac OS X 14_5) Safari/605.1.15",
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) Chrome/140.0",
    "Mozilla/5.0 (X11; Linux x86_64) Firefox/142.0",
];

impl Person {
    pub(super) fn as_actor(self) -> Value {
        json!({"type": "user", "id": self.id(), "label": self.name, "email": self.email()})
    }

    pub(super) fn as_target(self) -> Value {
        json!({"type": "user", "id": self.id(), "label": format!("{} <{}>", self.name, self.email())})
    }

    /// Where this person usually works from.
    pub(super) fn context(self) -> Value {
        json!({"ip": format!("203.0.113.{}", 10 + self.number), "user_agent": BROWSERS[self.number % BROWSERS.len()]})
    }

    fn id(self) -> String {
        format!("u_{}", self.number)
    }

    fn email(self) -> String {
        format!("{}@example.com", self.mailbox)
    }
}
