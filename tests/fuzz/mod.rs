//! What must hold for any input to the parsers. The `fuzz` scenarios try seeded mutations, and
//! `tests/fuzz/run.sh` lets libFuzzer choose. An input that either finds at fault becomes a seed here.

mod counts;
mod erasures;
mod listings;
mod outgoing;
mod rows;
mod workbooks;
mod workos;

use annal_shared::model::cursor::CursorCodec;
use annal_shared::model::entry::TimeKey;
use annal_shared::model::entry::{Draft, Stamp};
use annal_shared::model::events::Event;
use annal_shared::model::filter::{self};
use annal_shared::model::json::ObjectReader;
use annal_shared::model::json::{Json, WRAPPED_DEPTH, to_text};
use annal_shared::model::limits::{ENTRY_DEPTH, STORED_ENTRY_BYTES};
use annal_shared::model::redact::Redactor;
use annal_shared::model::search::Search;
use annal_shared::model::stream;
use annal_shared::model::{Entry, Filter, Stored, Tenant, Timestamp};
use annal_shared::proof::checkpoint::{Checkpoint, VerifierKey};
use annal_shared::store::check_row;
use annal_shared::store::{Encoding, entries_table::layout::to_row};
use serde_json::Value;

pub struct Target {
    pub name: &'static str,
    pub seeds: fn() -> Vec<String>,
    /// Panics at a fault, and otherwise says whether the parser took the input.
    pub check: fn(&[u8]) -> bool,
}

/// The target each of whose inputs is an entry of the largest size, and so takes a hundred times as long.
pub const FULL_ENTRIES: &str = "amendments";

pub const TARGETS: [Target; 17] = [
    Target { name: "entries", seeds: entry_seeds, check: check_entry },
    Target { name: "secrets", seeds: secret_seeds, check: check_secrets },
    Target { name: "events", seeds: event_seeds, check: check_event },
    Target { name: "queries", seeds: query_seeds, check: check_query },
    Target { name: "searches", seeds: search_seeds, check: check_search },
    Target { name: "checkpoints", seeds: checkpoint_seeds, check: check_checkpoint },
    Target { name: "imports", seeds: import_seeds, check: check_import },
    Target { name: "streams", seeds: stream_seeds, check: check_stream },
    Target { name: "receivers", seeds: outgoing::answer_seeds, check: outgoing::check_answer },
    Target { name: "ocsf", seeds: entry_seeds, check: outgoing::check_ocsf },
    Target { name: "counts", seeds: counts::seeds, check: counts::check },
    Target { name: "erasures", seeds: erasures::seeds, check: erasures::check },
    Target { name: "amendments", seeds: erasures::full_seeds, check: erasures::check_full },
    Target { name: "listings", seeds: listings::seeds, check: listings::check },
    Target { name: "rows", seeds: entry_seeds, check: rows::check },
    Target { name: "workbooks", seeds: workbooks::seeds, check: workbooks::check },
    Target { name: "workos", seeds: workos::seeds, check: workos::check },
];

/// Text that the parsers look for, and that is hard to hit by chance.
#[rustfmt::skip]
pub const PIECES: &[&str] = &[
    "\"", "\\", "\\\"", "\\u0000", "\\ud83d", "{", "}", "[", "]", ":", ",", ";", "\n", "\r", "\t", " ", "=", "=>", "&", "?",
    "%", "%3D", "@", "://", "'", "#", "+", "-", ".", "/", "🙂", "é", "İ", "\u{feff}", "0", "99999999999999999999",
    "1e999999999999", "null", "password", "token=", "Cookie:", "Bearer ", "eyJ", "-----BEGIN ", "PRIVATE KEY", "pm", "T",
    "(", ")", " OR ", " AND ", "*", "“", "metadata.", "ip:", "changed:", "::", "\u{301}",
];

const SECRET: &str = "Zq7xPlanted4Kw";
const CHECKPOINT: &str = include_str!("../data/format-1/checkpoint.txt");

fn tenant() -> Tenant {
    Tenant::parse("acme").unwrap()
}

/// The stored text, which is within the limit and reads back as it was. `None` for a time too far ahead.
pub fn stored(draft: Draft) -> Option<String> {
    let stamp = Stamp { tenant: &tenant(), recorded_by: "fuzz", now: Timestamp::now(), retention_days: Some(1) };
    assert_eq!(draft.fingerprint().len(), 22);
    draft.reject_future_time(stamp.now).ok()?;
    let fingerprint = draft.key().map(|_| draft.fingerprint());
    let stored = Stored::new(draft.finish(stamp).unwrap());
    let row =
        check_row(to_row(&stored, fingerprint.as_deref(), 1, Encoding::Text), stamp.tenant, 1, stamp.now).unwrap();
    assert_eq!(row.altered, [""; 0], "`annal verify` must not blame a row that is as it was written");
    let text = stored.text;
    assert!(text.len() <= STORED_ENTRY_BYTES && !text.contains('\n'), "{} bytes", text.len());
    let read: Entry = serde_json::from_str(&text).unwrap();
    read.parsed_changes().unwrap();
    assert_eq!(to_text(&read), text);
    Some(text)
}

/// What is stored for the JSON `sent`, if anything.
fn stored_entry(sent: &str) -> Option<Stored> {
    let text = stored(Draft::from_text(sent, &Redactor::default()).ok()?)?;
    Some(Stored { entry: serde_json::from_str(&text).unwrap(), text })
}

fn open_object(text: &str, fields: &[&str]) -> Option<ObjectReader> {
    ObjectReader::open("", Json::from_text(text, ENTRY_DEPTH).ok()?, fields).ok()
}

fn entry_seeds() -> Vec<String> {
    [
        r#"{"key":"k","action":"a","occurred_at":"2026-05-12T14:00:00.5+02:00","actor":{"id":1,"label":"x"},"before":{"a":{"b":1.50e3}},"after":{"a":{"b":[2]},"secret":"s"}}"#,
        r#"{"action":"a","summary":"see https://u:p@h/x?next=%2Fa%3Fcode%3D1&token='a b' Authorization: \"x\" Bearer abc123","changes":[{"field":"a.b","after":null}]}"#,
        r#"{"action":"a","actor":{"type":"é"},"impersonator":{"id":1},"related":[{"id":"a:b@c:1"}],"truncated":["metadata.a\\.b"],"summary":"\ud83d"}"#,
        r#"{"action":"a","project":7,"result":"denied","target":{"type":"t","id":"i"},"context":{"ip":"::1"},"metadata":{"body":"{\"a\":[true]}"}}"#,
    ]
    .map(String::from)
    .into()
}

fn check_entry(input: &[u8]) -> bool {
    let text = String::from_utf8_lossy(input);
    // serde_json's own tree is the reference, as far as it holds the input.
    if let Some(reference) = serde_json::from_str::<Value>(&text).ok().filter(|_| !text.contains("$serde_json")) {
        assert_eq!(Json::from_text(&text, 128).unwrap().to_string().parse::<Value>().unwrap(), reference);
    }
    Draft::from_text(&text, &Redactor::default()).ok().and_then(stored).is_some()
}

fn secret_seeds() -> Vec<String> {
    [
        r#"{"a":{"name":"b","value":[{"c":"{\"d\":{}}"}]},"code":"x","state":{},"e":["X-Api-Key",{}]}"#,
        r#"https://u:p@h/x?a=%3Fkey%3D1&token='a b' "secret": "c\"d" Bearer abc123 \"pwd\":\"e\" Cookie: f"#,
        "mysql -pé; curl -u 'a:é b' --token \"é\" x:é@tcp(h)/d s://é:é/é@h/reset/é Basic é $2b$é the password is é1é1é1",
        "<a name='pwd' value=\"é\"/><token><![CDATA[é]]></token> INSERT INTO é (pw) VALUES ('é''é'), (é) PASSWORD 'é'",
        "é:\n  secret: |\n    é\n  - name: pwd\n    value: 'é'\ntoken:\n- \"\"\npw = é\nA=é;Pwd=é é;é=1",
    ]
    .map(String::from)
    .into()
}

/// A secret is never stored, whatever surrounds it: in each object of JSON, or in the middle of text.
fn check_secrets(input: &[u8]) -> bool {
    fn plant(value: &mut Json) {
        match value {
            Json::Array(items) => items.iter_mut().for_each(plant),
            Json::Object(members) => {
                members.iter_mut().for_each(|(_, member)| plant(member));
                members.insert(members.len() / 2, ("clientSecret".into(), SECRET.into()));
            }
            _ => {}
        }
    }
    let text = String::from_utf8_lossy(input);
    let (before, after) = text.split_at(text.floor_char_boundary(text.len() / 2));
    let mut tree = Json::from_text(&text, ENTRY_DEPTH - 4).unwrap_or_default();
    if format!("{text}{tree}").contains(SECRET) {
        return false;
    }
    plant(&mut tree);
    let snapshot = Json::object([
        ("in_url", format!("{before}?token={SECRET}&{after}").into()),
        ("in_quotes", format!("{before} \"password\": \"{SECRET}\" {after}").into()),
        ("in_header", format!("{before}\nAuthorization: {SECRET}\n{after}").into()),
        ("as_text", tree.to_string().into()),
        ("tree", tree),
    ]);
    let entry = Json::object([("action", "a".into()), ("after", snapshot.clone()), ("metadata", snapshot)]);
    let text = stored(Draft::from_json(entry, &Redactor::default()).unwrap()).unwrap();
    assert!(!text.contains(SECRET), "{text}");
    true
}

fn event_seeds() -> Vec<String> {
    [
        r#"{"id":"1","source":"app","detail-type":["A b"],"time":"2026-01-01T00:00:00Z","resources":["arn:aws:s3:::b/k"],"detail":{"tenant":7}}"#,
        r#"{"id":"1","source":"app","detail-type":"annal.entry","detail":{"tenant":"t","action":"a"}}"#,
        r#"{"eventSource":"s3.amazonaws.com","eventName":"Put","eventTime":"2026-01-01T00:00:00Z","userIdentity":{"arn":"a:assumed-role/b"},"resources":[{"ARN":"arn:a:b:c:d:e:f"}]}"#,
        r#"{"source":"aws.signin","detail-type":"x","detail":{"tenant":"t","eventID":"1","eventSource":"s","eventName":"n","eventTime":"2026-01-01","errorCode":"AccessDenied","userIdentity":{"type":"Root"},"sourceIPAddress":"a"}}"#,
    ]
    .map(String::from)
    .into()
}

fn check_event(input: &[u8]) -> bool {
    let envelope = Json::from_text(&String::from_utf8_lossy(input), WRAPPED_DEPTH);
    let Ok(Some(event)) = envelope.and_then(|envelope| Event::from_envelope(envelope, &Redactor::default())) else {
        return false;
    };
    assert!(event.draft.key().is_some(), "a redelivery must be harmless");
    assert!(event.tenant.is_none() || !event.source.starts_with("aws."));
    stored(event.draft).is_some()
}

fn sealed_position() -> (CursorCodec, TimeKey) {
    (
        CursorCodec::new("desc", &tenant(), &Filter::default()),
        TimeKey { occurred_at: Timestamp::EPOCH, id: uuid::Uuid::max() },
    )
}

fn query_seeds() -> Vec<String> {
    let (binding, position) = sealed_position();
    let times = ["2026-05-12T14:00 02:00", "9999-12-31", "90000w"].map(String::from);
    [binding.encode(position.to_string()), position.to_string()].into_iter().chain(times).collect()
}

/// Cursors, the positions in them, and filters.
fn check_query(input: &[u8]) -> bool {
    let (text, (binding, position)) = (String::from_utf8_lossy(input), sealed_position());
    let opened = binding.decode(&text, TimeKey::parse).ok();
    assert!(opened.is_none_or(|opened| opened == position), "a damaged cursor must not lead elsewhere");
    // A cursor's check is no signature, so anyone can put any text into one.
    let forged = binding.decode(&binding.encode(&text), TimeKey::parse).ok();
    assert!(forged.is_none_or(|forged| TimeKey::parse(&forged.to_string()) == Some(forged)));
    for filter in filter::NAMES.into_iter().filter_map(|name| Filter::parse([(name, &text)]).ok()) {
        assert_eq!(Filter::parse(filter.to_pairs()).unwrap(), filter, "an export's worker reads it from these");
    }
    if let Some(resolved) = annal::relative_time::resolve(&text, Timestamp::now(), &annal_shared::model::Zone::UTC) {
        assert!(Timestamp::parse(&resolved).is_some_and(|time| time <= Timestamp::now()), "{resolved}");
    }
    let time = Timestamp::parse_end(&text);
    assert!(time.is_none_or(|time| time.to_string().len() == 27), "times must sort as text");
    opened.is_some() || forged.is_some() || time.is_some()
}

fn search_seeds() -> Vec<String> {
    let seeds = [
        r#"dana "quarterly \"report\"" -draft https://example.com/a_(b)"#,
        "action:user.*,*.viewed (actor:dana@example.com OR -(impersonator:* AND result:failure,denied))",
        r#"ip:203.0.113.0/24,[2001:db8::1]:80 changed:a\.b metadata."Account ID".n:"a b"*"#,
    ];
    seeds.map(String::from).into()
}

fn check_search(input: &[u8]) -> bool {
    static ENTRY: std::sync::LazyLock<Entry> = std::sync::LazyLock::new(|| {
        let sent = r#"{"action": "user.login", "actor": {"label": "Dana"}, "context": {"ip": "203.0.113.9"},
            "after": {"a.b": 1}, "metadata": {"Account ID": {"n": ["a b c", 2]}}}"#;
        stored_entry(sent).unwrap().entry
    });
    let text = String::from_utf8_lossy(input);
    let search = match Search::parse(&text) {
        Ok(search) => search,
        Err(mistake) => {
            let place = mistake.message.split_once("at character ").and_then(|(_, rest)| rest.split_once(','));
            let is_shown = place.is_some_and(|(place, _)| place.parse::<usize>().unwrap() <= text.chars().count() + 1);
            assert!(is_shown || text.len() > 4096, "{mistake}");
            return false;
        }
    };
    match Search::parse(&format!("-( {text} )")) {
        Ok(negated) => assert_ne!(search.matches(&ENTRY), negated.matches(&ENTRY)),
        Err(mistake) => assert!(["levels", "limit"].iter().any(|limit| mistake.message.contains(limit)), "{mistake}"),
    }
    true
}

fn verifier_key() -> &'static VerifierKey {
    static KEY: std::sync::LazyLock<VerifierKey> = std::sync::LazyLock::new(|| {
        let known: Value = include_str!("../data/format-1/expected.json").parse().unwrap();
        VerifierKey::parse(known["verifier_key"].as_str().unwrap()).unwrap()
    });
    &KEY
}

fn checkpoint_seeds() -> Vec<String> {
    vec![CHECKPOINT.into(), verifier_key().as_str().into()]
}

fn check_checkpoint(input: &[u8]) -> bool {
    let (text, signed) = (String::from_utf8_lossy(input), Checkpoint::parse(CHECKPOINT).unwrap());
    if let Some(opened) = verifier_key().open(&text) {
        assert_eq!((opened.origin, opened.size, opened.root), (signed.origin, signed.size, signed.root));
    }
    VerifierKey::parse(&text).and_then(|key| key.tenant()).is_some() || Checkpoint::parse(&text).is_some()
}

fn import_seeds() -> Vec<String> {
    let own_columns = annal_shared::model::csv::ENTRY_COLUMNS.join(",");
    vec![
        "Title\naction;Date;Time;metadata\na;13/05/26;2:00 PM +02:00;\"{\"\"a\"\":1}\"\nb;May 2nd, 2026;;x\nc;46155.5;;\nd;1778680800123;;\n".into(),
        "{\"Records\":[{\"action\":\"a\"},\n{\"action\":\"b\",\"occurred_at\":\"Sat May 2 09:30:00 GMT-0100 2026\"}]}\n[{\"action\":\"c\",\"occurred_at\":1.7e9}]".into(),
        format!("{own_columns},field,before,after\n1,2026-01-01,,t,,a,,,,,,,,,,,,,f,1,2\n1,2026-01-01,,t,,a,,,,,,,,,,,,,g,'=1,\n"),
    ]
}

fn check_import(input: &[u8]) -> bool {
    annal::import::count_rows(input).is_ok_and(|(good, _)| good > 0)
}

fn stream_seeds() -> Vec<String> {
    [
        r#"{"kind":"webhook","url":"https://siem.example.com:8443/a?b=%41","filter":{"search":"-action:*.viewed"}}"#,
        r#"{"kind":"webhook","url":"https://[::ffff:8.8.8.8]/","name":"é","start":"earliest"}"#,
        r#"{"kind":"splunk","url":"https://1127.0.0.1.example","token":"t","index":"audit","format":"ocsf"}"#,
        r#"{"kind":"datadog","site":"https://0x0127.0.0.1.a","api_key":"k"}"#,
        r#"{"kind":"s3","bucket":"logs","prefix":"a/b","role_arn":"arn:aws:iam::123456789012:role/a"}"#,
    ]
    .map(String::from)
    .into()
}

/// An address that is taken reads back as itself, is encrypted, and is not this machine or its network.
fn check_stream(input: &[u8]) -> bool {
    let Some(body) = open_object(&String::from_utf8_lossy(input), &stream::FIELDS) else { return false };
    let Ok(address) = stream::read_request(body).and_then(|request| stream::address_in(&request)) else { return false };
    let url = reqwest::Url::parse(&address).unwrap();
    assert!(url.as_str() == address && ["https", "s3"].contains(&url.scheme()), "{address}");
    let ip = url.host_str().unwrap().trim_matches(['[', ']']).parse().map(|ip: std::net::IpAddr| ip.to_canonical());
    if let (Ok(std::net::IpAddr::V4(ip)), "https") = (ip, url.scheme()) {
        assert!(!ip.is_loopback() && !ip.is_private() && !ip.is_link_local(), "{address}");
    }
    true
}
