//! Holds the source code to the rules of `docs/architecture.md`.

mod sources;
mod tokens;

use std::collections::{BTreeMap, BTreeSet};

use sources::{ModulePath, Source, Workspace};

const LAYERS: [&str; 5] = ["model", "proof", "store", "service", "edge"];

/// Words that may stand only in certain modules.
const CONFINED_WORDS: [(&[&str], &[&str]); 3] = [
    // Only the store knows items and S3 keys.
    (&["aws_sdk_dynamodb", "aws_sdk_s3", "AttributeValue", "table_name"], &["shared::store"]),
    // Every read of entries passes `Scope::reveal`.
    (&["get_entry", "get_entries", "IndexScan"], &["shared::store", "shared::service::read"]),
    // Errors become HTTP problems at the edge.
    (&["Problem"], &["shared::edge", "shared::model::api"]),
];

fn broken_rules(workspace: &Workspace) -> Vec<String> {
    let mut broken = Vec::new();
    for source in workspace.sources() {
        for path in source.paths.iter().filter(|path| path[0] == "shared") {
            if let Some(rule) = rule_against(source, path, workspace) {
                broken.push(format!("{} uses {}, {rule}", source.name(), path.join("::")));
            }
        }
        for (words, homes) in CONFINED_WORDS {
            let is_edge = homes.contains(&"shared::edge") && !source.is_in("shared");
            if !is_edge && !homes.iter().any(|home| source.is_in(home)) {
                let found = words.iter().filter(|word| source.words.contains(**word));
                broken.extend(found.map(|word| format!("{} names {word}, which belongs in {homes:?}", source.name())));
            }
        }
    }
    broken.extend(cycles(workspace));
    broken
}

/// Why `source` may not use `path`, which leads into the shared crate.
fn rule_against(source: &Source, path: &[String], workspace: &Workspace) -> Option<&'static str> {
    let layer_of = |path: &[String]| LAYERS.iter().position(|layer| path.get(1).is_some_and(|name| name == layer));
    let Some(layer) = layer_of(path) else { return Some("which is in no layer") };
    if source.is_in("shared") && layer_of(&source.module).is_some_and(|own| own < layer) {
        return Some("which is in a later layer");
    }
    let in_store = path.get(2).filter(|_| path[1] == "store" && !source.is_in("shared::store"))?;
    let is_inner_module = workspace.is_module(&path[..3]) && in_store != "aws";
    is_inner_module.then_some("which is the store's own")
}

/// Modules beside each other must not use each other, directly or in a ring. A folder counts as one module.
fn cycles(workspace: &Workspace) -> Vec<String> {
    let mut uses = BTreeMap::<ModulePath, BTreeSet<ModulePath>>::new();
    for source in workspace.sources() {
        for path in &source.paths {
            let home = workspace.home_of(path);
            let common = source.module.iter().zip(&home).take_while(|(own, other)| own == other).count();
            if let (Some(user), Some(used)) = (source.module.get(..=common), home.get(..=common)) {
                uses.entry(user.to_vec()).or_default().insert(used.to_vec());
            }
        }
    }
    let leads_back = |start: &&ModulePath| {
        let mut seen = BTreeSet::new();
        let mut waiting = vec![*start];
        while let Some(module) = waiting.pop() {
            waiting.extend(uses.get(module).into_iter().flatten().filter(|used| seen.insert(*used)));
        }
        seen.contains(start)
    };
    uses.keys().filter(leads_back).map(|module| format!("{} is part of an import cycle", module.join("::"))).collect()
}

#[test]
fn the_source_keeps_to_its_layers_and_has_no_cycles() {
    let workspace = Workspace::read();
    assert!(workspace.sources().map(|source| source.paths.len()).sum::<usize>() > 1000, "the imports were not found");
    assert_eq!(broken_rules(&workspace), [""; 0]);
}

#[test]
fn each_rule_refuses_what_it_is_meant_to() {
    for (module, text, complaint) in [
        ("shared::model::entry", "use crate::store::{Store, aws};", Some("in a later layer")),
        ("shared::store::table", "fn f(app: &super::super::service::App) {}", Some("in a later layer")),
        ("shared::service::append", "use crate::store::{Store, aws::local}; // crate::edge", None),
        ("shared::service::append", "use crate::store::dynamodb::item;", Some("the store's own")),
        ("cli::list", "use annal_shared::store::dynamodb::item::SK;", Some("the store's own")),
        ("cli::list", "use annal_shared::{model::entry, App};", Some("in no layer")),
        ("cli::list", "fn f() { store.client.scan().table_name(name); }", Some("names table_name")),
        ("cli::list", "use annal_shared::edge::Problem;", None),
        ("shared::service::append", "fn f() -> Problem {}", Some("names Problem")),
        ("shared::service::append", "fn f() { store.get_entry(id); }", Some("names get_entry")),
        ("shared::service::append", "use super::Settings;", Some("import cycle")),
    ] {
        let others =
            ["shared", "shared::store", "shared::store::aws", "shared::store::dynamodb", "cli"].map(|name| (name, ""));
        let files = [
            (module, text),
            ("shared::service", "pub use settings::Settings;"),
            ("shared::service::settings", "use super::append::append;"),
        ];
        let file = |(name, text): (&str, &str)| (name.split("::").map(String::from).collect(), text.to_owned());
        let broken = broken_rules(&Workspace::of(others.into_iter().chain(files).map(file).collect()));
        match complaint {
            Some(complaint) => assert!(broken.iter().any(|rule| rule.contains(complaint)), "{text}: {broken:?}"),
            None => assert_eq!(broken, [""; 0], "{text}"),
        }
    }
}
