//! Evidence bundles that were tampered with. `ANNAL_TAMPER_ROUNDS` and `ANNAL_TAMPER_SEED` make a longer or another run.

use std::io::{Cursor, Read, Write};

use annal_tests::{Api, Ran, TestApp, setting};
use rand::prelude::*;
use serde_json::{Value, json};
use zip::write::{FullFileOptions, SimpleFileOptions};

use crate::annal;

type Members = Vec<(String, String)>;

/// The members as a zip library sees them.
fn unpack(bundle: &[u8]) -> Option<Members> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bundle)).ok()?;
    let read = |at| {
        let (mut member, mut text) = (archive.by_index(at).ok()?, String::new());
        member.read_to_string(&mut text).ok()?;
        Some((member.name().to_owned(), text))
    };
    (0..zip::ZipArchive::new(Cursor::new(bundle)).ok()?.len()).map(read).collect()
}

fn writer(members: &[(String, String)]) -> zip::ZipWriter<Cursor<Vec<u8>>> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in members {
        zip.start_file(name, SimpleFileOptions::default()).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    }
    zip
}

fn pack(members: &[(String, String)]) -> Vec<u8> {
    writer(members).finish().unwrap().into_inner()
}

/// The zip with each member's text passed through `edit`.
fn repacked(bundle: &[u8], edit: impl Fn(&str, String) -> String) -> Vec<u8> {
    let edited = |(name, text): (String, String)| (name.clone(), edit(&name, text));
    pack(&unpack(bundle).unwrap().into_iter().map(edited).collect::<Members>())
}

/// Replaces the first `times` places where `bytes` has `from`.
fn replaced(mut bytes: Vec<u8>, from: &str, to: &str, times: usize) -> Vec<u8> {
    for _ in 0..times {
        let at = bytes.windows(from.len()).position(|window| window == from.as_bytes()).unwrap();
        bytes.splice(at..at + from.len(), to.bytes());
    }
    bytes
}

struct Evidence {
    app: TestApp,
    bundle: Vec<u8>,
    key: String,
}

impl Evidence {
    async fn of_three_entries() -> Self {
        let app = TestApp::start().await;
        app.acme.append_all(["keep", "other", "keep", "keep"].map(|action| json!({"action": action}))).await;
        let bundle = app.acme.export("evidence", json!({"action": "keep"})).await;
        Self { key: app.acme.get("/v1/verifier-key").await.text, app, bundle }
    }

    async fn verify(&self, bundle: &[u8]) -> Ran {
        let file = self.app.file("bundle.zip", bundle);
        annal(&Api::new("", ""), &["verify", "--bundle", &file, "--verifier-key", &self.key]).await
    }
}

#[tokio::test]
async fn a_bundle_verifies_offline_and_any_change_to_it_does_not() {
    let app = TestApp::start().await;
    let appended = app.acme.append_all(["keep", "other", "keep"].map(|action| json!({"action": action}))).await;
    let (bundle, key) =
        (app.acme.export("evidence", json!({"action": "keep"})).await, app.acme.get("/v1/verifier-key").await.text);
    let offline = annal_tests::Api::new("", "");
    let verify = async |bundle: &[u8], key: &str| {
        annal(&offline, &["verify", "--bundle", &app.file("b.zip", bundle), "--verifier-key", key]).await
    };

    verify(&bundle, &key).await.says("all 2 entries").exits(0);
    verify(&repacked(&bundle, |_, text| text.replacen(r#""action":"keep","o"#, r#""action":"kept","o"#, 1)), &key)
        .await
        .says(&format!("FAULT changed: entry {}", appended[0]))
        .exits(1);
    let first_lines = |times: usize| {
        move |name: &str, text: String| {
            if name.ends_with("ndjson") { format!("{}\n", text.lines().next().unwrap()).repeat(times) } else { text }
        }
    };
    verify(&repacked(&bundle, first_lines(1)), &key).await.says("FAULT incomplete").exits(1);
    verify(&repacked(&bundle, first_lines(2)), &key).await.says("FAULT repeated").exits(1);
    verify(&bundle, &app.acme.in_tenant("globex").get("/v1/verifier-key").await.text)
        .await
        .says("FAULT bad signature")
        .exits(1);
    verify(&bundle[..bundle.len() / 2], &key).await.says("not a whole evidence bundle").exits(1);

    app.alter_entry(&appended[0], "success", "denied").await;
    let refused = app.acme.ended_export(&app.acme.start_export("evidence", json!({})).await).await;
    assert!(refused["error"].as_str().unwrap().contains(&appended[0]), "{refused}");
}

#[tokio::test]
async fn content_that_no_proof_covers_is_refused() {
    let evidence = Evidence::of_three_entries().await;
    let (bundle, members) = (&evidence.bundle, unpack(&evidence.bundle).unwrap());
    let (name, text) = members[0].clone();
    let forged = ("entries/00000X.ndjson".to_owned(), text.replace("keep", "fake"));
    let with = |member: &(String, String)| pack(&[&members[..], std::slice::from_ref(member)].concat());
    let forged_first = pack(&[std::slice::from_ref(&forged), &members[..]].concat());
    let edited = |wanted: &'static str, edit: fn(String) -> String| {
        repacked(bundle, |name, text| if name.starts_with(wanted) { edit(text) } else { text })
    };
    let mut commented = writer(&members);
    commented.set_comment("approved by the auditor");
    let (mut renamed, mut options) = (writer(&members[1..]), FullFileOptions::default());
    options.add_extra_data(0x4242, b"another name".as_slice(), false).unwrap();
    renamed.start_file(&name, options).unwrap();
    renamed.write_all(text.as_bytes()).unwrap();

    for (tampered, fault) in [
        (replaced(with(&forged), &forged.0, &name, 2), "two members named"),
        (replaced(forged_first.clone(), &forged.0, &name, 2), "two members named"),
        (replaced(forged_first, &forged.0, &name, 1), "header disagrees with the directory"),
        ([pack(std::slice::from_ref(&forged)), bundle.clone()].concat(), "directory is not where"),
        ([bundle.clone(), b"more".to_vec()].concat(), "has something added"),
        (commented.finish().unwrap().into_inner(), "has something added"),
        (renamed.finish().unwrap().into_inner(), "extra field 0x4242"),
        (with(&forged), "FAULT foreign file"),
        (with(&("entries/".into(), forged.1.clone())), "FAULT foreign file"),
        (edited("proofs/", |text| text + "{\"action\":\"forged\"}\n"), "more lines than there are entries"),
        (edited("proofs/", |text| text.replacen('{', "{\"note\":\"forged\",", 1)), "FAULT changed"),
        (edited("manifest", |text| text.replacen('{', "{\"note\":\"forged\",", 1)), "manifest is not as Annal writes"),
        (edited("manifest", |text| text.replacen("{\"action\":\"keep\"}", "{}", 1)), "FAULT manifest altered"),
        (edited("checkpoint", |text| text + "\u{2014} forged AAAAAAAA\n"), "FAULT bad signature"),
    ] {
        evidence.verify(&tampered).await.says(fault).says("FAULT").exits(1);
    }
}

#[tokio::test]
async fn a_bundle_that_was_only_packed_again_verifies() {
    let evidence = Evidence::of_three_entries().await;
    let members = unpack(&evidence.bundle).unwrap();
    // A writer that cannot seek puts the sizes after the data.
    let mut streamed = zip::ZipWriter::new_stream(Vec::new());
    for (name, text) in members.iter().rev() {
        streamed.start_file(name, SimpleFileOptions::default()).unwrap();
        streamed.write_all(text.as_bytes()).unwrap();
    }
    let mut with_folder = writer(&members);
    with_folder.add_directory("entries", SimpleFileOptions::default()).unwrap();
    for bundle in [streamed.finish().unwrap().into_inner(), with_folder.finish().unwrap().into_inner()] {
        evidence.verify(&bundle).await.says("all 3 entries").exits(0);
    }
}

#[tokio::test]
async fn a_secret_in_the_filter_stays_out_of_the_manifest() {
    let evidence = Evidence::of_three_entries().await;
    let secret = format!("{:032x}", rand::random::<u128>());
    let bundle = evidence.app.acme.export("evidence", json!({"q": format!("?token={secret}")})).await;
    assert!(unpack(&bundle).unwrap().iter().all(|(_, text)| !text.contains(&secret)));
    evidence.verify(&bundle).await.says("all 0 entries").exits(0);
}

/// Every way to delete or retype one member of a JSON object.
fn json_edits(line: &str) -> Vec<String> {
    let Ok(object) = annal_shared::model::json::Json::from_text(line, 10) else { return Vec::new() };
    let mut edits = Vec::new();
    for at in 0..object.members().len() {
        let (mut deleted, mut retyped) = (object.members().to_vec(), object.members().to_vec());
        deleted.remove(at);
        retyped[at].1 = retyped[at].1.to_string().into();
        edits.extend([deleted, retyped].map(|members| annal_shared::model::json::Json::Object(members).to_string()));
    }
    edits
}

fn member_edits(members: &Members, at: usize, random: &mut StdRng) -> Vec<Members> {
    let edit = |change: &mut dyn FnMut(&mut Members)| {
        let mut edited = members.clone();
        change(&mut edited);
        edited
    };
    let text = &members[at].1;
    let mut edits = vec![edit(&mut |members| drop(members.remove(at))), edit(&mut |members| members[at].0.push('2'))];
    for (other, (_, other_text)) in members.iter().enumerate().take(at) {
        edits.push(edit(&mut |members| (members[at].1, members[other].1) = (other_text.clone(), text.clone())));
    }
    let first_line = text.lines().next().unwrap();
    for line in json_edits(first_line) {
        edits.push(edit(&mut |members| members[at].1 = text.replacen(first_line, &line, 1)));
    }
    for _ in 0..15 {
        let start = text.floor_char_boundary(random.random_range(0..=text.len()));
        let end = text.ceil_char_boundary((start + random.random_range(0..2)).min(text.len()));
        let replacement = *["", "0", "7", "a", " ", "\r", "\n"].choose(random).unwrap();
        edits.push(edit(&mut |members| members[at].1.replace_range(start..end, replacement)));
    }
    edits
}

#[tokio::test]
async fn any_change_to_any_member_is_named() {
    let evidence = Evidence::of_three_entries().await;
    let members = unpack(&evidence.bundle).unwrap();
    let manifest: Value = members.last().unwrap().1.parse().unwrap();
    assert_eq!(manifest["filter"], json!({"action": "keep"}));
    let mut random = StdRng::seed_from_u64(setting("ANNAL_TAMPER_SEED", 1));
    for _ in 0..setting("ANNAL_TAMPER_ROUNDS", 1) {
        for at in 0..members.len() {
            for edited in member_edits(&members, at, &mut random).into_iter().filter(|edited| *edited != members) {
                let ran = evidence.verify(&pack(&edited)).await;
                assert!(ran.code == 1 && ran.out.starts_with("FAULT"), "{ran:#?} for {edited:#?}");
            }
        }
        // In the zip's own records, a change may do no harm: that of a file's time, say.
        for _ in 0..100 {
            let (mut flipped, at) = (evidence.bundle.clone(), random.random_range(0..evidence.bundle.len()));
            flipped[at] ^= 1 << random.random_range(0..8);
            let ran = evidence.verify(&flipped).await;
            let is_harmless = ran.code == 0 && unpack(&flipped).as_ref() == Some(&members);
            assert!(is_harmless || (ran.code == 1 && ran.out.starts_with("FAULT")), "{ran:#?} for byte {at}");
        }
    }
}
