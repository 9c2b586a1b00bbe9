use annal_tests::{Api, DevProcess, TestApp};
use serde_json::{Value, json};

fn nested(levels: usize) -> String {
    format!(r#"{{"action":"a","metadata":{}1{}}}"#, r#"{"a":"#.repeat(levels - 1), "}".repeat(levels - 1))
}

#[tokio::test]
async fn ids_and_names_are_refused_one_byte_past_their_limit() {
    let app = TestApp::start().await;
    for (field, bytes) in
        [("action", 256), ("key", 256), ("project", 256), ("target.type", 256), ("actor.id", 1024), ("target.id", 1024)]
    {
        let with = |text: String| {
            let mut entry = json!({"action": "a"});
            *field.split('.').fold(&mut entry, |value, name| &mut value[name]) = text.into();
            entry
        };
        let full = "🙂".repeat(bytes / 4);
        assert_eq!(
            app.acme.append(with(full.clone())).await.pointer(&format!("/{}", field.replace('.', "/"))).unwrap(),
            &full
        );
        assert_eq!(app.acme.post("/v1/entries", with(format!("x{full}"))).await.problem(400, "too_long"), field);
    }
    app.acme.in_tenant(&"🙂".repeat(64)).append(json!({"action": "a"})).await;
    assert_eq!(app.acme.in_tenant(&"x".repeat(257)).get("/v1/entries").await.problem(400, "invalid_field"), "tenant");
}

#[tokio::test]
async fn long_text_is_cut_between_characters_and_listed() {
    let app = TestApp::start().await;
    let name = app.acme.append(json!({"action": "a", "actor": {"label": "x".repeat(3000)}})).await;
    assert_eq!((name["actor"]["label"].as_str().unwrap().len(), &name["truncated"]), (3000, &Value::Null));

    let text = format!("{}🙂🙂", "x".repeat(16_383));
    let cut = app.acme.append(json!({"action": "a", "summary": text, "metadata": {"list": ["ok", text]}})).await;
    assert_eq!(cut["summary"], format!("{}🙂", "x".repeat(16_383)));
    assert_eq!(cut["truncated"], json!(["metadata.list.1", "summary"]));
}

#[tokio::test]
async fn an_oversized_entry_loses_its_largest_values_first() {
    let app = TestApp::start().await;
    let emoji = "🙂".repeat(16_000);
    let many: serde_json::Map<_, _> = (0..20_000).map(|n| (format!("field{n}"), json!(n))).collect();
    for (part, large, listed) in [
        ("metadata", json!({"small": "kept", "a": emoji, "b": emoji}), json!(["metadata.a", "metadata.b"])),
        ("metadata", json!({"small": "kept", "rows": vec!["0123456789"; 40_000]}), json!(["metadata.rows"])),
        ("metadata", json!({"small": "kept", "many": many}), json!(["metadata.many"])),
        ("metadata", json!({"small": "kept", "nul": "\0".repeat(16_000)}), json!(["metadata.nul"])),
        ("after", json!({"small": "kept", "x": emoji, "y": emoji}), json!(["changes.1.after", "changes.2.after"])),
        ("after", json!({"a": "kept", "many": many}), json!(["changes"])),
    ] {
        let answer = app
            .acme
            .post("/v1/entries", json!({"action": "a", "actor": {"id": "u", "label": "Dana"}, part: large}))
            .await;
        let stored = answer.expect(201);
        assert!((50 << 10..=64 << 10).contains(&answer.text.len()), "{} bytes", answer.text.len());
        assert_eq!((&stored["truncated"], &stored["actor"]["label"]), (&listed, &json!("Dana")));
        assert!(answer.text.contains(r#""kept""#));
    }
}

#[tokio::test]
async fn input_past_each_limit_is_refused_within_a_memory_cap() {
    let data = tempfile::tempdir().unwrap();
    let dev = DevProcess::start(crate::ANNAL, data.path(), &[]).await;
    let api = dev.api.in_tenant("acme");
    api.post("/v1/entries", nested(64)).await.expect(201);
    let padded = |bytes: usize| json!({"action": "a", "summary": "x".repeat(bytes)}).to_string();
    for (path, body, status, code) in [
        ("/v1/entries", nested(65), 400, "too_deep"),
        ("/v1/entries", nested(20_000), 400, "too_deep"),
        ("/v1/entries", padded(1 << 20), 413, "too_large"),
        ("/v1/entries", padded(200 << 20), 413, "too_large"),
        ("/v1/entries/batch", padded(4 << 20), 413, "too_large"),
        ("/v1/entries/batch", json!(vec![json!({"action": "a"}); 501]).to_string(), 413, "too_large"),
        ("/v1/entries/batch", format!("[{}0]", "0,".repeat(2_000_000)), 413, "too_large"),
        ("/v1/entries/batch", "{}\n".repeat(1_000_000), 413, "too_large"),
        (
            "/v1/tokens",
            json!({"role": "member", "subject": "s", "projects": (0..101).collect::<Vec<_>>()}).to_string(),
            400,
            "invalid_field",
        ),
        ("/v1/exports", json!({"format": "csv", "filter": {"q": "x".repeat(20_000)}}).to_string(), 400, "too_long"),
    ] {
        Api::send(api.request("POST", path).body(body)).await.problem(status, code);
    }
    // A long name over many fields would make gigabytes of paths.
    let fields: serde_json::Map<_, _> = (0..30_000).map(|n| (n.to_string(), json!(0))).collect();
    let bomb = api.append(json!({"action": "a", "after": {"k".repeat(400_000): fields}})).await;
    assert!(bomb["truncated"].as_array().unwrap().contains(&json!("changes")));
    assert_eq!(api.history("").await.len(), 2);

    super::assert_stayed_under_memory_cap(&dev);
}
