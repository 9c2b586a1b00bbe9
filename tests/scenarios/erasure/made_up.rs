//! Logs that tempt an erasure to take too much or too little. They know by construction what is whose.

use rand::prelude::*;
use serde_json::{Value, json};

pub const SUBJECT: &str = "7";
const NAMES: [&str; 5] = ["Zoë O'Neil", "Dana Weiß", "Ольга Ким", "Jean-Luc \"JL\" Roy", "A/B Tester"];
const COMMON_WORDS: [&str; 5] = ["Admin", "support", "member", "Test", "id"];
const PROJECTS: [&str; 4] = ["billing", "eu-billing", "admin", "Big Launch"];
const USER_AGENTS: [&str; 7] = ["-", "e", "250", "billing", "admin", "curl/8.5.0", "Mozilla/5.0 (X11) \"x\""];
const SUBJECTS_TYPES: [Option<&str>; 4] = [Some("user"), Some("users"), Some("User"), None];

pub struct Drawn {
    pub entry: Value,
    /// Whether the subject is no party to it, and it has none of their sure texts.
    pub is_bystander: bool,
    /// The top-level members that are the subject.
    pub own_parties: &'static [&'static str],
    /// The dotted paths of the subject's values.
    pub planted: Vec<&'static str>,
}

pub struct Log {
    pub entries: Vec<Drawn>,
    pub email: String,
    random: StdRng,
    name: String,
    is_name_sure: bool,
    /// What the subject calls themselves now.
    label: String,
    colleagues: Vec<Value>,
}

impl Log {
    pub fn draw(seed: u64, size: usize) -> Self {
        let mut random = StdRng::seed_from_u64(seed);
        // Each kind of name comes up in any three seeds in a row.
        let (is_common_word, has_namesake) = (seed % 3 == 1, seed % 3 == 2);
        let name = if is_common_word { COMMON_WORDS } else { NAMES }.choose(&mut random).unwrap().to_string();
        let email = format!("sub{}@example.com", random.random_range(0..100));
        let colleagues = vec![
            json!({"type": "user", "id": "8", "label": if has_namesake { &name } else { "Mei Lin" }, "email": "mei@example.com"}),
            json!({"type": "user", "id": "70", "label": "Sam Okafor", "email": format!("sam.{email}")}),
            json!({"type": "api_key", "id": SUBJECT, "label": "Nightly Import"}),
        ];
        let is_name_sure = !is_common_word && !has_namesake;
        let mut log = Self { entries: Vec::new(), label: name.clone(), email, random, name, is_name_sure, colleagues };
        log.begin();
        for _ in 0..size {
            if log.random.random() { log.add_bystander() } else { log.add_of_subject() }
        }
        log
    }

    fn one_of<T: Clone>(&mut self, choices: &[T]) -> T {
        choices.choose(&mut self.random).unwrap().clone()
    }

    fn colleague(&mut self) -> Value {
        self.one_of(&self.colleagues.clone())
    }

    fn as_target(&mut self) -> Value {
        json!({"type": self.one_of(&SUBJECTS_TYPES), "id": SUBJECT})
    }

    fn add(&mut self, mut entry: Value, own_parties: &'static [&'static str], planted: &[&'static str]) {
        entry["project"] = self.one_of(&PROJECTS).into();
        let mut planted = planted.to_vec();
        if own_parties.contains(&"actor") {
            entry["actor"] = self.as_target();
            (entry["actor"]["label"], entry["actor"]["email"]) = (self.label.clone().into(), self.email.clone().into());
            entry["context"] = json!({"ip": "203.0.113.7", "user_agent": self.one_of(&USER_AGENTS)});
            planted.extend(["actor.label", "actor.email", "context.ip", "context.user_agent"]);
        } else if entry["actor"].is_null() {
            entry["actor"] = self.colleague();
            entry["context"] = json!({"ip": "203.0.113.70", "user_agent": self.one_of(&USER_AGENTS)});
        }
        self.entries.push(Drawn { entry, is_bystander: planted.is_empty(), own_parties, planted });
    }

    /// All that the subject may later call themselves is in the log before them.
    fn begin(&mut self) {
        for actor in self.colleagues.clone() {
            self.add(
                json!({"action": "joined", "actor": actor, "summary": "Quarterly Report for Big Launch"}),
                &[],
                &[],
            );
        }
        let changes = json!([{"field": "email", "after": self.email}, {"field": "phone", "after": "+49 151 0000"}]);
        let created = json!({"action": "users.created", "target": {"type": "users"}, "changes": changes});
        self.add(created, &[], &["changes.0.after", "changes.1.after"]);
        self.add(json!({"action": "mail.sent", "key": format!("welcome-{}", self.email)}), &[], &["key"]);
        self.add(json!({"action": "auth.sign_in"}), &["actor"], &[]);
    }

    fn grant(&self) -> Value {
        json!({"action": "admin.role_granted", "target": {"type": "user", "id": "8", "label": self.colleagues[0]["label"]},
            "before": {"role": "member", "is_admin": false}, "after": {"role": "admin", "is_admin": true}})
    }

    fn add_bystander(&mut self) {
        let doubtful = if self.is_name_sure { "Admin".into() } else { self.name.clone() };
        let entries = [
            self.grant(),
            json!({"action": "invoice.paid", "target": {"type": "invoice", "id": SUBJECT, "label": "May"},
                "before": {"amount": -250}, "after": {"amount": 250, "email": "billing@example.com"}}),
            json!({"action": "doc.read", "target": {"type": "doc", "id": "billing", "label": "Quarterly Report"},
                "summary": "Sam Okafor read Quarterly Report for Big Launch - billing, 250"}),
            json!({"action": "noted", "metadata": {"to": self.colleagues[1]["email"], "cc": "mei@example.com", &doubtful: doubtful}}),
            json!({"action": "profile.updated", "target": {"type": "profile"}, "after": {"phone": "+1 555 0100"}}),
        ];
        let entry = self.one_of(&entries);
        self.add(entry, &[], &[]);
    }

    fn add_of_subject(&mut self) {
        let (target, name, email) = (self.as_target(), self.name.clone(), self.email.clone());
        match self.random.random_range(0..8) {
            0 => {
                let taken = self.one_of(&[
                    "billing",
                    "admin",
                    "Sam Okafor",
                    "Big Launch",
                    "Quarterly Report",
                    "mei@example.com",
                ]);
                let renamed = json!({"action": "users.updated", "target": target, "before": {"name": self.label}, "after": {"name": taken}});
                self.add(renamed, &["actor", "target"], &["changes.0.before", "changes.0.after"]);
                // Equal snapshots are no change.
                if self.label == taken {
                    self.entries.last_mut().unwrap().planted.drain(..2);
                }
                self.label = taken.into();
            }
            1 => self.add(self.grant(), &["actor"], &[]),
            2 => {
                let entry = json!({"action": "user.called", "target": target, "metadata": {"who": name, "tel": ["+49 151 0000"], "role": "admin"}});
                self.add(entry, &["target"], &["metadata.who", "metadata.tel.0"]);
            }
            3 => {
                let own = self.one_of(&[json!({"type": "profile"}), json!({"type": "users", "id": "me"})]);
                let entry = json!({"action": format!("{}.updated", own["type"].as_str().unwrap()), "target": own, "after": {"bio": "Has asthma"}});
                self.add(entry, &["actor"], &["changes.0.after", "summary"]);
            }
            4 => {
                let entry = json!({"action": "auth.sign_in", "result": "denied", "actor": {"type": "anonymous", "label": email.to_uppercase()}, "context": {"ip": "198.51.100.9"}});
                self.add(entry, &[], &["actor.label", "context.ip"]);
            }
            5 => {
                let entry = json!({"action": "doc.shared", "metadata": {"body": self.spelled(&name), "file": format!("{}.csv", self.spelled(&email))}});
                self.add(entry, &[], &["metadata.body", "metadata.file"]);
            }
            6 => {
                let entry = json!({"action": "doc.made", "target": {"type": "doc", "id": "d_1", "label": format!("CV of {name}")}});
                self.add(entry, &[], &["target.label"]);
                self.entries.last_mut().unwrap().is_bystander = true;
            }
            _ => {
                self.add(json!({"action": "noted", "summary": "Call +49 151 0000"}), &[], &["summary"]);
                self.entries.last_mut().unwrap().is_bystander = true;
            }
        }
    }

    fn spelled(&mut self, text: &str) -> String {
        let escaped = |escape: fn(char) -> String| {
            text.chars().map(|c| if c.is_ascii_alphanumeric() { c.into() } else { escape(c) }).collect::<String>()
        };
        let in_url = escaped(|c| c.to_string().bytes().map(|byte| format!("%{byte:02X}")).collect());
        let in_json = escaped(|c| format!("\\u{:04x}", u32::from(c)));
        self.one_of(&[
            text.into(),
            text.to_uppercase(),
            in_url.replace("%20", "+"),
            in_url.replace('%', "%25"),
            in_url,
            in_json,
        ])
    }
}
