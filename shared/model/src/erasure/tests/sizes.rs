//! What an erasure writes always fits.

use super::*;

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
