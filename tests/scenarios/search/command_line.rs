//! `--search` and `annal stats`.

use super::*;
use crate::annal;

#[tokio::test]
async fn the_commands_take_a_search_and_stats_prints_tables_or_json() {
    let app = TestApp::by_hand().await;
    let entry = |time: &str, result: &str| json!({"action": "user.login", "occurred_at": time, "result": result, "actor": {"id": "u_1", "label": "Dana\u{1b}[2J"}});
    app.acme
        .append_all([
            entry("2026-05-12T23:30Z", "denied"),
            entry("2026-05-13T00:30Z", "denied"),
            entry("2026-05-14", "success"),
        ])
        .await;
    app.seal_and_sign("acme").await;

    assert_eq!(annal(&app.acme, &["list", "--search", "-result:denied dana"]).await.exits(0).lines().count(), 1);
    annal(&app.acme, &["list", "--search", "dana (login"]).await.says("character 6, `(login`").exits(2);
    let flags = ["stats", "--interval", "day", "--timezone", "Asia/Tokyo", "--top", "actor,result"];
    let printed = annal(&app.acme, &flags).await.exits(0).parse::<Value>().unwrap();
    assert_eq!(
        printed,
        stats(&app.acme, &[("interval", "day"), ("timezone", "Asia/Tokyo"), ("top", "actor,result")]).await
    );
    let tables = annal(&app.acme, &[&flags[..], &["--table"]].concat()).await;
    tables
        .says("3 entries")
        .says("2026-05-13                2          0          2  ███")
        .says("Dana\u{fffd}[2J")
        .exits(0);
}
