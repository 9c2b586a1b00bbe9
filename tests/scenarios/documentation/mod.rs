//! Runs the manual's examples: on each page, the shell blocks marked `sh run`, in order.

mod examples;

use annal_tests::{Api, TestApp, repository, run_annal};
use examples::Examples;

pub fn blocks<'a>(page: &'a str, mark: &str) -> Vec<&'a str> {
    page.split(&format!("```{mark}\n")).skip(1).map(|rest| rest.split("```").next().unwrap()).collect()
}

/// tests/release/last_manual.sh names the last release's manual.
fn manual(path: &str) -> std::path::PathBuf {
    std::env::var_os("ANNAL_MANUAL").map_or_else(|| repository(path), |root| std::path::Path::new(&root).join(path))
}

fn pages() -> Vec<(std::path::PathBuf, String)> {
    let paths =
        std::fs::read_dir(manual("docs")).unwrap().map(|file| file.unwrap().path()).chain([manual("README.md")]);
    paths
        .filter(|path| path.extension().is_some_and(|extension| extension == "md"))
        .map(|path| (path.clone(), std::fs::read_to_string(path).unwrap()))
        .collect()
}

#[tokio::test]
async fn the_shell_examples_work() {
    let mut count = 0;
    for (path, page) in
        pages().into_iter().filter(|(_, page)| page.contains("```sh run\n") && !page.contains("```sh start\n"))
    {
        let app = TestApp::with(|options| options.streams_out = true).await;
        app.acme.append_numbered(1).await;
        app.acme.signed(1).await;
        let setting = format!(
            "set -euo pipefail\ncd {:?}\nannal() {{ {:?} \"$@\"; }}\ncurl() {{ command curl --silent --show-error --fail \"$@\"; }}\n\
             export ANNAL_STACK={} ANNAL_DYNAMODB_ENDPOINT={} EVENTS_URL={}\n",
            app.path(""),
            crate::ANNAL,
            app.options.stack,
            app.dynamodb_endpoint,
            app.stack.events_endpoint,
        );
        let examples = Examples::on(&page);
        let ran = run_annal("bash", &app.acme, &["-c", &(setting + &examples.script())], b"").await;
        assert_eq!(ran.code, 0, "{}: {ran:#?}", path.display());
        examples.assert_answers(&app.path(""));
        assert_eq!(std::fs::read_dir(app.path("data/dead-letters")).unwrap().count(), 0);
        count += examples.count();
    }
    assert!(count >= 10, "only {count} examples ran");
}

#[tokio::test]
async fn the_tutorial_works_from_an_empty_folder() {
    let page = std::fs::read_to_string(manual("docs/tutorial.md")).unwrap();
    assert!(follow_as_a_reader(&page, blocks(&page, "sh start")[0].trim(), &path_with_annal()).await >= 10);
}

#[tokio::test]
#[ignore = "tests/release/install.sh builds the wheel, and runs this"]
async fn the_tutorial_works_with_the_wheel_and_no_rust() {
    let page = std::fs::read_to_string(manual("docs/tutorial.md")).unwrap();
    let setting = format!("PATH={:?}; command -v cargo rustc && exit 1", std::env::var("ANNAL_WHEEL_PATH").unwrap());
    assert!(follow_as_a_reader(&page, blocks(&page, "sh start")[0].trim(), &setting).await >= 10);
}

#[tokio::test]
async fn the_readme_works_among_the_demos_entries() {
    let page = std::fs::read_to_string(manual("README.md")).unwrap();
    assert!(follow_as_a_reader(&page, "annal dev --demo", &path_with_annal()).await >= 2);
}

fn path_with_annal() -> String {
    format!("mkdir .bin; ln -s {:?} .bin/annal; PATH=$PWD/.bin:$PATH", crate::ANNAL)
}

/// Runs `dev_command` in an empty folder, pastes the line that it prints, and runs the page's examples. Returns how
/// many answers it has checked.
async fn follow_as_a_reader(page: &str, dev_command: &str, path_setting: &str) -> usize {
    let folder = tempfile::tempdir().unwrap();
    let start = format!(
        r#"set -euo pipefail
        cd {:?}
        {path_setting}
        curl() {{ command curl --silent --show-error --fail "$@"; }}
        {dev_command} --port 0 > dev.log &
        trap "kill $!" EXIT
        until grep -qs 'export ANNAL_URL=' dev.log; do kill -0 $!; sleep 0.1; done
        eval "$(grep 'export ANNAL_URL=' dev.log)"
        "#,
        folder.path(),
    );
    let examples = Examples::on(page);
    let ran = run_annal("bash", &Api::new("", ""), &["-c", &(start + &examples.script())], b"").await;
    assert_eq!(ran.code, 0, "{ran:#?}");
    examples.assert_answers(folder.path())
}

#[test]
fn the_rust_examples_are_lines_of_code_that_runs() {
    let squeezed = |text: &str| text.split_whitespace().collect::<String>();
    let sources = ["client/examples/team_app.rs", "tests/scenarios/clients/rust.rs"]
        .map(|path| std::fs::read_to_string(repository(path)).unwrap());
    for (path, page) in pages() {
        for block in blocks(&page, "rust") {
            assert!(squeezed(&sources.concat()).contains(&squeezed(block)), "{}: {block}", path.display());
        }
    }
}

#[test]
fn links_between_pages_lead_somewhere() {
    for (path, page) in pages() {
        let links = page.split("](").skip(1).map(|rest| rest.split(')').next().unwrap());
        for link in links.filter(|link| !link.starts_with("http")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            assert!(target.exists(), "{}: {link}", path.display());
            let has_heading =
                || std::fs::read_to_string(&target).unwrap().lines().any(|line| anchor_of(line) == anchor);
            assert!(anchor.is_empty() || has_heading(), "{}: {link}", path.display());
        }
    }
}

/// Empty for a line that is no heading.
fn anchor_of(line: &str) -> String {
    let title = line.strip_prefix('#').unwrap_or_default().trim_start_matches(['#', ' ']);
    title.to_lowercase().replace(' ', "-").replace(|c: char| !c.is_alphanumeric() && c != '-', "")
}
