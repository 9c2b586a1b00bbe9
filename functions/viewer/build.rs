//! Joins the page's modules into one script, and its styles into one sheet. Each file that a browser asks for is an
//! invocation, and a new AWS account may run only ten at once.
//!
//! A module may have `import { a, b } from "./x.js";`, and `export` before a declaration. Modules must form no cycle.

use std::path::{Path, PathBuf};

/// In the order of the cascade.
const STYLES: [&str; 10] =
    ["theme", "badges", "page", "toolbar", "overview", "timeline", "details", "changes", "history", "streams"];

fn main() {
    println!("cargo::rerun-if-changed=assets");
    let out = PathBuf::from(std::env::var_os("OUT_DIR").expect("Cargo sets OUT_DIR"));
    let mut script = Script::default();
    script.add("app.js");
    std::fs::write(out.join("app.js"), script.text).expect("OUT_DIR is writable");
    let styles = STYLES.map(|name| read(&format!("{name}.css")));
    std::fs::write(out.join("app.css"), styles.join("\n")).expect("OUT_DIR is writable");
}

fn read(name: &str) -> String {
    std::fs::read_to_string(Path::new("assets").join(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
}

#[derive(Default)]
struct Script {
    text: String,
    added: Vec<String>,
    /// The modules whose imports are being added.
    open: Vec<String>,
}

impl Script {
    /// Adds the module after those that it imports, as a function that returns its exports.
    fn add(&mut self, name: &str) {
        assert!(!self.open.iter().any(|open| open == name), "{name} imports itself through {:?}", self.open);
        if self.added.iter().any(|added| added == name) {
            return;
        }
        self.open.push(name.into());
        let (source, mut body, mut exports) = (read(name), String::new(), Vec::new());
        let mut lines = source.lines();
        while let Some(line) = lines.next() {
            if let Some(start) = line.strip_prefix("import ") {
                let mut statement = start.to_owned();
                while !statement.ends_with(';') {
                    statement += lines.next().expect("an import ends");
                }
                let (names, module) = parse_import(&statement).unwrap_or_else(|| panic!("{name}: cannot join {line}"));
                self.add(module);
                body += &format!("const {names} = {};", variable_for(module));
            } else if let Some(declaration) = line.strip_prefix("export ") {
                exports.push(declared_name(declaration).unwrap_or_else(|| panic!("{name}: cannot join {line}")));
                body += declaration;
            } else {
                body += line;
            }
            body.push('\n');
        }
        let (variable, exports) = (variable_for(name), exports.join(", "));
        self.text += &format!("// {name}\nconst {variable} = (() => {{\n{body}return {{ {exports} }};\n}})();\n\n");
        self.added.extend(self.open.pop());
    }
}

fn parse_import(statement: &str) -> Option<(&str, &str)> {
    let (names, module) = statement.strip_suffix("\";")?.split_once(" from \"./")?;
    (names.starts_with('{') && !names.contains(" as ")).then_some((names, module))
}

/// No `let`, since those who import it would not see it change.
fn declared_name(declaration: &str) -> Option<&str> {
    let rest = ["const ", "class ", "function ", "async function "]
        .iter()
        .find_map(|start| declaration.strip_prefix(start))?;
    rest.split(|c: char| !c.is_alphanumeric() && c != '_').next().filter(|name| !name.is_empty())
}

fn variable_for(module: &str) -> String {
    format!("module_{}", module.trim_end_matches(".js").replace('-', "_"))
}
