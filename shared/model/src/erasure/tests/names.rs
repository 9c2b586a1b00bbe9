//! Which types and names a study takes for the person's.

use super::*;

/// Each text of the plan that occurs, with its reason.
fn plan_of(selector: Value, sent: &[Value]) -> Vec<String> {
    let (log, mut findings) = (log_of(sent), Findings::default());
    let subject = studied(selector, &log).unwrap();
    log.iter().for_each(|entry| findings.add(entry.id, &Rules::of(&subject).unwrap().assess(entry, Uuid::nil())));
    let texts = findings.plan(&subject).unwrap().texts;
    texts.into_iter().map(|text| format!("{}: {}", text.text.unwrap(), text.reason)).collect()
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
    let submits = |result| json!({"target": {"type": "users", "id": 7}, "result": result, "metadata": {"submitted": {"name": "Zoë O'Neil"}}});
    for (log, expected) in [
        (
            vec![acts.clone(), json!({"after": {"role": "Zoë O'Neil"}})],
            vec![EMAIL.into(), "Zoë O'Neil: it is a role too".into()],
        ),
        (
            vec![
                acts.clone(),
                json!({"target": {"type": "accounts", "id": "password_reset", "label": "zoe@x.io"}}),
                json!({"target": {"type": "invoices", "id": 1, "label": "zoe@x.io"}, "after": {"email": "zoe@x.io"}}),
            ],
            vec![EMAIL.into(), NAME.into()],
        ),
        (
            vec![
                json!({"action": "users.created", "after": {"email": "zoe@x.io", "name": "Zoë O'Neil"}}),
                json!({"actor": {"id": 7, "label": "Zoë O'Neil"}}),
            ],
            vec![NAME.into()],
        ),
        (
            vec![json!({"actor": {"id": 7, "label": "山田 太郎"}}), json!({"summary": "山田太郎さん"})],
            vec![NAME.replace("Zoë O'Neil", "山田 太郎"), "山田太郎: it is only one word".into()],
        ),
        (vec![acts.clone(), mention.clone()], vec![EMAIL.into(), NAME.into()]),
        (vec![submits("success"), mention.clone()], vec![NAME.into()]),
        (
            vec![submits("denied"), mention.clone()],
            vec!["Zoë O'Neil: it is only a value in an entry about them".into()],
        ),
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
fn an_erasure_that_has_changed_rows_keeps_to_the_type_that_acts() {
    let log = log_of(&[json!({"actor": zoe()}), json!({"target": {"type": "customer", "id": 7, "label": "Carl Fox"}})]);
    let mut person = Person::new(Selector::for_erasure(tree(r#"{"id": 7}"#)).unwrap());
    person.start_over(true);
    log.iter().for_each(|entry| Study::of(&mut person).read(entry));
    person.end_pass().unwrap();
    assert_eq!(person.types(), ["user"]);
}
