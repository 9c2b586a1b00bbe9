use annal_tests::{Api, DevProcess, TestApp, repository, run_annal};
use serde_json::{Value, json};

use crate::{ANNAL, annal};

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
async fn wrong_calls_exit_2_and_failures_1() {
    let app = TestApp::start().await;
    for args in [
        &["nonsense"][..],
        &["append"],
        &["list", "--since", "soon"],
        &["list", "--url", "example.com"],
        &["verify", "--bundle", "x"],
        &["repair"],
    ] {
        annal(&app.acme, args).await.exits(2);
    }
    annal(&Api::new("", ""), &["list"]).await.says("ANNAL_URL").exits(2);
    annal(&app.acme.with_key("wrong"), &["list"]).await.says("not known").exits(1);
    annal(&app.acme, &["append", "a", "--occurred-at", "soon"]).await.says("`occurred_at`").exits(1);
    annal(&app.acme, &["completions", "bash"]).await.says("--action-prefix").exits(0);
    for command in ["dev", "append", "list", "tail", "export", "import", "verify", "repair", "redrive"] {
        annal(&app.acme, &[command, "--help"]).await.says("Example").exits(0);
    }
}

/// `ANNAL_UPDATE=1 cargo test --workspace openapi` writes the file anew.
#[tokio::test]
async fn the_served_openapi_description_is_current() {
    let generated = annal_tests::openapi::generate();
    if std::env::var_os("ANNAL_UPDATE").is_some() {
        return std::fs::write(repository("functions/viewer/assets/openapi.json"), generated).unwrap();
    }
    let app = TestApp::by_hand().await;
    assert!(app.acme.with_key("").get("/openapi.json").await.text == generated, "run this test with ANNAL_UPDATE=1");
}
