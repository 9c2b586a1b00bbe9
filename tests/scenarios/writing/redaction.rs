use annal_shared::model::entry::Draft;
use annal_shared::model::json::to_text;
use annal_tests::{TestApp, repository};
use rand::distr::{Alphanumeric, SampleString};
use rand::prelude::*;
use serde_json::{Value, json};

const SECRET: &str = "s3cr3t-9f8e7d6c5b4a";

#[tokio::test]
async fn secrets_are_redacted_in_any_spelling_and_at_any_depth() {
    let app = TestApp::with(|options| {
        drop(options.variables.insert("ANNAL_REDACT_NAMES".into(), "tax id, Badge Number".into()))
    })
    .await;
    for name in [
        "password",
        "Password",
        "new_password",
        "password_confirmation",
        "confirmPassword",
        "passwordConfirm",
        "password2",
        "password_hash",
        "passwd",
        "db_pass",
        "token",
        "access_token",
        "refreshToken",
        "ID_TOKEN",
        "x-amz-security-token",
        "tokens",
        "client_secret",
        "clientSecret",
        "CLIENTSECRET",
        "secret_key_base",
        "SecretString",
        "X-Api-Key",
        "apikey",
        "APIKey",
        "api_keys",
        "private_key",
        "privateKeyPem",
        "aws_secret_access_key",
        "Cookie",
        "Set-Cookie",
        "cookies",
        "Authorization",
        "proxy-authorization",
        "authorization_code",
        "oauth_code",
        "code_verifier",
        "user[password]",
        "password_for_admin",
        "credentials",
        "ssn",
        "userSSN",
        "card_number",
        "customerTaxId",
        "badge_number",
    ] {
        let stored = app
            .acme
            .append(json!({"action": "a", "metadata": {"a": [{"b": {name: SECRET}}]}, "after": {"c": {name: SECRET}}}))
            .await;
        assert_eq!(stored["metadata"]["a"][0]["b"][name], "[redacted]", "{name}");
        assert_eq!(stored["changes"], json!([{"field": format!("c.{name}"), "after": "[redacted]"}]));
    }
    app.acme.signed(44).await;
    for table in [&app.tables.tables.entries, &app.tables.tables.state] {
        assert!(!format!("{:?}", app.scan(table, "").await).contains(SECRET));
    }
}

#[tokio::test]
async fn ordinary_fields_stay() {
    let app = TestApp::start().await;
    let metadata = json!({
        "token_count": 12, "error_code": "E42", "password_changed_at": "2026-01-01", "has_password": true, "max_tokens": 100,
        "token_type": "bearer", "secret_name": "db", "api_key_id": "k1", "accessKeyId": "AKIA1", "bypass": "yes", "pass": 10, "password": null,
        "key": "photo.png", "code": "ERR_CONNECTION_REFUSED", "address": {"code": "US", "state": "CA"}, "author": "Dana",
        "fields": ["password", "email"], "url": "https://example.com/a?page=2&zip_code=1234", "note": "the bearer of a token: nobody",
        "prose": "Renamed the \"Password:\" label to \"Secret: \".", "labels": "{\"a\":\"Token:\",\"b\":\"Password: \"}",
        "body": "{ \"max_tokens\": 100, \"n\": 1.50 }", "query": "SELECT 1 WHERE token_type = 'bearer' AND token <> ''",
    });
    assert_eq!(app.acme.append(json!({"action": "a", "metadata": metadata})).await["metadata"], metadata);
}

#[tokio::test]
async fn secrets_inside_text_are_redacted_in_every_field() {
    let app = TestApp::start().await;
    for shape in [
        "GET /callback?state=1&code=@",
        "https://example.com/?a=1&access_token=@&b=2",
        "https://example.com/#id_token=@",
        "/login?user%5Bpassword%5D=@",
        "/files?X-Amz-Signature=@",
        "client_secret=@&grant_type=password",
        "code=@&state=1",
        "postgres://app:@\u{40}db/main",
        "Authorization: @\nAccept: */*",
        "sent Bearer @ twice",
        r#"failed: {"user":"dana","password":"@"}"#,
        r#"failed: { "password" : "@" }"#,
        r#"body="{\"password\":\"@\",\"user\":\"dana\"}""#,
        r#"sent \\\"token\\\": \\\"@\\\" twice"#,
        r#"args: [\"--password=\"@\"\"]"#,
        r#"Login { user: "dana", password: "@" }"#,
        r#"Parameters: {"api_key"=>"@", "page"=>"2"}"#,
        "UPDATE users SET password = '@' WHERE id = 7",
        r#"{"password": "@", "kept": "as it was"}"#,
    ] {
        let [text, shown] = [SECRET, "[redacted]"].map(|value| shape.replacen('@', value, 1));
        let entry = json!({"action": "a", "summary": text, "target": {"id": text, "label": text}, "context": {"endpoint": text}, "metadata": {&text: [text]}, "after": {"link": text}});
        let stored = app.acme.append(entry).await;
        assert_eq!(stored["context"]["endpoint"], shown);
        assert!(!stored.to_string().contains(SECRET), "{stored}");
    }
    for hidden in [
        json!({"next": format!("/login?next=%2Freset%3Ftoken%3D{SECRET}")}),
        json!({"file": format!("-----BEGIN RSA PRIVATE KEY-----\n{SECRET}\n-----END RSA PRIVATE KEY-----")}),
        json!({"note": format!("with eyJhbGciOiJub25lIn0.e30.{SECRET}")}),
        json!({"headers": [{"name": "Authorization", "value": SECRET}, ["X-Api-Key", SECRET]]}),
        json!({"body": json!({"Cookie": [SECRET], "secret": {"a": SECRET}, "grant_type": "x", "code": SECRET}).to_string()}),
        json!({"Message": json!({"body": json!([{"name": "DB_PASSWORD", "value": SECRET}]).to_string()}).to_string()}),
        json!({"log": format!(r#"got {{\"password\":\"a\\\"b\\\\{SECRET}\"}}"#)}),
        json!({"code": SECRET}),
        json!({"ssh_key": SECRET}),
        json!({"secrets": {SECRET: 1}}),
    ] {
        let stored = app.acme.append(json!({"action": "a", "metadata": hidden, "before": hidden})).await;
        assert!(!stored.to_string().contains(SECRET), "{stored}");
    }
    for (action, metadata) in
        [("oauth.callback", json!({"code": "abc"})), ("a", json!({"code": "abc", "grant_type": "x"}))]
    {
        assert_eq!(
            app.acme.append(json!({"action": action, "metadata": metadata})).await["metadata"]["code"],
            "[redacted]"
        );
    }
}

#[tokio::test]
async fn redaction_follows_the_diff() {
    let app = TestApp::start().await;
    let [old, new] = ["old", SECRET].map(|password| json!({"password": password}));
    for (before, after, changes) in [
        (&Value::Null, &new, json!([{"field": "password", "after": "[redacted]"}])),
        (&new, &Value::Null, json!([{"field": "password", "before": "[redacted]"}])),
        (&old, &new, json!([{"field": "password", "before": "[redacted]", "after": "[redacted]"}])),
        (&new, &new, json!([])),
    ] {
        let stored = app.acme.append(json!({"action": "a", "before": before, "after": after})).await;
        assert_eq!(stored["changes"], changes);
        assert!(!stored.to_string().contains(SECRET));
    }
    let given = app
        .acme
        .append(json!({"action": "a", "changes": [{"field": "secret.inner", "before": 1, "after": SECRET}]}))
        .await;
    assert_eq!(given["summary"], "secret.inner (changed)");

    // Not even the fingerprint depends on a secret, or it could be guessed against.
    app.acme.append(json!({"key": "k", "action": "a", "metadata": old})).await;
    app.acme.post("/v1/entries", json!({"key": "k", "action": "a", "metadata": new})).await.expect(200);
}

/// Each case has an entry in which `SECRET` stands for a generated secret, and the texts that must stay.
fn cases(secret: &str) -> Vec<(Value, Vec<String>)> {
    let lines = std::fs::read_to_string(repository("tests/data/redaction.ndjson")).unwrap().replace("SECRET", secret);
    let read = |case: Value| (case["entry"].clone(), serde_json::from_value(case["keep"].clone()).unwrap_or_default());
    lines.lines().map(|line| read(line.parse().unwrap())).collect()
}

#[tokio::test]
async fn secrets_go_and_what_an_auditor_needs_stays() {
    let app = TestApp::start().await;
    let mut random = StdRng::seed_from_u64(1);
    let secret = Alphanumeric.sample_string(&mut random, 36);
    for (entry, kept) in cases(&secret) {
        let stored = app.acme.append(entry).await.to_string();
        assert!(!stored.contains(&secret) && kept.iter().all(|text| stored.contains(text)), "{stored}");
    }
    // With other secrets, and redacted twice, as by a client and then by the server.
    for _ in 0..100 {
        let secret = Alphanumeric.sample_string(&mut random, 36);
        for (entry, _) in cases(&secret) {
            let redacted = |text: &str| to_text(&Draft::from_text(text, &Default::default()).unwrap());
            let once = redacted(&entry.to_string());
            assert!(!once.contains(&secret), "{once}");
            assert_eq!(redacted(&once), once);
        }
    }
}

#[tokio::test]
async fn kept_names_keep_their_values_unless_those_are_plainly_credentials() {
    let names = ("ANNAL_KEEP_NAMES".into(), "Page Token, secret".into());
    let app = TestApp::with(|options| options.variables.extend([names])).await;
    let github = format!("gh{}_{}", "p", "a1B2".repeat(9));
    let sent =
        json!({"pageToken": "p2", "url": "/a?page_token=p2", "secret": ["santa", github], "client_secret": SECRET});
    let stored = app.acme.append(json!({"action": "a", "metadata": sent})).await;
    let expected = sent.to_string().replace(&github, "[redacted]").replace(SECRET, "[redacted]");
    assert_eq!(stored["metadata"], expected.parse::<Value>().unwrap());
}

#[tokio::test]
async fn ids_lose_only_credentials() {
    let app = TestApp::start().await;
    let key = format!("sk_{}_{}", "live", "a1B2".repeat(6));
    let longest = format!("{}?token=a", "x".repeat(1016));
    for (id, stored) in [
        ("api-key:k_17".to_owned(), "api-key:k_17".to_owned()),
        ("x-api-key:01HZX3V9K2M4N6P8Q0R2S4T6V8".into(), "x-api-key:01HZX3V9K2M4N6P8Q0R2S4T6V8".into()),
        ("password:reset2026".into(), "password:reset2026".into()),
        (format!("api-key:{key}"), "api-key:[redacted]".into()),
        (longest.clone(), longest.replace("=a", "=[")),
    ] {
        let party = json!({"id": id});
        let entry = app
            .acme
            .append(json!({"action": "a", "actor": party, "impersonator": party, "target": party, "related": [party]}))
            .await;
        for path in ["/actor/id", "/impersonator/id", "/target/id", "/related/0/id"] {
            assert_eq!(entry.pointer(path).unwrap(), &stored);
        }
        assert_eq!(entry["truncated"].is_array(), id == longest);
    }
}

#[tokio::test]
async fn a_known_key_with_another_session_is_a_conflict() {
    let app = TestApp::start().await;
    let entry = |part: &str| json!({"key": "k", "action": "a", "target": {"type": "session", "id": part.repeat(8)}});
    for (part, status) in [("a1B2", 201), ("a1B2", 200), ("c3D4", 409)] {
        app.acme.post("/v1/entries", entry(part)).await.expect(status);
    }
}
