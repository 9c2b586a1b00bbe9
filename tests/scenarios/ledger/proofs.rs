//! Proofs and checkpoints, checked against RFC 6962's own recursive definitions.

use annal_tests::TestApp;
use base64::prelude::*;
use ed25519_dalek::{Signature, Verifier, VerifyingKey};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::acme;

fn split(count: usize) -> usize {
    count.next_power_of_two() / 2
}

fn root(leaves: &[String]) -> Vec<u8> {
    match leaves {
        [leaf] => Sha256::digest(format!("\0{leaf}")).to_vec(),
        _ => Sha256::digest(
            [vec![1], root(&leaves[..split(leaves.len())]), root(&leaves[split(leaves.len())..])].concat(),
        )
        .to_vec(),
    }
}

fn path(position: usize, leaves: &[String]) -> Vec<Vec<u8>> {
    match leaves.split_at(split(leaves.len())) {
        ([], _) => vec![],
        (left, right) if position < left.len() => [path(position, left), vec![root(right)]].concat(),
        (left, right) => [path(position - left.len(), right), vec![root(left)]].concat(),
    }
}

fn subproof(old: usize, leaves: &[String], is_whole: bool) -> Vec<Vec<u8>> {
    match leaves.split_at(split(leaves.len())) {
        _ if old == leaves.len() => (!is_whole).then(|| root(leaves)).into_iter().collect(),
        (left, right) if old <= left.len() => [subproof(old, left, is_whole), vec![root(right)]].concat(),
        (left, right) => [subproof(old - left.len(), right, false), vec![root(left)]].concat(),
    }
}

fn encoded(hashes: Vec<Vec<u8>>) -> Value {
    hashes.iter().map(|hash| BASE64_STANDARD.encode(hash)).collect()
}

#[tokio::test]
async fn proofs_and_checkpoints_follow_the_published_formats() {
    let app = TestApp::by_hand().await;
    app.acme.get("/v1/checkpoint").await.problem(404, "no_checkpoint");
    for (count, days) in [(1, None), (2, None), (7, Some(30)), (1, Some(30)), (12, None), (4, None)] {
        app.acme.keep_for(days).await;
        app.acme.append_numbered(count).await;
        app.seal_and_sign("acme").await;
    }
    let (entries, mut leaves) = (app.acme.feed("").await, Vec::new());
    for entry in &entries {
        let (id, expiry) = (entry["id"].as_str().unwrap(), entry["expires_at"].as_str().unwrap_or("-"));
        let bytes = app.acme.get(&format!("/v1/entries/{id}")).await.text;
        leaves.push(format!("annal/v1\nacme\n{id}\n{expiry}\n{}\n", hex::encode(Sha256::digest(bytes))));
    }

    let (checkpoint, origin) = (app.acme.get("/v1/checkpoint").await.text, format!("annal/{}/acme", app.options.stack));
    let body = format!("{origin}\n29\n{}\n", BASE64_STANDARD.encode(root(&leaves)));
    let signature =
        BASE64_STANDARD.decode(checkpoint.strip_prefix(&format!("{body}\n— {origin} ")).unwrap().trim_end()).unwrap();
    let key = app.acme.get("/v1/verifier-key").await.text;
    let key = BASE64_STANDARD
        .decode(key.strip_prefix(&format!("{origin}+{}+", hex::encode(&signature[..4]))).unwrap())
        .unwrap();
    VerifyingKey::try_from(&key[1..])
        .unwrap()
        .verify(body.as_bytes(), &Signature::from_slice(&signature[4..]).unwrap())
        .unwrap();

    for (position, id) in annal_tests::ids(&entries).iter().enumerate() {
        let expected = json!({"position": position, "tree_size": 29, "hashes": encoded(path(position, &leaves)), "checkpoint": checkpoint});
        assert_eq!(app.acme.get(&format!("/v1/entries/{id}/proof")).await.expect(200), expected);
        for to in [position + 1, (position + 5).min(29), 29] {
            let proof = app.acme.get(&format!("/v1/consistency?from={}&to={to}", position + 1)).await.expect(200);
            assert_eq!(proof["hashes"], encoded(subproof(position + 1, &leaves[..to], true)));
        }
    }
    for (query, field) in [("from=1&to=30", "to"), ("from=5&to=4", "from"), ("to=4", "from")] {
        assert_eq!(app.acme.get(&format!("/v1/consistency?{query}")).await.expect(400)["field"], field);
    }
}

#[tokio::test]
async fn a_proof_waits_for_a_checkpoint() {
    let app = TestApp::by_hand().await;
    let path = format!("/v1/entries/{}/proof", app.acme.append_numbered(1).await[0]);
    app.acme.get(&path).await.problem(409, "not_signed_yet");
    annal_shared::service::seal::seal_rows(app.app(), &acme(), &app.rows("acme").await).await.unwrap();
    app.acme.get(&path).await.problem(409, "not_signed_yet");
    annal_shared::service::signing::sign_new_entries(app.app(), &acme()).await.unwrap();
    app.acme.get(&path).await.expect(200);
}

#[tokio::test]
async fn any_tenant_name_makes_a_valid_origin() {
    let app = TestApp::start().await;
    let tenant = app.acme.in_tenant(&format!("a b+c/{}", "ü".repeat(120)));
    tenant.append_numbered(1).await;
    assert!(tenant.signed(1).await.contains("/a%20b%2Bc%2F%C3%BC"));
    crate::annal(&tenant, &["verify"]).await.says("1 entries").exits(0);
}
