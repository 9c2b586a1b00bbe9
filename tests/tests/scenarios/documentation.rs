//! Runs the manual's examples: on each page, the shell blocks marked `sh run`, in order.

use annal_tests::{TestApp, repository, run_annal};

pub fn blocks<'a>(page: &'a str, mark: &str) -> Vec<&'a str> {
    page.split(&format!("```{mark}\n")).skip(1).map(|rest| rest.split("```").next().unwrap()).collect()
}

fn pages() -> Vec<(std::path::PathBuf, String)> {
    let paths = std::fs::read_dir(repository("docs"))
        .unwrap()
        .map(|file| file.unwrap().path())
        .chain([repository("README.md")]);
    paths
        .filter(|path| path.extension().is_some_and(|extension| extension == "md"))
        .map(|path| (path.clone(), std::fs::read_to_string(path).unwrap()))
        .collect()
}

#[tokio::test]
async fn the_shell_examples_work() {
    let mut count = 0;
    for (path, page) in pages().into_iter().filter(|(_, page)| page.contains("```sh run\n")) {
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
        let examples = blocks(&page, "sh run");
        let ran = run_annal("bash", &app.acme, &["-c", &(setting + &examples.concat())], b"").await;
        assert_eq!(ran.code, 0, "{}: {ran:#?}", path.display());
        assert_eq!(std::fs::read_dir(app.path("data/dead-letters")).unwrap().count(), 0);
        count += examples.len();
    }
    assert!(count >= 10, "only {count} examples ran");
}

#[test]
fn the_rust_examples_are_lines_of_code_that_runs() {
    let squeezed = |text: &str| text.split_whitespace().collect::<String>();
    let sources = ["client/examples/team_app.rs", "tests/tests/scenarios/client.rs"]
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
        for target in page
            .split("](")
            .skip(1)
            .map(|rest| rest.split([')', '#']).next().unwrap())
            .filter(|target| !target.starts_with("http"))
        {
            assert!(path.with_file_name(target).exists(), "{}: {target}", path.display());
        }
    }
}
