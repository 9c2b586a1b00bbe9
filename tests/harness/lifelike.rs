//! Made-up entries with a real product's size and unevenness: a few people, actions and addresses make most of
//! them, ids are random, they span a year, and one in a hundred arrives up to a month late.

use annal_shared::model::{DAY, Timestamp};
use rand::prelude::*;
use serde_json::{Value, json};

const GIVEN_NAMES: &str =
    "Aino Bálint Céline Dana Ebru Farid Gwen Hiro Ольга Íñigo Jun Kofi Lærke Mina Noor Oskar Paz Sam 美咲 Σοφία";
const FAMILY_NAMES: &str =
    "Agate Basalt Chert Dolomit Emery Flint Gneiß Hornfels İznik Jasper Kaolin Lapis Marl Onyx Pumice Quartz Slate";
const THINGS: &str = "task document comment invoice user project webhook policy report api_key team export";
const VERBS: &str = "updated viewed created deleted shared archived approved moved";
const CHANGES: [(&str, &str, &str); 5] = [
    ("status", "open", "review"),
    ("status", "review", "done"),
    ("role", "member", "admin"),
    ("plan", "free", "team"),
    ("settings.mfa", "on", "off"),
];

/// Values of which the one at rank n is drawn 1/n times as often as the first.
pub struct Uneven<T> {
    pub values: Vec<T>,
    running_weights: Vec<f64>,
}

impl<T> Uneven<T> {
    fn new(values: impl IntoIterator<Item = T>) -> Self {
        let values: Vec<_> = values.into_iter().collect();
        let running = (1..=values.len()).scan(0.0, |sum, rank| {
            *sum += 1.0 / rank as f64;
            Some(*sum)
        });
        Self { running_weights: running.collect(), values }
    }

    fn draw(&self, random: &mut StdRng) -> &T {
        let point = random.random_range(0.0..self.running_weights[self.values.len() - 1]);
        &self.values[self.running_weights.partition_point(|weight| *weight < point)]
    }
}

pub struct Lifelike {
    count: usize,
    words: Uneven<String>,
    /// With the address and browser that each usually has.
    people: Uneven<(Value, String, String)>,
    pub targets: Uneven<Value>,
    verbs: Uneven<&'static str>,
    projects: Uneven<String>,
}

impl Lifelike {
    /// For a log of `count` entries.
    pub fn new(count: usize) -> Self {
        let random = &mut StdRng::seed_from_u64(1);
        let words =
            Uneven::new((0..20_000).map(|_| (0..random.random_range(2..=4)).map(|_| syllable(random)).collect()));
        let people = Uneven::new((0..5000).map(|n| {
            let label = format!("{} {}", one_of(GIVEN_NAMES, random), one_of(FAMILY_NAMES, random));
            let actor = json!({"id": format!("u_{}", hex(10, random)), "label": label, "email": format!("person{n}@example.com")});
            (actor, address(random), browser(random))
        }));
        let targets = Uneven::new((0..(count / 10).clamp(50, 500_000)).map(|_| {
            let label = sentence(&words, 4, random);
            json!({"type": one_of(THINGS, random), "id": hex(16, random), "label": label[..1].to_uppercase() + &label[1..]})
        }));
        let projects = Uneven::new((0..200).map(|n| format!("project-{n}")));
        Self { count, words, people, targets, verbs: Uneven::new(VERBS.split(' ')), projects }
    }

    /// The word at this rank, of 20,000.
    pub fn word(&self, rank: usize) -> &str {
        &self.words.values[rank]
    }

    /// With a UUID as its idempotency key, as Annal's clients send it.
    pub fn keyed_entry(&self, n: usize) -> Value {
        let mut entry = self.entry(n);
        entry["key"] = json!(uuid::Builder::from_random_bytes(StdRng::seed_from_u64(!(n as u64)).random()).into_uuid());
        entry
    }

    /// What a producer sends as entry number `n`, which is the same each time.
    pub fn entry(&self, n: usize) -> Value {
        let random = &mut StdRng::seed_from_u64(n as u64 + 2);
        let ((actor, usual_address, browser), target) = (self.people.draw(random), self.targets.draw(random));
        let (verb, [kind, id, label]) =
            (*self.verbs.draw(random), ["type", "id", "label"].map(|name| target[name].as_str().unwrap()));
        let late = if random.random_ratio(1, 100) { random.random_range(0..30 * DAY) } else { 0 };
        let since_start = (365 * DAY * 1_000_000) as f64 * n as f64 / self.count as f64;
        let time = Timestamp::from_micros(Timestamp::parse("2025-12-01").unwrap().micros() + since_start as i64);
        let mut entry = json!({
            "action": format!("{kind}.{verb}"), "occurred_at": time.plus_seconds(-late), "actor": actor, "target": target,
            "project": self.projects.draw(random),
            "result": match random.random_range(0..100) { 0 => "denied", 1 | 2 => "failure", _ => "success" },
            "metadata": {"session": format!("s_{}", hex(8, random)), "region": one_of("eu us ap", random)},
            "context": {
                "ip": if random.random_ratio(9, 10) { usual_address.clone() } else { address(random) },
                "user_agent": browser, "endpoint": format!("POST /api/{kind}s/{id}"), "correlation_id": hex(24, random),
            },
        });
        if verb == "updated" {
            let (field, before, after) = CHANGES.choose(random).unwrap();
            entry["changes"] = json!([{"field": field, "before": before, "after": after}]);
            entry["summary"] = format!("{field}: {before:?} → {after:?}").into();
        } else {
            entry["summary"] = format!("{} {verb} {label}", actor["label"].as_str().unwrap()).into();
        }
        if random.random_ratio(1, 5) {
            entry["metadata"]["note"] = sentence(&self.words, 12, random).into();
        }
        entry
    }
}

fn one_of<'a>(words: &'a str, random: &mut StdRng) -> &'a str {
    words.split(' ').choose(random).unwrap()
}

fn syllable(random: &mut StdRng) -> String {
    ["bdfgklmnprstvz", "aeiou"].iter().map(|letters| letters.chars().choose(random).unwrap()).collect()
}

fn sentence(words: &Uneven<String>, most: usize, random: &mut StdRng) -> String {
    (0..random.random_range(2..=most)).map(|_| words.draw(random).as_str()).collect::<Vec<_>>().join(" ")
}

fn hex(digits: usize, random: &mut StdRng) -> String {
    format!("{:032x}", random.random::<u128>())[..digits].into()
}

fn address(random: &mut StdRng) -> String {
    if random.random() {
        return format!("2001:db8:{:x}::{:x}", random.random::<u16>(), random.random::<u16>());
    }
    format!("{}.{}", one_of("192.0.2 198.51.100 203.0.113", random), random.random_range(1..255))
}

fn browser(random: &mut StdRng) -> String {
    let system =
        ["Windows NT 10.0; Win64; x64", "Macintosh; Intel Mac OS X 10_15_7", "X11; Linux x86_64"].choose(random);
    let version = random.random_range(138..146);
    format!(
        "Mozilla/5.0 ({}) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/{version}.0.0.0 Safari/537.36",
        system.unwrap()
    )
}

/// Letters and signs that hardly compress, for entries that are to be large in the table too.
pub fn noise(bytes: usize, seed: u64) -> String {
    const SIGNS: &[u8] = b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789&<";
    let mut random = vec![0_u8; bytes];
    StdRng::seed_from_u64(seed).fill(&mut random[..]);
    // The spaces keep it from looking like a credential.
    let sign = |(at, byte): (usize, u8)| if at % 8 == 7 { ' ' } else { char::from(SIGNS[usize::from(byte) % 64]) };
    random.into_iter().enumerate().map(sign).collect()
}
