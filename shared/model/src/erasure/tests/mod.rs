//! What each entry becomes, and what is reported in it.

mod names;
mod sizes;

use serde_json::{Value, json};
use uuid::Uuid;

use super::*;
use crate::entry::example;
use crate::json::json as tree;
use crate::{Entry, to_text};

const E: &str = ERASED;

fn zoe() -> Value {
    json!({"type": "user", "id": 7, "label": "Zoë O'Neil", "email": "zoe@x.io"})
}

/// The entries, a minute apart.
fn log_of(sent: &[Value]) -> Vec<Entry> {
    let entry = |(minute, sent): (usize, &Value)| {
        let mut sent = sent.clone();
        sent.as_object_mut().unwrap().entry("action").or_insert("a".into());
        sent["occurred_at"] = format!("2026-05-12T{:02}:{:02}Z", minute / 60, minute % 60).into();
        example(&sent.to_string())
    };
    sent.iter().enumerate().map(entry).collect()
}

/// The latest entry is read first, since the table gives them in no order.
fn studied(selector: Value, log: &[Entry]) -> Result<Subject, String> {
    let mut person = Person::new(Selector::for_erasure(tree(&selector.to_string())).unwrap());
    while !person.is_known() {
        let mut study = Study::of(&mut person);
        for entry in log.iter().rev() {
            if study.may_concern(&to_text(entry)) {
                study.read(entry);
            }
        }
        person.end_pass().map_err(|error| error.to_string())?;
    }
    Ok(Subject::Person(person.into()))
}

/// The top-level members that the erasure changes, but for those that it always does, and the paths that it reports.
fn outcome(subject: &Subject, original: &Entry) -> Value {
    let rules = Rules::of(subject).unwrap();
    let assessment = rules.assess(original, Uuid::max());
    assert_eq!(to_text(&assessment.amended), to_text(&rules.amend(original, Uuid::max())));
    let mut outcome = json!({});
    if let Some(amended) = &assessment.amended {
        assert!(amended.salt.is_some() && amended.salt != original.salt);
        assert!(rules.amend(amended, Uuid::max()).is_none(), "{amended:?} is amended twice");
        let (original, always) = (json!(original), ["salt", "erased_by", "erased"]);
        outcome = json!(amended);
        outcome.as_object_mut().unwrap().retain(|name, value| original[name] != *value && !always.contains(&&**name));
    }
    if !assessment.leftovers.is_empty() {
        outcome["left"] = assessment.leftover_paths().collect::<Vec<_>>().join(" ").into();
    }
    assert!(outcome == json!({}) || rules.may_concern(&to_text(original)));
    outcome
}

/// Each case is the last entry of a log that starts with `before`.
#[track_caller]
fn assert_cases(selector: Value, before: &[Value], cases: &[(Value, Value)]) {
    for (sent, expected) in cases {
        let log = log_of(&[before, std::slice::from_ref(sent)].concat());
        assert_eq!(&outcome(&studied(selector.clone(), &log).unwrap(), log.last().unwrap()), expected, "{sent}");
    }
}

#[test]
fn the_structure_says_what_goes() {
    let acts = json!({"type": "user", "id": "7"});
    assert_cases(
        json!({"id": 7}),
        &[json!({"actor": zoe()})],
        &[
            (json!({"actor": {"id": 8}, "context": {"ip": "203.0.113.7"}}), json!({})),
            (json!({"actor": {"type": "api_key", "id": 7, "label": "CI"}, "context": {"ip": "::1"}}), json!({})),
            (json!({"target": {"type": "invoice", "id": 7, "label": "May"}, "after": {"amount": 250}}), json!({})),
            (
                json!({"actor": acts, "metadata": {"from": "via 203.0.113.7:443", "with": "curl/8.5", "near": "203.0.113.70"},
                   "context": {"ip": "203.0.113.7", "user_agent": "curl/8.5", "endpoint": "/a"}}),
                json!({"metadata": {"from": "via [erased]:443", "with": E, "near": "203.0.113.70"},
                   "context": {"ip": E, "user_agent": E, "endpoint": "/a"}, "left": "metadata.near"}),
            ),
            (
                json!({"actor": acts, "project": "eu-billing", "metadata": {"n": -250, "s": "a - b", "ua": "-"},
                   "context": {"user_agent": "-"}}),
                json!({"metadata": {"n": -250, "s": "a - b", "ua": E}, "context": {"user_agent": E}}),
            ),
            (
                json!({"actor": {"id": 8}, "impersonator": {"id": 7, "email": "z@y.io"}, "context": {"ip": "::1"}}),
                json!({"impersonator": {"id": "7", "email": E}, "context": {"ip": E}}),
            ),
            (
                json!({"actor": acts, "impersonator": {"id": 8}, "context": {"ip": "::1"}}),
                json!({"left": "context.ip"}),
            ),
            (
                json!({"target": {"type": "Users", "id": 7}, "before": {"age": 41, "role": "member", "is_admin": false},
                   "after": {"age": 42, "role": "admin", "is_admin": true},
                   "metadata": {"phone": "+49 151 0000", "tags": ["a"], "plan": {"name": "Pro"}, "beta": "on"}}),
                json!({"summary": r#"age: "[erased]" → "[erased]"; is_admin: false → true; role: "member" → "admin""#,
                   "changes": [{"field": "age", "before": E, "after": E},
                               {"field": "is_admin", "before": false, "after": true},
                               {"field": "role", "before": "member", "after": "admin"}],
                   "metadata": {"phone": E, "tags": [E], "plan": {"name": "Pro"}, "beta": "on"}}),
            ),
            (
                json!({"action": "profile.updated", "actor": acts, "target": {"type": "profile"}, "summary": "Moved to Ulm",
                   "after": {"city": "Ulm"}, "context": {"endpoint": "PATCH /profile?city=Ulm"}}),
                json!({"summary": "Moved to [erased]", "changes": [{"field": "city", "after": E}],
                   "context": {"endpoint": "PATCH /profile?city=[erased]"}}),
            ),
            (
                json!({"action": "profile.updated", "actor": acts, "target": {"type": "profile", "label": "new@x.io"},
                   "changes": [{"field": "email", "after": "new@x.io"}], "summary": "Saved"}),
                json!({"target": {"type": "profile", "label": E}, "changes": [{"field": "email", "after": E}]}),
            ),
            (
                json!({"action": "profile.updated", "actor": acts, "target": {"type": "profile", "label": "Mei Lin"},
                   "after": {"city": "Ulm"}}),
                json!({"left": "changes.0.after"}),
            ),
            (
                json!({"action": "users.created", "actor": {"id": 8}, "target": {"type": "users", "label": "Zo"},
                   "metadata": {"email": "ZOE@x.io", "born": 1990, "role": "admin"}}),
                json!({"target": {"type": "users", "label": E}, "metadata": {"email": E, "born": E, "role": "admin"}}),
            ),
            (
                json!({"actor": {"type": "anonymous", "label": "zoe@x.io"}, "result": "denied", "context": {"ip": "::1"}}),
                json!({"actor": {"type": "anonymous", "label": E}, "context": {"ip": E}}),
            ),
            (
                json!({"actor": acts, "target": {"type": "order", "id": 1}, "metadata": {"ship_phone": "0151 0000"}}),
                json!({"left": "metadata.ship_phone"}),
            ),
        ],
    );
}

#[test]
fn sure_texts_go_from_free_text_and_only_an_email_from_more() {
    let mei = json!({"actor": {"id": 8, "label": "Zoë O'Neil Smith", "email": "mei.zoe@x.io"}});
    assert_cases(
        json!({"id": 7, "also": ["9001234"]}),
        &[json!({"actor": zoe()}), mei],
        &[
            (
                json!({"summary": "ZOË O'NEIL", "metadata": {"n": [9001234, 1.9001234]}, "context": {"endpoint": "/?q=Zo%C3%AB%20O'Neil"}}),
                json!({"summary": E, "metadata": {"n": [E, 1.9001234]}, "context": {"endpoint": "/?q=[erased]"}}),
            ),
            (json!({"summary": "Zoë O'Neil Smith <mei.zoe@x.io>", "key": "mei.zoe@x.io"}), json!({})),
            (
                json!({"key": "welcome-zoe@x.io", "target": {"type": "file", "id": "zoe@x.io.csv"},
                   "metadata": {"zoe@x.io": 1, "ZOE@x.io": 2}, "truncated": ["metadata.zoe@x\\.io"]}),
                json!({"key": "welcome-[erased]", "target": {"type": "file", "id": "[erased].csv"},
                   "metadata": {"[erased]": 2, "[erased] 2": 1}, "truncated": ["metadata.[erased]"]}),
            ),
            (
                json!({"before": {"roles": {"zoe@x.io": 1}}, "after": {"roles": {"zoe@x.io": 2}}}),
                json!({"summary": "roles.[erased]: 1 → 2", "changes": [{"field": "roles.[erased]", "before": 1, "after": 2}]}),
            ),
            (
                json!({"action": "zoe@x.io", "project": "Zoë O'Neil", "target": {"id": "d", "label": "CV of Zoë O'Neil"},
                   "metadata": {"votes": {"Zoë O'Neil": 1}}}),
                json!({"left": "action metadata.votes project target.label"}),
            ),
            (json!({"summary": "Sent to lee_zoe@x.io", "metadata": {"to": ["lee_zoe@x.io"]}}), json!({})),
            (json!({"summary": "Thanks, Zoë"}), json!({"left": "summary"})),
        ],
    );
}

#[test]
fn a_doubtful_name_goes_only_from_their_own_entries_and_only_where_it_means_nothing_else() {
    let admin = json!({"id": 7, "label": "Admin"});
    let grant = json!({"actor": admin, "target": {"type": "user", "id": 8}, "project": "admin",
        "before": {"role": "member", "is_admin": false}, "after": {"role": "admin", "is_admin": true}});
    let mut by_another = grant.clone();
    by_another["actor"] = json!({"id": 9, "label": "Admin"});
    by_another["project"].take();
    assert_cases(
        json!({"id": 7}),
        &[json!({"actor": admin})],
        &[
            (grant, json!({"actor": {"id": "7", "label": E}, "left": "project"})),
            (by_another, json!({})),
            (json!({"actor": {"id": 7}, "summary": "Admin left"}), json!({"summary": "[erased] left"})),
            (json!({"actor": {"id": 8}, "summary": "Admin left"}), json!({"left": "summary"})),
            (
                json!({"actor": {"type": "anonymous", "label": "admin"}, "context": {"ip": "::1"}}),
                json!({"left": "actor.label context.ip"}),
            ),
        ],
    );
}

#[test]
fn what_may_be_theirs_by_its_place_is_reported() {
    let (acts, parent) = (json!({"id": 7}), json!([{"type": "users", "id": 7}]));
    let known = json!({"actor": zoe(), "target": acts, "after": {"username": "zon", "phone": "+49 151 0000"}});
    assert_cases(
        json!({"id": 7}),
        &[known],
        &[
            (
                json!({"target": {"type": "customer", "id": "c_9", "label": "zoe@x.io"}, "metadata": {"born": 1990, "plan": "pro"}}),
                json!({"left": "metadata.born target.label"}),
            ),
            (
                json!({"target": {"type": "users", "id": "zon"}, "metadata": {"x": "y"}}),
                json!({"left": "metadata.x target.id"}),
            ),
            (
                json!({"target": {"type": "notes"}, "related": parent, "metadata": {"text": "On leave", "n": 1, "at": "::1"}}),
                json!({"left": "metadata.at metadata.text"}),
            ),
            (json!({"metadata": {"user_id": "7", "city": "Ulm"}}), json!({"left": "metadata.city"})),
            (json!({"metadata": {"sms": "+491510000"}}), json!({"left": "metadata.sms"})),
            (json!({"target": acts, "summary": "Moved to Lindenweg 4"}), json!({"left": "summary"})),
            (json!({"target": acts, "summary": "User 7 was promoted"}), json!({})),
            (
                json!({"action": "account.updated", "actor": acts, "target": {"type": "account"}, "after": {"seats": 12}}),
                json!({}),
            ),
        ],
    );
}

#[test]
fn an_address_in_also_goes_only_where_it_may_be_theirs() {
    let from = |actor: Value, ip: &str| json!({"actor": actor, "context": {"ip": ip}});
    assert_cases(
        json!({"id": 7, "also": ["84.1.1.1"]}),
        &[],
        &[
            (from(json!({"label": "dito"}), "84.1.1.1"), json!({"context": {"ip": E}})),
            (from(json!({"label": "dito"}), "84.1.1.17"), json!({})),
            (from(json!({"id": 8}), "84.1.1.1"), json!({"left": "context.ip"})),
            (
                json!({"summary": "84.1.1.1, 184.1.1.1, 84.1.1.1.2"}),
                json!({"summary": "[erased], 184.1.1.1, 84.1.1.1.2"}),
            ),
        ],
    );
}

#[test]
fn the_request_decides_about_ids_and_fields() {
    let log = [json!({"actor": zoe()})];
    assert_cases(
        json!({"id": 7, "also": ["7", "zoe"]}),
        &log,
        &[
            (json!({"actor": {"id": 7}, "summary": "7 days"}), json!({"actor": {"id": E}})),
            (
                json!({"target": {"type": "users", "id": 7}, "context": {"endpoint": "DELETE /users/7"}}),
                json!({"target": {"type": "users", "id": E}, "context": {"endpoint": "DELETE /users/[erased]"}}),
            ),
            (
                json!({"actor": {"label": "zoe"}, "context": {"ip": "::1"}}),
                json!({"actor": {"label": E}, "context": {"ip": E}}),
            ),
        ],
    );
    assert_cases(
        json!({"id": 7, "keep": ["context.ip", "Ticket", "changes.team", "zoë o'neil"]}),
        &log,
        &[
            (
                json!({"actor": {"id": 7}, "target": {"id": 7}, "changes": [{"field": "team.name", "after": "Ops"}],
                   "metadata": {"a": {"ticket": 12}, "b": 1}, "context": {"ip": "::1"}}),
                json!({"metadata": {"a": {"ticket": 12}, "b": E}, "left": "changes.0.after context.ip metadata.a.ticket"}),
            ),
            (json!({"summary": "Zoë O'Neil"}), json!({"left": "summary"})),
        ],
    );
}

#[test]
fn a_text_goes_from_all_but_the_action() {
    let sent = json!({"action": "900123", "project": "p900123", "metadata": {"n": 19001230, "m": "%3900123"}});
    assert_eq!(
        outcome(&Subject::Text("900123".into()), &log_of(&[sent])[0]),
        json!({"project": "p[erased]", "metadata": {"n": "1[erased]0", "m": E}, "left": "action"})
    );
}
