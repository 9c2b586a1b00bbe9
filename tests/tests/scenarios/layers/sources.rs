//! Reads the workspace's source files, and which modules each one uses.

use std::collections::{BTreeMap, BTreeSet};
use std::iter::Peekable;
use std::path::Path;

use annal_tests::repository;

use super::tokens::{is_in_word, tokens};

/// From the crate's folder on: `["shared", "model", "entry"]`.
pub type ModulePath = Vec<String>;

pub struct Source {
    pub module: ModulePath,
    /// Every identifier, outside of comments and strings.
    pub words: BTreeSet<String>,
    /// The paths into the workspace, as they are written, but made absolute.
    pub paths: Vec<ModulePath>,
}

pub struct Workspace(BTreeMap<ModulePath, Source>);

impl Workspace {
    /// All but the tests' own crate.
    pub fn read() -> Self {
        let functions = std::fs::read_dir(repository("functions")).unwrap().map(|folder| folder.unwrap().path());
        let mut files = Vec::new();
        for folder in functions.chain(["shared", "cli", "client"].map(repository)) {
            let name = folder.file_name().unwrap().to_str().unwrap().to_owned();
            find_files(&folder.join("src"), vec![name], &mut files);
        }
        Self::of(files)
    }

    pub fn of(files: Vec<(ModulePath, String)>) -> Self {
        let modules: BTreeSet<_> = files.iter().map(|(module, _)| module.clone()).collect();
        let mut sources = BTreeMap::new();
        for (module, text) in files {
            let without_tests = text.split("\n#[cfg(test)]\nmod tests {").next().unwrap();
            let mut source = Source { module: module.clone(), words: BTreeSet::new(), paths: Vec::new() };
            source.scan(without_tests, &modules);
            sources.insert(module, source);
        }
        Self(sources)
    }

    pub fn sources(&self) -> impl Iterator<Item = &Source> {
        self.0.values()
    }

    pub fn is_module(&self, path: &[String]) -> bool {
        self.0.contains_key(path)
    }

    /// The module that defines what `path` names, past any re-exports.
    pub fn home_of(&self, path: &[String]) -> ModulePath {
        let length = (1..=path.len()).rfind(|length| self.is_module(&path[..*length])).unwrap();
        let (module, rest) = path.split_at(length);
        let imports = &self.0[module].paths;
        let is_from_elsewhere = |import: &&ModulePath| import[..import.len() - 1] != *module;
        match imports.iter().filter(is_from_elsewhere).find(|import| import.last() == rest.first()) {
            Some(import) => self.home_of(import),
            None => module.to_vec(),
        }
    }
}

fn find_files(folder: &Path, module: ModulePath, files: &mut Vec<(ModulePath, String)>) {
    for path in std::fs::read_dir(folder).unwrap().map(|file| file.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let child = [module.clone(), vec![name.to_owned()]].concat();
        match name {
            _ if path.is_dir() => find_files(&path, child, files),
            _ if path.extension().is_none_or(|extension| extension != "rs") => {}
            "mod" | "lib" => files.push((module.clone(), std::fs::read_to_string(&path).unwrap())),
            _ => files.push((child, std::fs::read_to_string(&path).unwrap())),
        }
    }
}

impl Source {
    pub fn name(&self) -> String {
        self.module.join("::")
    }

    pub fn is_in(&self, module: &str) -> bool {
        format!("{}::", self.name()).starts_with(&format!("{module}::"))
    }

    fn scan(&mut self, text: &str, modules: &BTreeSet<ModulePath>) {
        let mut tokens = tokens(text).into_iter().peekable();
        while let Some(token) = tokens.next() {
            if token.starts_with(is_in_word) {
                for written in read_paths(vec![token.into()], &mut tokens) {
                    self.paths.extend(self.absolute(&written, modules));
                    self.words.extend(written);
                }
            }
        }
    }

    /// `None` for a single word, and for a path that leaves the workspace.
    fn absolute(&self, written: &[String], modules: &BTreeSet<ModulePath>) -> Option<ModulePath> {
        let (first, rest) = written.split_first().filter(|(_, rest)| !rest.is_empty())?;
        let supers = written.iter().take_while(|segment| *segment == "super").count();
        let child = [&self.module[..], &written[..1]].concat();
        Some(match first.as_str() {
            "crate" => [&self.module[..1], rest].concat(),
            "annal_shared" => [&["shared".to_owned()], rest].concat(),
            "super" => [&self.module[..self.module.len().saturating_sub(supers).max(1)], &written[supers..]].concat(),
            _ if modules.contains(&child) => [&child[..], rest].concat(),
            _ => return None,
        })
    }
}

/// Reads on from `start`: `a::{b, c::d}` gives `a::b` and `a::c::d`.
fn read_paths<'a>(mut start: ModulePath, tokens: &mut Peekable<impl Iterator<Item = &'a str>>) -> Vec<ModulePath> {
    while tokens.next_if_eq(&"::").is_some() {
        match tokens.next() {
            Some(segment) if segment.starts_with(is_in_word) => start.push(segment.into()),
            Some("{") => return read_list(&start, tokens),
            _ => break,
        }
    }
    vec![start]
}

/// Reads the members of `start::{…}`, up to the closing brace.
fn read_list<'a>(start: &ModulePath, tokens: &mut Peekable<impl Iterator<Item = &'a str>>) -> Vec<ModulePath> {
    let mut paths = Vec::new();
    while let Some(token) = tokens.next().filter(|token| *token != "}") {
        if token == "self" {
            paths.push(start.clone());
        } else if token.starts_with(is_in_word) {
            paths.extend(read_paths([start.clone(), vec![token.into()]].concat(), tokens));
        }
    }
    paths
}
