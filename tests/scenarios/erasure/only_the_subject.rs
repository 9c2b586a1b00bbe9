//! Erasing a person takes all of them, or says where it did not, and nothing else. `ANNAL_ERASURE_CASES` and
//! `ANNAL_ERASURE_SEED` make a longer or another run.

use annal_tests::{Api, setting};
use futures_util::{StreamExt, stream};
use serde_json::{Value, json};

use super::made_up::{Drawn, Log, SUBJECT};
use super::{ERASED, ended, request, start};
use crate::annal;

const ENTRIES: usize = 60;

fn at<'a>(entry: &'a Value, path: &str) -> &'a Value {
    entry.pointer(&format!("/{}", path.replace('.', "/"))).unwrap_or_else(|| panic!("{entry} has no {path}"))
}

/// What must never change: the names of all fields, and all about the action, the project, access and other parties.
fn frame(entry: &Value, drawn: &Drawn) -> Value {
    fn names(value: &Value) -> Value {
        value.as_object().into_iter().flatten().map(|(name, member)| (name, names(member))).collect()
    }
    let is_own =
        |party: &str| drawn.own_parties.contains(&party) || drawn.planted.contains(&"actor.label") && party == "actor";
    let parties = ["actor", "target"].map(|party| {
        if is_own(party) { json!([entry[party]["type"], entry[party]["id"]]) } else { entry[party].clone() }
    });
    let changes = entry["changes"].as_array().into_iter().flatten().map(|change| {
        if change["field"] == "role" || change["field"] == "is_admin" { change } else { &change["field"] }
    });
    let summary = (entry["action"] == "admin.role_granted").then(|| &entry["summary"]);
    json!([
        entry["action"],
        entry["project"],
        parties,
        Vec::from_iter(changes),
        summary,
        names(&entry["metadata"]),
        entry["metadata"]["role"]
    ])
}

async fn check(api: Api, eraser: Api, seed: u64) {
    let log = Log::draw(seed, ENTRIES);
    let ids = api.append_all(log.entries.iter().map(|drawn| drawn.entry.clone())).await;
    let texts = async || {
        stream::iter(&ids).then(async |id| api.get(&format!("/v1/entries/{id}")).await.text).collect::<Vec<_>>().await
    };
    let before = texts().await;
    let erasure = ended(&eraser, &request(&eraser, json!({"person": {"id": SUBJECT}})).await).await;
    assert_eq!(erasure["status"], "done", "seed {seed}: {erasure}");
    assert!(!erasure.to_string().contains(&log.email), "seed {seed}: {erasure}");

    for ((drawn, before), after) in log.entries.iter().zip(before).zip(texts().await) {
        assert!(!drawn.is_bystander || before == after, "seed {seed}: {before} became {after}");
        let [before, after] = [before, after].map(|text| text.parse::<Value>().unwrap());
        assert_eq!(frame(&before, drawn), frame(&after, drawn), "seed {seed}");
        let leftovers = erasure["leftovers"].as_array().into_iter().flatten();
        let named: Vec<_> = leftovers
            .filter(|left| left["id"] == after["id"])
            .flat_map(|left| left["paths"].as_array().unwrap())
            .collect();
        for path in &drawn.planted {
            let left = at(&after, path).as_str().unwrap();
            let is_gone = [ERASED, "welcome-[erased]", "[erased].csv", "bio: (none) → \"[erased]\""].contains(&left);
            // Only a mention may be left. What the structure shows to be theirs must go.
            let is_mention = drawn.is_bystander || *path == "metadata.body";
            assert!(
                is_gone || (is_mention && named.contains(&&json!(path))),
                "seed {seed}: {path} of {after}, with {named:?}"
            );
        }
    }
    annal(&api, &["verify"]).await.exits(0);
}

#[tokio::test]
async fn a_person_goes_and_nobody_else_changes() {
    let (app, eraser) = start(|options| options.split_entries = annal_shared::service::config::SPLIT_ENTRIES).await;
    let first = setting("ANNAL_ERASURE_SEED", 1);
    let cases = (first..first + setting("ANNAL_ERASURE_CASES", 9)).map(|seed| {
        let tenant = format!("case-{seed}");
        check(app.acme.in_tenant(&tenant), eraser.in_tenant(&tenant), seed)
    });
    stream::iter(cases).buffer_unordered(9).collect::<()>().await;
}
