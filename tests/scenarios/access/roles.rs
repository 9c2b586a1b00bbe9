use annal_tests::{Api, TestApp, ids};
use serde_json::{Value, json};

use crate::{annal, annal_on_stack, column};

pub async fn key(app: &TestApp, args: &[&str]) -> Api {
    app.acme.with_key(annal_on_stack(app, &[&["keys", "create"], args].concat()).await.exits(0).trim())
}

#[tokio::test]
async fn every_route_needs_a_credential_and_the_right_role() {
    let app = TestApp::by_hand().await;
    let callers = [
        ('w', key(&app, &["--role", "writer", "--tenant", "acme"]).await),
        ('m', app.acme.token("member", &["p"]).await),
        ('a', app.acme.token("admin", &[]).await),
        ('s', app.acme.clone()),
        ('e', key(&app, &["--role", "eraser", "--tenant", "acme"]).await),
    ];
    let eraser_of_all = key(&app, &["--role", "eraser", "--all-tenants"]).await;
    for route in annal_tests::routes().filter(|route| !["Viewer", "ViewerAsset", "OpenApi"].contains(&route.name)) {
        let allowed = match route.name {
            "Append" | "AppendBatch" | "ActivityLogAppend" | "WorkOsEvent" => "ws",
            "Entry" | "History" | "Feed" | "Facets" | "Stats" | "Identity" => "mas",
            "ActivityFeed" | "ActivityLog" | "ActivityLogEntry" => "mas",
            "CreateToken" | "ChangeSettings" | "StartHold" | "EndHold" | "WorkOsLink" => "s",
            _ if route.path().starts_with("/v1/streams") => "s",
            "RequestErasure" => "e",
            "Erasure" | "CancelErasure" | "Hold" => "ase",
            _ => "as",
        };
        let (method, path) = (route.method(), route.path().replace("{id}", "x").replace("{kind}", "actors"));
        for (role, api) in &callers {
            let status = Api::send(api.request(method, &path)).await.status;
            assert!(
                status != 401 && (status == 403) != allowed.contains(*role),
                "{status} for {role} at {method} {path}"
            );
        }
        for bad in ["", "nonsense", "annal_key_00", "annal_token_00", "a.b.c"] {
            let answer = Api::send(app.acme.with_key(bad).in_tenant("acme").request(method, &path)).await;
            answer.problem(401, "unauthenticated");
        }
        // A key for all tenants never stands for all of them at once.
        let for_all = if allowed == "e" { &eraser_of_all } else { &app.acme };
        for nameless in [for_all.with_key(&for_all.key), for_all.in_tenant("")] {
            let request = nameless.request(method, &path);
            // WorkOS's routes have their tenant in the body or in the export's id.
            match route.name {
                "WorkOsExport" => assert_eq!(Api::send(request).await.status, 404),
                "WorkOsEvent" | "WorkOsStartExport" | "WorkOsLink" => {
                    let problem = Api::send(request.body("{}")).await.expect(400);
                    assert!(problem["field"].as_str().unwrap().starts_with("organization"));
                }
                _ => drop(Api::send(request).await.problem(400, "tenant_required")),
            }
        }
    }
}

#[tokio::test]
async fn a_repeated_header_is_joined_as_on_aws_and_so_names_no_second_tenant() {
    let app = TestApp::by_hand().await;
    let admin = app.acme.token("admin", &[]).await.in_tenant("acme");
    Api::send(admin.request("GET", "/v1/entries").header("annal-tenant", "globex")).await.problem(403, "wrong_tenant");
}

#[tokio::test]
async fn nothing_of_another_tenant_can_be_reached() {
    let app = TestApp::start().await;
    let appended = app.acme.append_all(vec![json!({"action": "a", "actor": {"id": "b\nc"}, "project": "p"}); 2]).await;
    app.acme.signed(2).await;
    let history_cursor = app.acme.get("/v1/entries?limit=1").await.json()["next_cursor"].clone();
    let feed_cursor = app.acme.get("/v1/feed").await.json()["cursor"].clone();
    let export = app.acme.start_export("csv", json!({})).await;

    for name in ["globex", "acme#0", "ACME", "acm"] {
        let other = app.acme.in_tenant(name);
        for path in
            [format!("/v1/entries/{}", appended[0]), format!("/v1/entries/{}/proof", appended[0]), export.clone()]
        {
            other.get(&path).await.problem(404, "not_found");
        }
        other
            .get(&format!("/v1/entries?cursor={}", history_cursor.as_str().unwrap()))
            .await
            .problem(400, "invalid_cursor");
        other.get(&format!("/v1/feed?cursor={}", feed_cursor.as_str().unwrap())).await.problem(400, "invalid_cursor");
        for path in [
            "/v1/entries",
            "/v1/entries?actor=b%0Ac",
            "/v1/entries?project=p",
            "/v1/feed?start=earliest",
            "/v1/facets/actors",
            "/v1/ledger/rows",
            "/v1/ledger/leaves",
        ] {
            assert_eq!(other.get(path).await.expect(200)["items"], json!([]), "{path}");
        }
    }
    let bound = key(&app, &["--role", "service", "--tenant", "globex"]).await;
    bound.in_tenant("acme").get("/v1/entries").await.problem(403, "wrong_tenant");
    assert_eq!(bound.append(json!({"action": "a"})).await["tenant"], "globex");
}

#[tokio::test]
async fn a_row_moved_into_another_tenants_index_is_not_shown_there() {
    let app = TestApp::by_hand().await;
    let (ours, globex) = (app.acme.append_numbered(1).await, app.acme.in_tenant("globex"));
    let theirs = globex.append_numbered(1).await;
    let mut row = app.row(&ours[0]).await;
    row.insert("by_tenant".into(), app.scan(&app.tables.tables.entries, "globex").await[0]["by_tenant"].clone());
    app.put_item(&app.tables.tables.entries, row).await;
    assert_eq!(ids(&globex.history("").await), theirs);
}

#[tokio::test]
async fn a_member_sees_its_projects_without_addresses() {
    let app = TestApp::start().await;
    let entry = |project| json!({"action": "a", "project": project, "actor": {"id": "u"}, "context": {"ip": "203.0.113.9", "endpoint": "GET /"}});
    let appended = app.acme.append_all([entry("alpha"), entry("beta"), entry("")]).await;
    app.acme.signed(3).await;
    let member = app.acme.token("member", &["alpha"]).await;
    let own = member.get(&format!("/v1/entries/{}", appended[0])).await.expect(200);
    assert_eq!(own["context"], json!({"endpoint": "GET /"}));
    for seen in [member.history("").await, member.history("actor=u").await, member.feed("").await] {
        assert_eq!(seen, std::slice::from_ref(&own));
    }
    let missing = member.get(&format!("/v1/entries/{}", uuid::Uuid::nil())).await;
    for hidden in &appended[1..] {
        assert_eq!(member.get(&format!("/v1/entries/{hidden}")).await.text, missing.text);
    }
    let nothing = json!({"items": [], "next_cursor": null, "total": 0, "total_is_exact": true});
    let without_projects = app.acme.token("member", &[]).await;
    for (api, query) in [
        (&member, "project=beta"),
        (&member, "project=unknown"),
        (&without_projects, ""),
        (&without_projects, "actor=u"),
    ] {
        assert_eq!(api.get(&format!("/v1/entries?include=total&{query}")).await.expect(200), nothing);
        assert_eq!(api.feed(query).await, [] as [Value; 0]);
    }
    assert_eq!(
        member.get("/v1/me").await.json(),
        json!({"tenant": "acme", "role": "member", "subject": "member-1", "projects": ["alpha"]})
    );
}

#[tokio::test]
async fn a_token_is_no_more_than_asked_for_and_expires() {
    let app = TestApp::start().await;
    for (request, field) in [
        (json!({"role": "service", "subject": "s"}), "role"),
        (json!({"role": "admin"}), "subject"),
        (json!({"role": "admin", "subject": "s", "ttl_seconds": 0}), "ttl_seconds"),
        (json!({"role": "admin", "subject": "s", "ttl_seconds": 604_801}), "ttl_seconds"),
        (json!({"role": "admin", "subject": "s", "tenant": "globex"}), "tenant"),
    ] {
        assert_eq!(app.acme.post("/v1/tokens", request).await.expect(400)["field"], field);
    }
    let made = app.acme.post("/v1/tokens", json!({"role": "admin", "subject": 7, "ttl_seconds": 20})).await.expect(201);
    let admin = app.acme.with_key(made["token"].as_str().unwrap());
    assert_eq!(made["viewer_url"], format!("{}/activity#token={}", admin.url, admin.key));
    admin.get("/v1/entries").await.expect(200);
    let me = admin.get("/v1/me").await;
    assert!((10..=20).contains(&me.header("annal-expires-in").parse().unwrap()));
    assert_eq!(me.header("annal-reads-per-minute"), "6000");
    admin.in_tenant("globex").get("/v1/entries").await.problem(403, "wrong_tenant");
    app.advance(20);
    admin.get("/v1/entries").await.problem(401, "token_expired");
}

#[tokio::test]
async fn revoking_a_key_ends_it_and_its_tokens_and_only_hashes_are_stored() {
    let app = TestApp::start().await;
    let service = key(&app, &["--role", "service", "--tenant", "acme", "--name", "backend"]).await;
    let admin = service.token("admin", &[]).await;
    let id = service.append(json!({"action": "a"})).await["recorded_by"].as_str().unwrap().to_owned();
    admin.get("/v1/entries").await.expect(200);
    let state = format!("{:?}", app.scan(&app.tables.tables.state, "").await);
    assert!([&service.key, &admin.key].iter().all(|secret| !state.contains(&secret[secret.len() - 32..])));

    annal_on_stack(&app, &["keys", "revoke", &id]).await.exits(0);
    app.advance(60);
    for api in [&service, &admin] {
        api.get("/v1/entries").await.problem(401, "unauthenticated");
    }
    let listed: Vec<Value> =
        annal_on_stack(&app, &["keys", "list"]).await.exits(0).lines().map(|line| line.parse().unwrap()).collect();
    assert_eq!(column(&listed, "/name"), ["annal dev", "backend"]);
    assert!(listed[0]["revoked_at"].is_null() && listed[1]["revoked_at"].is_string());
    annal_on_stack(&app, &["keys", "revoke", "key_none"]).await.says("no such key").exits(1);
    annal_on_stack(&app, &["keys", "create", "--role", "admin"]).await.says("--tenant").exits(2);
    annal_on_stack(&app, &["keys", "create", "--role", "admin", "--tenant", "a", "--project", "p"])
        .await
        .says("only a member")
        .exits(2);
}

#[tokio::test]
async fn a_tenant_beyond_ascii_can_be_named_in_ascii() {
    let app = TestApp::by_hand().await;
    let (tenant, nameless) = (app.acme.in_tenant("Zoë 100%"), app.acme.with_key(&app.acme.key));
    let me = |api: &Api, encoded: &str| Api::send(api.request("GET", "/v1/me").header("annal-tenant-encoded", encoded));
    for api in [&nameless, &tenant] {
        assert_eq!(me(api, "Zo%C3%AB%20100%25").await.expect(200)["tenant"], "Zoë 100%");
    }
    for (api, encoded) in [(&nameless, "Zo%EB"), (&app.acme, "globex")] {
        assert_eq!(me(api, encoded).await.problem(400, "invalid_field"), "Annal-Tenant-Encoded");
    }
    me(&app.acme.token("admin", &[]).await, "globex").await.problem(403, "wrong_tenant");
    annal(&tenant, &["append", "by.client"]).await.exits(0);
    assert_eq!(column(&tenant.history("").await, "/action"), ["by.client"]);
}
