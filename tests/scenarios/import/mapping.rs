//! How columns become fields, and what the import says about it. The files are in `tests/data/import`.

use annal_tests::{TestApp, repository};
use serde_json::{Value, json};

use super::{import, import_without_times};
use crate::{annal, column};

/// Each line has a file, its flags, and values of its first entry by JSON pointer. `-` stands for none.
const EXPECTED: &str = r#"
changes-pairs.csv | | /summary=plan: "free" → "team" | /action=1 | /metadata/id=2
cloudtrail-no-target.json | | /target/label=tom | /target/type=iam:user
cloudtrail-no-target.json | --map project=eventSource | /project=iam.amazonaws.com | /target/label=tom | /actor/label=mei
compact-time.csv | | /occurred_at=2026-05-12T10:00:00.500000Z | /action=Login
customer-id.csv | | /metadata/customer_id=101
event-type-wins.csv | | /action=DeleteBucket | /result=denied | /context/ip=203.0.113.9 | /actor/id=mei
failure-as-success.csv | | /result=failure
header-message.csv | | /action=FileAccessed | /actor/id=mei@example.com
id-dropped.csv | --translate action:~=update --set project=p | /metadata/id=42 | /action=update | /project=p
insight.json | | /action=ssm.PutParameter.insight
is-failure.ndjson | | /result=failure
json-by-name.ndjson | | /actor/id=3 | /occurred_at=2026-05-12T10:00:00.000000Z
json-by-name.ndjson | --map actor.id= | /actor=- | /metadata/user_id=3
json-cell.csv | --map action=payload.action | /action=login | /actor/id=u1
json-no-time.ndjson | --map action=eventType | /occurred_at=2025-03-04T10:00:00.000000Z | /actor/id=u1 | /result=failure
map-drops-actor.ndjson | --map project=team | /project=alpha | /actor/label=Mei Example | /target/id=d1 | /context/ip=203.0.113.9 | /metadata=-
map-typo.ndjson | --map actor.id=who.id | /actor/id=u1 | /metadata=-
null.csv | | /actor=- | /target=- | /context=-
null.csv | --null= | /actor/id=NULL
numeric-action.ndjson | | /action=1 | /actor/id=1
old-new-scalars.csv | --map before=old_value --map after=new_value | /summary=size: 150 → 170
sqlcmd.csv | | /action=a.one
stray-byte.csv | --encoding utf-8 | /actor/label=Ren�e Sägä-François | /truncated/0=actor.label
wrapped-page.json | | /action=a.one
cloudflare.json | | /action=change_setting | /result=failure | /target/id=z1 | /changes/0/after=high
entra.json | | /action=Update user | /actor/email=mei@example.com | /target/id=u2 | /summary=Title: "Clerk" → "Chief"
github.ndjson | | /actor/id=11 | /actor/label=mei | /metadata/user=tom | /context/ip=203.0.113.9
gitlab.json | | /target/label=Tom Example | /summary=access_level: "Guest" → "Owner"
google-cloud.ndjson | | /action=storage.buckets.delete | /actor/id=mei@example.com | /result=denied
google-workspace.json | | /action=login_failure | /result=failure | /actor/id=101
keycloak.ndjson | | /action=LOGIN_ERROR | /result=failure | /occurred_at=2026-05-12T10:00:00.000000Z
laravel.csv | | /target/id=7 | /summary=title: (none) → "Hello"
microsoft-365.csv | | /action=UserLoginFailed | /result=failure | /context/ip=203.0.113.9
okta.json | | /result=denied | /actor/email=mei@example.com | /target/id=00u2 | /related/0/label=Admins
paper-trail.csv | | /actor/id=11 | /target/type=Account | /summary=plan: "free" → "team"; encrypted_password (changed)
slack.json | | /actor/id=W1 | /target/label=general | /result=failure | /context/user_agent=Firefox
workos.ndjson | | /actor/type=user | /related/0/id=t1 | /metadata/plan=team | /context/ip=203.0.113.9
"#;

/// Each line has a file, its flags, a JSON pointer, and that value in each of its entries.
const SEVERAL: &str = r#"
action-from-envelope-type.ndjson | | /action | create destroy
action-from-request-type.ndjson | | /action | delete
action-number-beats-event.ndjson | | /action | session.start session.network
copy-text-escapes.tsv | | /changes/0/after | - C:\tmp
copy-text-escapes.tsv | | /actor/id | - 4
failure-code-as-success.ndjson | --map action=type --map result=category --translate result:firewall_failed=denied | /result | failure denied
further-events.json | | /action | create change_document_visibility
further-events.json | | /actor/email | ida@example.org ida@example.org
harmless-redacted.ndjson | | /metadata/debug/authMethodFirstEnrollment | enr0example0id0y7k2q - -
harmless-redacted.ndjson | | /metadata/accessedSecrets/0 | - client_secret -
harmless-redacted.ndjson | | /metadata/method/truncated_token | - - Ab3d
id-with-point.ndjson | | /actor/id | 7
page-wrong-hint.json | --rows activity_logs --map action=type --map actor.id=email | /actor/id | ida@example.org
status-zero.ndjson | --translate result:0=failure | /result | success failure
user-as-actor.ndjson | | /actor/id | build-bot -
"#;

#[tokio::test]
async fn each_row_of_a_file_is_read_by_the_same_columns() {
    let app = TestApp::start().await;
    for (number, line) in SEVERAL.trim().lines().enumerate() {
        let [file, flags, pointer, expected] = Vec::from_iter(line.split('|').map(str::trim))[..] else { panic!() };
        let (api, file) = (app.acme.in_tenant(&number.to_string()), case(file));
        annal(&api, &Vec::from_iter(["import", &file].into_iter().chain(flags.split_whitespace()))).await.exits(0);
        let entries = api.history("order=asc").await;
        let found =
            Vec::from_iter(column(&entries, pointer).into_iter().map(|text| if text.is_empty() { "-" } else { text }));
        assert_eq!(found.join(" "), expected, "{line}");
    }
    // A later row shows that `user` is not who acts, and that `2.0` is no whole number.
    let rows = json!([{"action": "a", "user": "tom", "target_id": "2.0"}, {"action": "b", "actor": "mei", "target_id": "2.1"}]);
    import_without_times(&app, rows.to_string(), &[]).await.exits(0);
    let entries = app.acme.history("order=asc").await;
    assert_eq!([column(&entries, "/actor/id"), column(&entries, "/target/id")], [["", "mei"], ["2.0", "2.1"]]);
}

#[tokio::test]
async fn a_guess_is_refused_with_its_cause_and_the_flag_that_decides() {
    let app = TestApp::start().await;
    for (file, flags, message) in [
        ("failure-code-as-success.ndjson", &[][..], "such as --map action=type"),
        ("failure-code-as-success.ndjson", &["--map", "action=type"], "--map result=category --translate"),
        ("status-zero.ndjson", &[], "line 2: status_code is \"0\""),
        ("headerless-wrong-hint.log", &[], "it has no header row: line 1 holds values"),
        (
            "page-wrong-hint.json",
            &[],
            "it has no action and no time; if `activity_logs` holds the rows, name it with --rows",
        ),
        ("json-cell.csv", &[], "such as --map action=payload.action"),
    ] {
        annal(&app.acme, &[&["import", &case(file)], flags].concat()).await.says(message).exits(1);
    }
    assert!(app.acme.history("").await.is_empty());
}

fn case(name: &str) -> String {
    repository("tests/data/import").join(name).display().to_string()
}

#[tokio::test]
async fn files_of_other_products_come_in_as_they_were_meant() {
    let app = TestApp::start().await;
    for (number, line) in EXPECTED.trim().lines().enumerate() {
        let mut parts = line.split('|').map(str::trim);
        let (api, file) = (app.acme.in_tenant(&number.to_string()), case(parts.next().unwrap()));
        let args: Vec<_> = ["import", &file].into_iter().chain(parts.next().unwrap().split_whitespace()).collect();
        annal(&api, &args).await.says("0 already there").exits(0);
        annal(&api, &args).await.says("0 imported").exits(0);
        let entries = api.history("order=asc").await;
        assert_eq!(entries.len(), if file.contains("wrapped") || file.contains("customer") { 2 } else { 1 }, "{line}");
        for (pointer, expected) in parts.map(|part| part.split_once('=').unwrap()) {
            let text = |value: &Value| value.as_str().map_or(value.to_string(), String::from);
            assert_eq!(entries[0].pointer(pointer).map_or("-".into(), text), expected, "{line}: {}", entries[0]);
        }
        assert!(!entries[0].to_string().contains("hunter"), "{line}");
    }
}

#[tokio::test]
async fn a_result_is_never_a_success_in_silence() {
    let app = TestApp::start().await;
    let ran = annal(&app.acme, &["import", &case("results.csv"), "--translate", "result:skipped=denied"]).await;
    ran.says(r#"1 row: outcome is "CHALLENGE", which is taken as failure; --translate"#).exits(0);
    let results = "success failure success failure denied failure denied failure denied";
    assert_eq!(column(&app.acme.history("order=asc").await, "/result").join(" "), results);

    let ran = import_without_times(&app, "action,result\na,ok\nb,purple\n", &[]).await;
    ran.says(r#"line 3: result is "purple""#).says("--translate 'result:purple=RESULT'").says("1 imported").exits(1);
    let states = "action,status\nc,ok\nd,locked\n";
    let ran = import_without_times(&app, states, &[]).await;
    ran.says(r#"line 3: status is "locked", which may or may not be a result"#).says("0 imported").exits(1);
    import_without_times(&app, states, &["--map", "result="]).await.says("2 rows: nothing gives the result").exits(0);
}

#[tokio::test]
async fn a_dry_run_says_each_assumption_once_and_shows_entries() {
    let app = TestApp::start().await;
    let rows = r#"{"verb": "get", "who": "mei", "password": "hunter2"}"#.to_owned() + "\n";
    let ran = import_without_times(&app, rows.repeat(5), &["--dry-run"]).await;
    for note in [
        "taking action=verb",
        "keeping in metadata: who, password",
        "5 rows: nothing names an actor",
        "5 rows: nothing gives the result",
    ] {
        assert_eq!(ran.err.matches(note).count(), 1, "{note} in {ran:?}");
    }
    let lines: Vec<_> = ran.exits(0).lines().collect();
    assert_eq!((lines.len(), lines[3]), (4, "Dry run: 5 would be sent, 0 refused."));
    assert_eq!(lines[0].parse::<Value>().unwrap()["metadata"], json!({"who": "mei", "password": "[redacted]"}));

    let typo = annal(&app.acme, &["import", &case("map-typo.ndjson"), "--map", "actor.id=who.ID"]).await;
    typo.says("--map actor.id=who.ID names no column or path").exits(1);
    let ran = import(&app, "what\na\nb\n", &[]).await;
    assert_eq!(ran.err.matches("--map action=COLUMN").count(), 1, "{ran:?}");
    assert!(app.acme.history("").await.is_empty());
}

#[tokio::test]
async fn only_a_flag_lets_a_customer_id_choose_the_tenant_or_a_key_column_be_the_key() {
    let app = TestApp::start().await;
    let all_tenants = app.acme.with_key(&app.acme.key);
    annal(&all_tenants, &["import", &case("customer-id.csv")]).await.says("Annal-Tenant").exits(1);
    annal(&all_tenants, &["import", &case("customer-id.csv"), "--map", "tenant=customer_id"]).await.exits(0);
    assert_eq!(app.acme.in_tenant("102").history("").await.len(), 1);
    import_without_times(&app, "key,action\nk,a\nk,b\n", &[]).await.says("2 imported").exits(0);
}

#[tokio::test]
async fn changes_are_read_in_their_usual_shapes() {
    let app = TestApp::start().await;
    let shapes = [
        json!({"changes": {"plan": ["free", "team"]}}),
        json!({"changes": {"plan": {"from": "free", "to": "team"}}}),
        json!({"diff": {"before": {"plan": "free"}, "after": {"plan": "team"}}}),
        json!({"changedValues": [{"fieldName": "plan", "changedFrom": "free", "changedTo": "team"}]}),
        json!({"audited_changes": "---\nplan:\n- free\n- team\n"}),
        json!({"name": "Acme", "old_values": r#"{"plan": "free"}"#, "new_values": r#"{"plan": "team"}"#}),
        json!({"setting": "plan", "old": "free", "new": "team"}),
    ];
    let rows = shapes.into_iter().enumerate().map(|(number, mut row)| {
        row["event"] = number.into();
        row
    });
    import_without_times(&app, rows.collect::<Value>().to_string(), &[]).await.says("7 imported").exits(0);
    assert_eq!(column(&app.acme.history("").await, "/summary"), [r#"plan: "free" → "team""#; 7]);
}

#[tokio::test]
async fn pages_of_any_size_give_their_rows_in_the_order_of_the_file() {
    let app = TestApp::start().await;
    let row = |n: usize| json!({"action": n.to_string(), "timestamp": "2026-05-12T10:00:00Z", "note": "x".repeat(8000), "items": [{"sku": n}]});
    let page = |rows: std::ops::Range<usize>| json!({"count": 1, "data": {"events": rows.map(row).collect::<Value>()}, "next": {"a": "]}"}});
    import(&app, format!("{:#}\n{}\n{}\n", page(0..300), page(300..302), row(302)), &[])
        .await
        .says("303 imported")
        .exits(0);
    let expected: Vec<_> = (0..303).map(|n| n.to_string()).collect();
    assert_eq!(column(&app.acme.history("order=asc").await, "/action"), expected);
    let unusual = json!({"a": {"b": {"trail": [{"action": "named"}]}}});
    import_without_times(&app, unusual.to_string(), &["--rows", "a.b.trail"]).await.says("1 imported").exits(0);
}

#[tokio::test]
async fn a_row_with_a_list_is_no_page_and_a_broken_one_costs_no_other() {
    let app = TestApp::start().await;
    let lines = [
        r#"{"items": [], "event": "a", "timestamp": "2026-05-12"}"#,
        r#"{"action": "broken", "items": [{"type": "book"}], "note": "cut"#,
        r#"{"items": [{"action": "b"}], "next": "cut"#,
        r#"{"action": "c", "field": "zip", "old": "1", "new": "2"}"#,
    ];
    import_without_times(&app, lines.join("\n"), &[])
        .await
        .says("line 2: the JSON object is not closed")
        .says("1 refused")
        .exits(1);
    let entries = app.acme.history("order=asc").await;
    assert_eq!(column(&entries, "/action"), ["a", "b", "c"]);
    assert_eq!(entries[2]["changes"], json!([{"field": "zip", "before": "1", "after": "2"}]));
}

#[tokio::test]
async fn the_stacks_own_names_decide_what_is_redacted() {
    let names = [("ANNAL_KEEP_NAMES".into(), "token".into()), ("ANNAL_REDACT_NAMES".into(), "badge".into())];
    let app = TestApp::with(|options| options.variables.extend(names)).await;
    import_without_times(&app, "action,token,badge\na,USDC,17\n", &[]).await.exits(0);
    assert_eq!(app.acme.history("").await[0]["metadata"], json!({"token": "USDC", "badge": "[redacted]"}));
}

#[tokio::test]
async fn what_looks_like_something_else_is_read_as_it_was_meant() {
    let app = TestApp::start().await;
    for (number, (row, pointer, expected)) in [
        (json!({"action": "create", "audited_changes": {"roles": ["a", "b"]}}), "/changes/0/after", json!(["a", "b"])),
        (json!({"action": "update", "audited_changes": {"role": ["a", "b"]}}), "/changes/0/after", json!("b")),
        (json!({"event": "login_fail"}), "/result", json!("failure")),
        (json!({"event": "failed_login_counter.reset"}), "/result", json!("success")),
        (json!({"event": "a", "event_time": "202605131430"}), "/occurred_at", json!("2026-05-13T14:30:00.000000Z")),
        (json!({"event": "a", "CreatedById": 1, "DelegateUser": "sam"}), "/impersonator/id", json!("sam")),
        (json!({"event": "a", "user_id": 1, "impersonated_user_id": 9}), "/impersonator/id", json!("1")),
        (json!({"event": "a", "user_id": 1, "impersonated_user_id": null}), "/actor/id", json!("1")),
        (json!({"event": "a", "userId": {"$oid": "6650aa"}}), "/actor/id", json!("6650aa")),
    ]
    .into_iter()
    .enumerate()
    {
        let (api, mut row) = (app.acme.in_tenant(&number.to_string()), row);
        row["time"] = "2026-01-01".into();
        annal(&api, &["import", &app.file("row", row.to_string())]).await.exits(0);
        assert_eq!(api.history("").await[0].pointer(pointer), Some(&expected), "{row}");
    }
}
