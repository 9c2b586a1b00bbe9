use annal_shared::model::Timestamp;
use annal_tests::{Api, DevProcess, TestApp, run_annal};
use serde_json::{Value, json};

use crate::{ANNAL, annal, column};

#[tokio::test]
async fn dev_starts_with_demo_data_and_keeps_it_when_killed() {
    let data = tempfile::tempdir().unwrap();
    let mut first = DevProcess::start(ANNAL, data.path(), &["--demo"]).await;
    for name in ["url", "dynamodb_endpoint", "events_endpoint"] {
        assert!(first.ready[name].as_str().unwrap().starts_with("http://127.0.0.1:"));
    }
    assert_eq!(
        (&first.ready["bus"], &first.ready["tables"]["entries"]),
        (&json!("annal-dev"), &json!("annal-dev-entries"))
    );
    let member =
        first.api.with_key(first.ready["demo"]["member_url"].as_str().unwrap().split_once("#token=").unwrap().1);
    assert!(member.history("limit=200").await.len() > 50);
    let entry = first.api.in_tenant("demo").append(json!({"action": "mine"})).await;
    annal(&first.api, &["dev", "--port", "0", "--data", data.path().to_str().unwrap()])
        .await
        .says("another `annal dev`")
        .exits(1);
    first.kill().await;

    let second = DevProcess::start(ANNAL, data.path(), &["--demo"]).await;
    let demo = second.api.with_key(&first.api.key).in_tenant("demo");
    assert_eq!(demo.history("action=mine").await, [entry]);
    assert!((2646..2800).contains(&demo.history("limit=200").await.len()));
    demo.signed(2646).await;
    annal(&demo, &["verify"]).await.exits(0);
}

#[tokio::test]
async fn requests_to_this_machine_pass_no_proxy() {
    let app = TestApp::start().await;
    // Never answers, so a request that is sent here fails.
    let proxy = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    for host in ["127.0.0.1", "localhost"] {
        let mut command = tokio::process::Command::new(ANNAL);
        command.env_clear().env("http_proxy", format!("http://{}", proxy.local_addr().unwrap()));
        command.args(["export", "--output", "-", "--key", &app.acme.key, "--tenant", "acme", "--url"]);
        let output = command.arg(app.acme.url.replace("127.0.0.1", host)).output().await.unwrap();
        assert!(String::from_utf8_lossy(&output.stdout).contains("annal.export.requested"), "{output:?}");
    }
}

#[tokio::test]
async fn append_and_list_print_ndjson_in_a_pipe_and_a_safe_table_on_request() {
    let app = TestApp::start().await;
    let flags = [
        "append",
        "plan.changed",
        "--actor",
        "u_42",
        "--actor-label",
        "Zoë\x1b[2J",
        "--before",
        r#"{"n":1}"#,
        "--after",
        r#"{"n":2}"#,
    ];
    let first = annal(&app.acme, &flags).await.exits(0).to_owned();
    assert_eq!(first.parse::<Value>().unwrap()["summary"], "n: 1 → 2");
    let second =
        run_annal(ANNAL, &app.acme, &["append", "--project", "p"], br#"{"action":"b","actor":{"id":"u_7"},"key":"k"}"#)
            .await
            .exits(0)
            .to_owned();
    assert!(second.contains(r#""actor":{"id":"u_7"},"project":"p""#));

    assert_eq!(annal(&app.acme, &["list"]).await.exits(0), format!("{second}{first}"));
    assert_eq!(annal(&app.acme, &["list", "--order", "asc", "-n", "1"]).await.says("--all").exits(0), first);
    let table = annal(&app.acme, &["list", "--table", "--actor", "u_42"]).await;
    assert!(table.says("ACTOR").says("Zoë\u{fffd}[2J").exits(0).lines().count() == 2);
}

#[tokio::test]
async fn flags_add_to_a_piped_entry_and_get_shows_it_as_stored() {
    let app = TestApp::by_hand().await;
    let flags = "append --actor-label Dana --impersonator s_9 --impersonator-type support --impersonator-label Sam \
        --impersonator-email sam@example.com --related team:7 --related role:arn:aws:iam --ip 203.0.113.9 \
        --user-agent curl --endpoint /plan";
    let piped = br#"{"action": "a", "actor": {"id": 1}, "impersonator": null, "context": {"correlation_id": "r"}}"#;
    let flags: Vec<_> = flags.split_whitespace().collect();
    let stored = run_annal(ANNAL, &app.acme, &flags, piped).await.exits(0).to_owned();
    let entry: Value = stored.parse().unwrap();
    for (field, value) in [
        ("actor", json!({"id": "1", "label": "Dana"})),
        ("impersonator", json!({"type": "support", "id": "s_9", "label": "Sam", "email": "sam@example.com"})),
        ("related", json!([{"type": "team", "id": "7"}, {"type": "role", "id": "arn:aws:iam"}])),
        ("context", json!({"ip": "203.0.113.9", "user_agent": "curl", "endpoint": "/plan", "correlation_id": "r"})),
    ] {
        assert_eq!(entry[field], value);
    }
    let get = ["get", entry["id"].as_str().unwrap()];
    assert_eq!(annal(&app.acme, &get).await.exits(0), stored);
    annal(&app.acme.in_tenant("globex"), &get).await.says("not_found").exits(1);
}

#[tokio::test]
async fn since_and_until_can_count_back_from_now() {
    let app = TestApp::by_hand().await;
    for (action, hours) in [("recent", 0), ("earlier", 2), ("old", 72)] {
        app.acme.append(json!({"action": action, "occurred_at": Timestamp::now().plus_seconds(-3600 * hours)})).await;
    }
    for (flag, time, actions) in [
        ("--since", "1h", vec!["recent"]),
        ("--since", "yesterday", vec!["recent", "earlier"]),
        ("--until", "2d", vec!["old"]),
    ] {
        let listed = annal(&app.acme, &["list", flag, time]).await;
        let entries: Vec<Value> = listed.exits(0).lines().map(|line| line.parse().unwrap()).collect();
        assert_eq!(column(&entries, "/action"), actions);
    }
}

#[tokio::test]
async fn a_tokens_name_is_in_the_entries_about_its_holder() {
    let app = TestApp::start().await;
    let link = annal(&app.acme, &["token", "u_1", "--role", "admin", "--label", "Dana", "--ttl", "15m"]).await;
    let dana = app.acme.with_key(link.exits(0).trim().split_once("/activity#token=").unwrap().1);
    assert!((800..=900).contains(&dana.get("/v1/me").await.header("annal-expires-in").parse().unwrap()));
    annal(&dana, &["export", "--format", "csv-activity", "--output", "-"]).await.says("timestamp_utc").exits(0);
    assert_eq!(app.acme.history("").await[0]["actor"], json!({"id": "u_1", "label": "Dana"}));
}

#[tokio::test]
async fn an_error_is_printed_once() {
    let app = TestApp::by_hand().await;
    let ran = annal(&app.acme.with_key("wrong"), &["list"]).await;
    assert_eq!(ran.err, "annal: the credential is not known (401 unauthenticated)\n");
}

#[tokio::test]
async fn wrong_calls_exit_2_and_failures_1() {
    let app = TestApp::start().await;
    for args in [
        &["nonsense"][..],
        &["append"],
        &["list", "--since", "soon"],
        &["list", "--url", "example.com"],
        &["verify", "--bundle", "x"],
        &["repair"],
        &["get", "7"],
        &["token", "u_1", "--role", "member"],
        &["token", "u_1", "--role", "admin", "--project", "p"],
        &["token", "u_1", "--role", "admin", "--ttl", "soon"],
        &["append", "a", "--related", "team"],
        &["tail", "--once", "--since", "1h", "--cursor-file", "unused"],
    ] {
        annal(&app.acme, args).await.exits(2);
    }
    annal(&app.acme, &["list", "--since", "1hour"]).await.says("15m, 1h, 7d").exits(2);
    annal(&Api::new("", ""), &["list"]).await.says("ANNAL_URL").exits(2);
    annal(&app.acme.with_key("wrong"), &["list"]).await.says("not known").exits(1);
    annal(&app.acme, &["append", "a", "--occurred-at", "soon"]).await.says("`occurred_at`").exits(1);
    annal(&app.acme, &["completions", "bash"]).await.says("--action-prefix").exits(0);
    for command in ["dev", "append", "get", "list", "tail", "token", "export", "import", "verify", "repair", "redrive"]
    {
        annal(&app.acme, &[command, "--help"]).await.says("Example").exits(0);
    }
}

/// `ANNAL_UPDATE=1 cargo test --workspace openapi` writes the file anew.
#[tokio::test]
async fn a_terminal_gets_no_character_that_would_steer_it() {
    let app = TestApp::start().await;
    let id = app.acme.append(json!({"action": "a", "summary": "x\u{1b}[2J\u{9b}\u{202e}\ry"})).await["id"].to_string();
    let on_terminal = "import pty, sys; pty.spawn(sys.argv[1:])";
    for args in [
        "list --json",
        "export --output -",
        "export --format ndjson --output -",
        &format!("get {} --json", id.trim_matches('"')),
    ] {
        let args = Vec::from_iter(["-c", on_terminal, crate::ANNAL].into_iter().chain(args.split(' ')));
        let shown = run_annal("python3", &app.acme, &args, b"").await.out;
        assert!(shown.contains(r"x\u001b[2J\u009b\u202e"), "{args:?}: {shown:?}");
    }
    annal(&app.acme, &["list", "--json"]).await.says("\u{202e}").exits(0);
}

#[tokio::test]
async fn aws_is_reached_through_a_proxy_and_a_providers_error_is_shown() {
    let (folder, proxy) = (tempfile::tempdir().unwrap(), std::net::TcpListener::bind("127.0.0.1:0").unwrap());
    let keys = async |profile: &str| {
        std::fs::write(folder.path().join("config"), format!("[default]\nregion = us-east-1\n{profile}\n")).unwrap();
        let mut command = tokio::process::Command::new(crate::ANNAL);
        command.args(["keys", "list", "--stack", "s"]).env_clear().env("PATH", std::env::var("PATH").unwrap());
        command.env("HOME", folder.path()).env("AWS_CONFIG_FILE", folder.path().join("config"));
        command.envs([
            ("AWS_EC2_METADATA_DISABLED", "true"),
            ("AWS_ENDPOINT_URL", "https://127.0.0.1:9"),
            ("AWS_MAX_ATTEMPTS", "1"),
        ]);
        command.env("HTTPS_PROXY", format!("http://{}", proxy.local_addr().unwrap()));
        String::from_utf8(command.output().await.unwrap().stderr).unwrap()
    };
    let said = keys("credential_process = sh -c 'echo vault is locked >&2; exit 1'").await;
    assert!(said.contains("vault is locked"), "{said}");
    let said = keys("login_session = arn:aws:iam::123456789012:user/dana").await;
    assert!(said.contains(".aws/login/cache"), "{said}");

    keys("aws_access_key_id = test\naws_secret_access_key = test").await;
    proxy.set_nonblocking(true).unwrap();
    let mut start = [0; 19];
    std::io::Read::read_exact(&mut proxy.accept().unwrap().0, &mut start).unwrap();
    assert_eq!(&start, b"CONNECT 127.0.0.1:9");
}
