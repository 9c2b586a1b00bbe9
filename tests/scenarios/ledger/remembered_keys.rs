//! `annal verify` with no key of the user's own.

use std::path::Path;

use annal_tests::{Api, DevProcess, TestApp};
use serde_json::json;

use crate::{ANNAL, annal};

#[tokio::test]
async fn a_misspelt_tenant_fails() {
    let app = TestApp::start().await;
    app.acme.append_numbered(1).await;
    annal(&app.acme.in_tenant("acne"), &["verify"]).await.says("the tenant acne has no entries").exits(1);
}

#[tokio::test]
async fn a_key_is_remembered_and_another_fails_unless_annal_dev_started_afresh() {
    let folder = tempfile::tempdir().unwrap();
    // Below the ports that the system hands out, so that these four stay free between the starts.
    let is_free = |port: &u16| (0..4).all(|next| std::net::TcpListener::bind(("127.0.0.1", port + next)).is_ok());
    let port = (19_000..20_000).find(is_free).unwrap().to_string();
    let start = async |data: &Path| {
        let dev = DevProcess::start(ANNAL, data, &["--port", &port]).await;
        let api = dev.api.in_tenant("acme");
        (dev, api)
    };
    let verify = async |api: &Api, flags: &[&str]| {
        let mut command = tokio::process::Command::new(ANNAL);
        command.args(["verify", "--url", &api.url, "--key", &api.key, "--tenant", "acme"]).args(flags);
        let output = command.env("XDG_STATE_HOME", folder.path()).output().await.unwrap();
        (output.status.success(), String::from_utf8(output.stderr).unwrap())
    };
    let (mut stack, api) = start(&folder.path().join("first")).await;
    api.append(json!({"action": "a"})).await;
    assert!(matches!(verify(&api, &[]).await, (true, said) if said.contains("first use")));
    assert_eq!(verify(&api, &[]).await, (true, String::new()));
    stack.kill().await;

    std::fs::write(folder.path().join("first/signing-key"), "01".repeat(32)).unwrap();
    let (mut stack, _) = start(&folder.path().join("first")).await;
    assert!(matches!(verify(&api, &[]).await, (false, said) if said.contains("verifier key has changed")));
    stack.kill().await;

    let (_stack, afresh) = start(&folder.path().join("second")).await;
    afresh.append(json!({"action": "a"})).await;
    assert!(matches!(verify(&afresh, &[]).await, (true, said) if said.contains("first use")));
}
