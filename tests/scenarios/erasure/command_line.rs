use annal_tests::run_annal;
use serde_json::{Value, json};

use super::{by_dana, start, unique};
use crate::{ANNAL, annal};

#[tokio::test]
async fn erase_shows_the_plan_and_asks() {
    let ((app, eraser), secret) = (start(|_| {}).await, unique("s3cret"));
    app.acme.append_all([by_dana("a"), by_dana("b"), json!({"action": "c", "summary": secret})]).await;
    let person = ["erase", "person", "u_42", "--reason", "They asked"];
    annal(&eraser, &[&person[..], &["--dry-run"]].concat()).await.says("this would amend 2 entries").exits(0);
    annal(&app.acme, &person).await.says("it takes eraser").exits(1);
    annal(&eraser, &person).await.says("a script can pass --yes").exits(2);
    run_annal(ANNAL, &eraser, &person, b"no\n").await.says("nothing was changed").exits(1);
    run_annal(ANNAL, &eraser, &["erase", "tenant", "acme", "--reason", "r"], b"yes\n").await.says("Type acme").exits(1);
    assert_eq!(app.acme.history("search=-action:annal.erasure.planned").await.len(), 3);
    run_annal(ANNAL, &eraser, &person, b"yes\n")
        .await
        .says("Erased in any entry:\n  \"Dana Ito\", in 2 entries")
        .says("context.ip, in 2 entries")
        .says("This will amend 2 entries")
        .says("is done, for 2")
        .exits(0);

    let utf16 = app.file("utf16.txt", secret.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    annal(&eraser, &["erase", "text", "--file", &utf16, "--reason", "r"]).await.says("is not UTF-8 text").exits(2);
    let file = app.file("secret.txt", format!("\u{feff}{secret}\r\n"));
    let ran = annal(&eraser, &["erase", "text", "--file", &file, "--reason", "r", "--yes", "--json"]).await;
    assert_eq!(ran.exits(0).parse::<Value>().unwrap()["entries_erased"], 1);
    annal(&eraser, &["erase", "before", "2020-01-01", "--reason", "r", "--yes"]).await.says("for 0 entries").exits(0);
}

#[tokio::test]
async fn a_waiting_erasure_is_cancelled_and_a_hold_is_started_and_ended() {
    let (app, eraser) =
        start(|options| drop(options.variables.insert("ANNAL_ERASURE_WAIT_HOURS".into(), "1".into()))).await;
    let erase = ["erase", "person", "u_42", "--reason", "r", "--yes"];
    let ran = annal(&eraser, &erase).await;
    let id = ran.says("runs at").exits(0).split(' ').nth(1).unwrap();
    annal(&app.acme, &["erase", "cancel", id, "--reason", "Wrong person"]).await.says("is cancelled").exits(0);
    annal(&eraser, &["erase", "status", id]).await.says("is cancelled").exits(0);
    assert_eq!(app.acme.history("").await[0]["metadata"]["reason"], "Wrong person");

    annal(&app.acme, &["hold", "start", "--reason", "Case 7"]).await.says("for \"Case 7\".\n").exits(0);
    annal(&eraser, &erase).await.says("legal hold").exits(1);
    annal(&app.acme, &["hold", "end"]).await.exits(2);
    annal(&eraser, &["hold", "status"]).await.says("On hold since").exits(0);
    assert_eq!(annal(&app.acme, &["hold", "end", "--yes"]).await.exits(0), "Not on hold.\n");
}
