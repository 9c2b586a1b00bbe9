//! Outside events and test vectors. They are not in the repository; `ANNAL_SAMPLES` names their folder.

use std::path::{Path, PathBuf};

use annal_shared::proof::checkpoint::VerifierKey;
use annal_shared::proof::tree::{Edge, Hash, parse_hashes, proves_consistency, proves_inclusion};
use annal_tests::TestApp;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::annal;
use crate::writing::events::deliver;

fn files(folder: &str) -> Vec<PathBuf> {
    fn below(path: &Path) -> Vec<PathBuf> {
        std::fs::read_dir(path)
            .map_or_else(|_| vec![path.into()], |folder| folder.flat_map(|file| below(&file.unwrap().path())).collect())
    }
    crate::sorted(below(&Path::new(&std::env::var("ANNAL_SAMPLES").expect("ANNAL_SAMPLES is set")).join(folder)))
}

fn text(path: &Path) -> String {
    std::fs::read_to_string(path).unwrap()
}

fn json(path: &Path) -> Value {
    text(path).trim_start_matches('\u{feff}').parse().unwrap()
}

#[tokio::test]
#[ignore = "needs ANNAL_SAMPLES"]
async fn every_eventbridge_event_reads_back_and_is_recorded_once() {
    let app = TestApp::start().await;
    let paths: Vec<_> = files("").into_iter().filter(|path| path.parent().unwrap().ends_with("eventbridge")).collect();
    assert!(paths.len() > 20);
    for _ in 0..2 {
        assert_eq!(deliver(&app, &paths.iter().map(|path| text(path)).collect::<Vec<_>>()).await, [0; 0]);
    }
    let entries = app.acme.in_tenant("default").history("").await;
    let distinct: std::collections::HashSet<_> = paths
        .iter()
        .map(|path| json(path))
        .map(|event| json!([event["id"], event["detail"], event["detail-type"]]).to_string())
        .collect();
    assert_eq!(entries.len(), distinct.len());
    for event in paths.iter().map(|path| json(path)) {
        let is_its_entry = |entry: &&Value| {
            let action = entry["action"].as_str().unwrap();
            action
                .strip_prefix(event["source"].as_str().unwrap())
                .is_some_and(|name| name.len() > 3 && !name.contains([' ', '[']))
                && entry["occurred_at"].as_str().unwrap()[..19] == event["time"].as_str().unwrap()[..19]
                && entry["target"]["id"].as_str()
                    == event["resources"][0].as_str().filter(|resource| !resource.is_empty())
        };
        assert!(entries.iter().any(|entry| is_its_entry(&entry)), "{event}");
    }
}

#[tokio::test]
#[ignore = "needs ANNAL_SAMPLES"]
async fn kubernetes_audit_records_are_found_by_actor_target_and_time() {
    let app = TestApp::start().await;
    let records: Vec<Value> =
        text(&files("kubernetes-audit/demo.ndjson")[0]).lines().map(|line| line.parse().unwrap()).collect();
    let entry = |record: &Value| {
        json!({"action": format!("k8s.{}", record["verb"].as_str().unwrap()), "occurred_at": record["timestamp"], "actor": {"id": record["user"]["username"]},
            "target": {"type": "resource", "id": record["objectRef"]["resource"]}, "metadata": record})
    };
    assert_eq!(app.acme.append_all(records.iter().map(entry)).await.len(), 37);
    for (filter, pointer) in
        [("actor=@", "/user/username"), ("target_id=@", "/objectRef/resource"), ("since=@&until=@", "/timestamp")]
    {
        for value in records.iter().filter_map(|record| record.pointer(pointer)) {
            let found = app.acme.history(&filter.replace('@', value.as_str().unwrap())).await;
            assert_eq!(found.len(), records.iter().filter(|record| record.pointer(pointer) == Some(value)).count());
            assert!(found.iter().all(|entry| entry["metadata"].pointer(pointer) == Some(value)));
        }
    }
}

#[tokio::test]
#[ignore = "needs ANNAL_SAMPLES"]
async fn cloudtrail_files_import_once() {
    let app = TestApp::start().await;
    let paths: Vec<_> = [files("cloudtrail-trailscraper"), files("aws-lambda-rust/cloudtrail")].concat();
    let paths: Vec<_> = paths.iter().filter_map(|path| path.to_str()).filter(|path| path.ends_with(".json")).collect();
    let count: usize = paths.iter().map(|path| json(Path::new(path))["Records"].as_array().map_or(1, Vec::len)).sum();
    let args = [&["import"], &paths[..]].concat();
    annal(&app.acme, &args).await.says(&format!("{count} imported")).exits(0);
    annal(&app.acme, &args).await.says(&format!("0 imported, {count} already there")).exits(0);
    let targets = crate::sorted(
        crate::column(&app.acme.history("").await, "/target/label").into_iter().map(String::from).collect(),
    );
    assert_eq!(targets, ["", "", "", "Account Name", "someRole"]);
}

#[tokio::test]
#[ignore = "needs ANNAL_SAMPLES"]
async fn kubernetes_audit_records_import_with_no_flags() {
    let app = TestApp::start().await;
    let path = &files("kubernetes-audit/demo.ndjson")[0];
    annal(&app.acme, &["import", path.to_str().unwrap()]).await.says("37 imported").exits(0);
    let entries = app.acme.history("").await;
    for record in text(path).lines().map(|line| line.parse::<Value>().unwrap()) {
        let entry = entries.iter().find(|entry| entry["metadata"]["auditID"] == record["auditID"]).unwrap();
        assert_eq!(entry["result"] == "denied", record["responseStatus"]["code"] == 403);
        assert_eq!((&entry["action"], &entry["impersonator"]["id"]), (&record["verb"], &record["user"]["username"]));
    }
}

#[test]
#[ignore = "needs ANNAL_SAMPLES"]
fn the_merkle_vectors_pass() {
    let roots = json(&files("merkle-rfc6962/roots.json")[0]);
    let mut tree = Edge::default();
    assert_eq!(roots["root_by_size_hex"][0], hex::encode(tree.root().0));
    for leaf in roots["leaf_inputs_hex"].as_array().unwrap() {
        tree.push(Hash(Sha256::digest([vec![0], hex::decode(leaf.as_str().unwrap()).unwrap()].concat()).into()));
        assert_eq!(roots["root_by_size_hex"][tree.size() as usize], hex::encode(tree.root().0));
    }

    let paths = [files("merkle-rfc6962/inclusion"), files("merkle-rfc6962/consistency")].concat();
    assert_eq!(paths.len(), 196);
    for (case, path) in paths.iter().map(|path| (json(path), path)) {
        // Some valid cases stand a short word in for a root, on both sides alike. A hash has 32 bytes here.
        let is_placeholder = case["wantErr"] == false;
        let hash = |name: &str| {
            let text = case[name].as_str()?;
            parse_hashes(&[text.into()])
                .map(|hashes| hashes[0])
                .or(is_placeholder.then(|| Hash(Sha256::digest(text).into())))
        };
        let holds = || {
            let proof = parse_hashes(
                &serde_json::from_value::<Option<Vec<String>>>(case["proof"].clone()).unwrap().unwrap_or_default(),
            )?;
            Some(match case["leafIdx"].as_u64() {
                Some(position) => {
                    proves_inclusion(&proof, hash("leafHash")?, position, case["treeSize"].as_u64()?, hash("root")?)
                }
                None => proves_consistency(
                    &proof,
                    (case["size1"].as_u64()?, hash("root1")?),
                    (case["size2"].as_u64()?, hash("root2")?),
                ),
            })
        };
        assert_eq!(holds() != Some(true), case["wantErr"], "{}", path.display());
    }
}

#[test]
#[ignore = "needs ANNAL_SAMPLES"]
fn the_signed_note_vector_passes() {
    let key = VerifierKey::parse(&text(&files("c2sp-signed-note/example.vkey")[0])).unwrap();
    let note = text(&files("c2sp-signed-note/example.note")[0]);
    assert!(key.has_signed(&note));
    assert!(!key.has_signed(&note.replacen("example", "exemple", 1)));
}
