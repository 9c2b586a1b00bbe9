mod limits;
mod mapping;
mod workbooks;

use std::io::Write;

use annal_tests::{Ran, TestApp, run_annal};
use serde_json::{Value, json};

use crate::{ANNAL, annal, column};

const CLEAN: &str = "When,Event,User ID,Name,Note\n2026-05-13T14:00:00Z,user.added,7,Zoë Müller,\"a, b\"\n2026-05-02T09:30:00Z,user.removed,8,José García,größer\n";
const MAP: [&str; 2] = ["--map", "actor.label=Name"];

async fn import(app: &TestApp, content: impl AsRef<[u8]>, flags: &[&str]) -> Ran {
    annal(&app.acme, &[&["import", &app.file("rows", content)], flags].concat()).await
}

async fn import_without_times(app: &TestApp, content: impl AsRef<[u8]>, flags: &[&str]) -> Ran {
    import(app, content, &[flags, &["--map", "occurred_at="]].concat()).await
}

fn gzip(content: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(content.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

#[tokio::test]
async fn files_as_people_save_them_give_the_same_entries() {
    let app = TestApp::start().await;
    import(&app, CLEAN, &MAP).await.says("2 imported").exits(0);
    let entry = app.acme.history("").await.remove(0);
    assert_eq!(
        (&entry["actor"], &entry["metadata"]),
        (&json!({"id": "7", "label": "Zoë Müller"}), &json!({"note": "a, b"}))
    );

    let separated = |separator: &str| CLEAN.replace("a, b", "@").replace(',', separator).replace('@', "a, b");
    let dated = |first: &str, second: &str| {
        CLEAN.replace("2026-05-13T14:00:00Z", first).replace("2026-05-02T09:30:00Z", second)
    };
    let texts = [
        format!("\u{feff}{CLEAN}"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        separated(";"),
        separated("\t"),
        format!("sep=;\n{}", separated(";")),
        format!("Audit report\nMay 2026,,\n\n{}\n,,,,\n", CLEAN.replace("\"\n", "\"\n\n")),
        CLEAN.replacen("When,Event,User ID,Name,Note", "WHEN, event ,user_id,NAME,NOTE", 1),
        CLEAN.replace("\"\n", "\"\nWhen,Event,User ID,Name,Note\n"),
        dated("13/05/2026 14:00", "02/05/2026 09:30"),
        dated("5/13/26 2:00 PM", "5/2/26 9:30 AM"),
        dated("13.05.2026 14:00:00", "2.5.2026 9:30:00"),
        dated("\"May 13th, 2026 at 2:00pm\"", "\"Sat, 02 May 2026 11:30:00 +0200\""),
        dated("13/May/2026:16:00:00 +0200", "Sat May  2 09:30:00 UTC 2026"),
        dated("2026-05-13 16:00:00+02", "2026/05/02 09:30:00.000"),
        dated("1778680800", "1777714200000"),
        dated("46155.5833333", "20260502T093000Z"),
    ];
    let encoded = [format!("\u{feff}{CLEAN}").encode_utf16().flat_map(u16::to_le_bytes).collect(), gzip(CLEAN)];
    for variant in texts.map(String::into_bytes).into_iter().chain(encoded) {
        let ran = import(&app, &variant, &MAP).await;
        assert_eq!(
            ran.out,
            "0 imported, 2 already there, 0 refused.\n",
            "{ran:?} for {}",
            String::from_utf8_lossy(&variant)
        );
    }
    for (content, encoding) in [
        (Vec::from_iter(CLEAN.chars().map(|c| c as u8)), "windows-1252"),
        (CLEAN.encode_utf16().flat_map(u16::to_be_bytes).collect(), "utf-16be"),
    ] {
        import(&app, &content, &MAP).await.says("is not UTF-8").says("--encoding").says("0 imported").exits(1);
        import(&app, &content, &[MAP[0], MAP[1], "--encoding", encoding]).await.says("2 already there").exits(0);
    }
    import(&app, dated("2026-05-13 16:00", "2026-05-02 11:30"), &[MAP[0], MAP[1], "--timezone", "Europe/Berlin"])
        .await
        .says("2 already there");
}

#[tokio::test]
async fn what_is_ambiguous_stops_the_file_and_names_the_flag() {
    let app = TestApp::start().await;
    let cyrillic = b"action,time,actor_name\na,2026-01-01,\xc8\xe2\xe0\xed \xcf\xe5\xf2\xf0\xee\xe2\n";
    for (content, flags, message) in [
        (
            &b"action,time\na,2026-01-01\na,01/02/2026\n"[..],
            &[][..],
            "line 3: 01/02/2026 can have the day or the month first; say which with --date-order",
        ),
        (b"action,time\na,13/02/2026\na,02/13/2026\n", &[], "--date-order"),
        (cyrillic, &[], "line 2 is not UTF-8; name the file's encoding, as in --encoding"),
        (b"{\"action\":\"a\",\"time\":\"2026-01-01\"}\n{\"action\":\"\xe9\"}", &[], "line 2 is not UTF-8"),
        (b"action\na\nb\n", &[], "--map occurred_at="),
        (b"{\"action\":\"a\"}", &[], "--map occurred_at="),
        (
            b"action,event_type,time\na,a,2026-01-01\na,b,2026-01-01\n",
            &[],
            "--map action=action or --map action=event_type",
        ),
        (b"action,timestamp,created_at\na,2026-01-01,2026-01-02\n", &[], "`timestamp` and `created_at` can both be"),
        (b"action,time,user_id,admin_id\na,2026-01-01,1,2\n", &[], "--map actor.id=user_id or --map actor.id=admin_id"),
        (b"action,time,email\na,2026-01-01,ida@example.org\n", &[], "--map actor.id=email or --map actor.id="),
        (b"action,time,user_id\na,2026-01-01,1.23457E+11\n", &[], "has lost digits"),
        (b"action\ttime\tdir\na\t2026-01-01\tC:\\new\n", &[], "--backslashes escapes or --backslashes text"),
        (b"action,time,user_id\na,2026-01-01,\"1,23457E+11\"\n", &[], "has lost digits"),
        (b"action,time,user_id,moderator_id\na,2026-01-01,1,2\n", &[], "or --map actor.id=moderator_id"),
        (b"action,time\na,134231400000000000\n", &[], "not a time that can be read"),
        (b"action,time,timezone\na,2026-01-01 10:00,America/New_York\n", &[], "`timezone` names a zone"),
        (b"action,Time (PST)\na,2026-01-01 10:00\n", &["--map", "occurred_at=Time (PST)"], "names a zone"),
        (b"action,log_time\na,2026-01-01\n", &[], "Perhaps --map 'occurred_at=log_time'"),
        (b"action,time,keywords\na,2026-01-01,Audit Failure\n", &[], "--map result=keywords"),
        (br#"{"at": {"action": "a", "groups": [{"id": 1}]}}"#, &[], "such as --map action=at.action"),
        (b"one\ntwo\nthree, four\n", &[], "it has no header row"),
        (b"action,time,status\nuser.blocked,2026-01-01,blocked\n", &[], "may or may not be a result"),
        (b"what,who\na,b\n", &[], "--map action=COLUMN"),
        (b"action\na\n", &["--map", "actor.id=User"], "names no column"),
        (b"action,time\na,2026-10-25 02:30\n", &["--timezone", "Europe/Berlin"], "occurs twice or never"),
        (b"action,time\na,2026-01-01 10:00 EST\n", &[], "not a time that can be read"),
        (&gzip(CLEAN)[..40], &[], "gzip data is damaged"),
    ] {
        import(&app, content, flags).await.says(message).exits(1);
    }
    assert!(app.acme.history("").await.is_empty());
    import(&app, "action,time\na,01/02/2026\n", &["--date-order", "dmy"]).await.exits(0);
    import(&app, cyrillic, &["--encoding", "windows-1251"]).await.exits(0);
    let entries = app.acme.history("").await;
    assert_eq!(
        (&entries[0]["occurred_at"], &entries[1]["actor"]["label"]),
        (&json!("2026-02-01T00:00:00.000000Z"), &json!("Иван Петров"))
    );
}

#[tokio::test]
async fn bad_rows_are_reported_by_line_and_the_rest_go_in() {
    let app = TestApp::start().await;
    let lines =
        "{\"action\":\"a\"}\n{\"action\":\"cut\n\n{\"acton\":\"b\"}\noops\n{\"action\":\"b\",\n{\"action\":\"c\"}\n";
    let ran = import_without_times(&app, lines, &[]).await;
    ran.says("line 2: the JSON object is not closed")
        .says("line 4: `acton`")
        .says("line 5: expected")
        .says("line 6:")
        .says("2 imported, 0 already there, 4 refused")
        .exits(1);

    let cells = "action,time,note\r\nd,2026-01-01,\"two\r\nlines\"\r\n\r\n,2026-01-01,x\r\ne,,x\r\nf,2026-01-01,x,y\r\ng,2026-01-01\r\n";
    let ran = import(&app, cells, &[]).await;
    ran.says("line 5: `action` is required")
        .says("line 6: the time is blank")
        .says("line 7: the row has 4 cells")
        .says("2 imported")
        .exits(1);
    import_without_times(&app, "[{\"action\":\"h\"},", &[]).await.says("cut short").says("1 imported").exits(1);
    annal(&app.acme, &["import", "missing.csv", &app.file("more", "action,time\ni,2026-01-01")])
        .await
        .says("missing.csv: cannot open")
        .says("1 imported")
        .exits(1);
}

#[tokio::test]
async fn equal_rows_stay_two_and_a_second_run_adds_nothing() {
    let app = TestApp::start().await;
    let row = json!({"action": "a", "occurred_at": 1_778_680_800});
    let lines = format!("{row}\n").repeat(300);
    run_annal(ANNAL, &annal_tests::Api::new("", ""), &["import", "--dry-run"], lines.as_bytes())
        .await
        .says("300 would be sent")
        .exits(0);
    run_annal(ANNAL, &app.acme, &["import", "-"], &gzip(&lines)).await.says("300 imported").exits(0);
    for same in [format!("{:#}", json!(vec![&row; 300])), format!("{row:#}\n").repeat(300)] {
        import(&app, same, &[]).await.says("0 imported, 300 already there").exits(0);
    }
}

#[tokio::test]
async fn our_own_exports_come_back_with_their_content_and_say_what_they_leave() {
    let app = TestApp::start().await;
    let entry = json!({"key": "k", "action": "a", "actor": {"id": " 7", "label": "=1+1"}, "target": {"type": "t", "id": "-5"}, "project": "p", "result": "denied",
        "before": {"password": "a", "x": {"y": "1"}}, "after": {"password": "b", "x": {"y": "2"}}, "context": {"ip": "::1"}});
    app.acme.append_all([entry, json!({"action": "a", "summary": "line\r\nbreak"})]).await;
    let content = |mut entries: Vec<Value>| {
        entries.iter_mut().for_each(|entry| {
            entry
                .as_object_mut()
                .unwrap()
                .retain(|name, _| !["id", "key", "tenant", "recorded_at", "salt"].contains(&name.as_str()))
        });
        entries
    };
    let originals = content(app.acme.history("").await);
    for format in ["csv", "csv-changes", "ndjson", "xlsx"] {
        let (copy, file) =
            (app.acme.in_tenant(format), app.file("export", app.acme.export(format, json!({"action": "a"})).await));
        annal(&copy, &["import", &file, "--tenant", format])
            .await
            .says("a legal hold and the original's proofs are not carried")
            .says("2 imported")
            .exits(0);
        assert_eq!(content(copy.history("").await), originals, "{format}");
        annal(&app.acme, &["import", &file]).await.says("0 imported, 2 already there").exits(0);
    }

    let mut large = crate::writing::parties::parties();
    (large["action"], large["metadata"]) = ("b".into(), json!({"texts": vec!["x".repeat(17_000); 3]}));
    let original = app.acme.append(large).await;
    assert!(original["truncated"].is_array());
    for format in ["ndjson", "xlsx"] {
        let (copy, file) =
            (app.acme.in_tenant(format), app.file("export", app.acme.export(format, json!({"action": "b"})).await));
        annal(&copy, &["import", &file, "--tenant", format]).await.says("1 imported").exits(0);
        assert_eq!(content(copy.history("action=b").await), content(vec![original.clone()]), "{format}");
    }
    let whole = app.file("export", app.acme.export("csv", json!({})).await);
    annal(&app.acme, &["import", &whole]).await.says("0 imported, 10 already there").exits(0);
}

#[tokio::test]
async fn a_file_that_mixes_tenants_never_puts_a_row_into_the_wrong_one() {
    let app = TestApp::start().await;
    let file = app.file("mixed", "action,tenant,time\na,globex,2026-01-01\nb,acme,2026-01-01\n");
    annal(&app.acme, &["import", &file])
        .await
        .says("line 2: the row is of the tenant globex")
        .says("1 imported")
        .exits(1);
    annal(&app.acme.with_key(&app.acme.key), &["import", &file]).await.says("1 imported, 1 already there").exits(0);
    let staff = "action,tenant,time\na,globex,2026-01-01\nb,acme,2026-01-01\nc,,2026-01-01\n";
    import(&app, staff, &[]).await.says("line 4: the row names no tenant").exits(1);
    assert_eq!(column(&app.acme.history("").await, "/action"), ["b"]);
    assert_eq!(column(&app.acme.in_tenant("globex").history("").await, "/action"), ["a"]);
}

#[tokio::test]
async fn events_cloudtrail_files_and_mapped_json_are_read() {
    let app = TestApp::start().await;
    let record = |id| json!({"eventID": id, "eventSource": "iam.amazonaws.com", "eventName": "CreateUser", "eventTime": "2026-01-01T00:00:00Z"});
    import(&app, gzip(&json!({"Records": [record("1"), record("2")]}).to_string()), &[])
        .await
        .says("2 imported")
        .exits(0);
    let event = json!({"id": "e", "source": "app", "detail-type": "annal.entry", "time": "2026-01-02T00:00:00Z", "detail": {"action": "evented"}});
    import(&app, event.to_string(), &[]).await.exits(0);
    let foreign = json!({"verb": "get", "user": {"username": "bob"}, "timestamp": "2026-01-03", "token": "x"});
    import(&app, foreign.to_string(), &["--map", "action=verb", "--map", "actor.id=user.username"]).await.exits(0);

    let entries = app.acme.history("until=2026-01-03").await;
    assert_eq!(column(&entries, "/action"), ["get", "evented", "iam.CreateUser", "iam.CreateUser"]);
    assert_eq!((&entries[0]["actor"]["id"], &entries[0]["metadata"]["token"]), (&json!("bob"), &json!("[redacted]")));
}

#[tokio::test]
async fn only_a_flag_moves_a_file_into_another_tenants_log() {
    let app = TestApp::start().await;
    let rows = "action,tenant,time\na,globex,2026-01-01\n";
    import(&app, rows, &[]).await.says("ANNAL_TENANT is acme; say where they go with --tenant globex").exits(1);
    assert!(app.acme.history("").await.is_empty());
    import(&app, rows, &["--set", "tenant=initech"]).await.says("1 imported").exits(0);
    import(&app, rows, &["--tenant", "acme"]).await.says("1 imported").exits(0);
    for (tenant, count) in [("acme", 1), ("initech", 1), ("globex", 0)] {
        assert_eq!(app.acme.in_tenant(tenant).history("").await.len(), count, "{tenant}");
    }
}
