use serde_json::{Value, json};

use super::*;
use crate::model::entry::example;
use crate::model::erasure::{Findings, Person, Selector, Study};
use crate::model::json::{json as tree, to_text};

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

/// Each text of the plan that occurs, with its reason.
fn plan_of(selector: Value, sent: &[Value]) -> Vec<String> {
    let (log, mut findings) = (log_of(sent), Findings::default());
    let subject = studied(selector, &log).unwrap();
    log.iter().for_each(|entry| findings.add(entry.id, &Rules::of(&subject).unwrap().assess(entry, Uuid::nil())));
    let texts = findings.plan(&subject).unwrap().texts;
    texts.into_iter().map(|text| format!("{}: {}", text.text.unwrap(), text.reason)).collect()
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
                   "context": {"ip": E, "user_agent": E, "endpoint": "/a"}}),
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
                json!({}),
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
fn the_log_says_which_names_are_sure() {
    const NAME: &str = "Zoë O'Neil: it is their name, and nobody else's";
    const EMAIL: &str = "zoe@x.io: it is their email, and nobody else's";
    let (acts, mention) = (json!({"actor": zoe()}), json!({"summary": "Zoë O'Neil, zoe@x.io"}));
    let earlier = |text| format!("{text}: it was in the log before they bore it");
    let invitation = |email| json!({"action": "user.invited", "target": {"type": "invitation", "id": 1, "label": email}, "metadata": {"name": "Zoë O'Neil"}});
    let namesake = json!({"target": {"type": "users", "id": 8}, "after": {"first_name": "Zoë", "last_name": "O'Neil"}});
    let takes = |field: &str, text: &str| json!({"target": {"type": "user", "id": 7}, "after": {field: text}});
    for (log, expected) in [
        (vec![acts.clone(), mention.clone()], vec![EMAIL.into(), NAME.into()]),
        (vec![mention.clone(), acts.clone()], vec![earlier("Zoë O'Neil"), earlier("zoe@x.io")]),
        (vec![invitation("zoe@x.io"), mention, acts.clone()], vec![EMAIL.into(), NAME.into()]),
        (vec![invitation("other@x.io"), acts.clone()], vec![EMAIL.into(), earlier("Zoë O'Neil")]),
        (
            vec![json!({"actor": {"label": "zoe@x.io"}, "result": "denied"}), acts.clone()],
            vec![EMAIL.into(), NAME.into()],
        ),
        (
            vec![acts.clone(), json!({"target": {"type": "order", "id": 1}, "after": {"email": "zoe@x.io"}})],
            vec![EMAIL.into(), NAME.into()],
        ),
        (
            vec![acts.clone(), namesake],
            [
                EMAIL,
                "Zoë O'Neil: another party has it too",
                "Zoë: it is only a part of their name",
                "O'Neil: it is only a part of their name",
            ]
            .map(String::from)
            .into(),
        ),
        (
            vec![
                acts.clone(),
                json!({"project": "Big Deal"}),
                invitation("pat@x.io"),
                takes("name", "Big Deal"),
                takes("email", "pat@x.io"),
            ],
            vec![EMAIL.into(), NAME.into(), earlier("Big Deal"), earlier("pat@x.io")],
        ),
        (
            vec![
                json!({"action": "users.created", "after": {"email": "zoe@x.io", "name": "Zoë O'Neil"}}),
                json!({"actor": {"id": 7, "email": "zoe@x.io"}}),
            ],
            vec![EMAIL.into(), NAME.into()],
        ),
    ] {
        let (mut plan, mut expected): (_, Vec<String>) = (plan_of(json!({"id": 7}), &log), expected);
        plan.sort();
        expected.sort();
        assert_eq!(plan, expected, "{log:?}");
    }
}

#[test]
fn an_id_under_several_types_of_people_needs_a_sign_that_they_are_one() {
    let member = |label: &str| json!({"target": {"type": "Members", "id": 7, "label": label}});
    let renamed = json!({"target": {"type": "user", "id": 7}, "after": {"name": "Mei Lin"}});
    for (selector, others, is_taken) in [
        (json!({"id": 7}), vec![member("Zoë O'Neil")], true),
        (json!({"id": 7}), vec![member("zoe@x.io")], true),
        (json!({"id": 7}), vec![member("Mei Lin")], false),
        (json!({"id": 7}), vec![member("Mei Lin"), renamed], false),
        (json!({"id": 7, "type": "USERS"}), vec![member("Mei Lin")], true),
        (json!({"id": 7, "type": ["user", "member"]}), vec![member("Mei Lin")], true),
    ] {
        let error = studied(selector, &log_of(&[vec![json!({"actor": zoe()})], others.clone()].concat())).err();
        assert_eq!(error.is_none(), is_taken, "{others:?}");
        assert!(error.is_none_or(|error| error.contains("(Members, user)")));
    }
}

#[test]
fn a_text_goes_from_all_but_the_action() {
    let sent = json!({"action": "900123", "project": "p900123", "metadata": {"n": 19001230, "m": "%3900123"}});
    assert_eq!(
        outcome(&Subject::Text("900123".into()), &log_of(&[sent])[0]),
        json!({"project": "p[erased]", "metadata": {"n": "1[erased]0", "m": E}, "left": "action"})
    );
}

#[test]
fn marks_get_shorter_where_an_entry_has_no_room_for_them() {
    let about = |metadata: Value| json!({"target": {"id": 7, "label": "Al"}, "metadata": metadata});
    let words = json!({"actor": {"id": 7, "label": "Al"}, "summary": "Al x ".repeat(3000)});
    let members = Value::from_iter((0..5000).map(|n| (format!("m{n}"), "ab")));
    for (sent, path, expected) in [
        (words, "/summary", json!("* x ".repeat(3000))),
        (about(members), "/metadata/m4999", json!("*")),
        (about(json!({"ids": vec![1; 30_000], "role": "*"})), "/metadata", json!({"ids": [], "role": "*"})),
    ] {
        let log = log_of(&[sent]);
        let amended = Rules::of(&studied(json!({"id": 7}), &log).unwrap()).unwrap().amend(&log[0], Uuid::max());
        assert_eq!(json!(amended).pointer(path), Some(&expected));
    }
}

#[test]
fn what_a_job_saves_fits_an_item_whatever_the_log_has() {
    let long = |stem: &str, n: usize| format!("{n:04}{}", stem.repeat(240 / stem.len()));
    let entry = |n: usize| {
        let (email, kind) = (long("e", n) + "@x.io", long("t", n % 30) + "user");
        let about = json!({"actor": {"type": kind, "id": 7, "label": long("Na Me", n), "email": email},
            "target": {"id": 7}, "metadata": {"phone": long("1", n), long("f", n): 1}});
        let beside = json!({"action": "users.created", "actor": {"id": 8, "label": format!("{} x", long("Na Me", n % 9))},
            "after": {"email": long("e", 0) + "@x.io", "name": long("Ot Her", n), "phone": long("2", n)},
            "project": long("Na Me", 0), "related": vec![json!({"id": long("Na Me", 0)}); 50]});
        [about, beside]
    };
    let log = log_of(&(0..120).flat_map(entry).collect::<Vec<_>>());
    let types: Vec<_> = (0..30).map(|n| long("t", n) + "user").collect();
    let selector = json!({"id": 7, "type": types, "also": (0..50).map(|n| long("a", n).repeat(4)).collect::<Vec<_>>()});
    let mut person = Person::new(Selector::for_erasure(tree(&selector.to_string())).unwrap());
    let mut largest = 0;
    while !person.is_known() {
        let mut study = Study::of(&mut person);
        log.iter().for_each(|entry| study.read(entry));
        largest = largest.max(to_text(&person).len());
        person.end_pass().unwrap();
    }
    let (subject, mut findings) = (Subject::Person(person.into()), Findings::default());
    let rules = Rules::of(&subject).unwrap();
    log.iter().for_each(|entry| findings.add(entry.id, &rules.assess(entry, Uuid::nil())));
    largest = largest
        .max(to_text(&(&subject, &findings)).len())
        .max(to_text(&(findings.plan(&subject), findings.leftovers())).len());
    assert!((150_000..300_000).contains(&largest), "{largest}");
    assert!(findings.sentences(&subject).last().unwrap().contains("too many names"));
}
