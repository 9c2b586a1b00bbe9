#!/usr/bin/env bash
# The examples in the last release's manual run against today's code: shell, Rust, Python and TypeScript.
set -euo pipefail
cd "$(dirname "$0")/../.."
export ANNAL_MANUAL ANNAL_EXAMPLE=released_team_app
ANNAL_MANUAL=$(mktemp -d)
example=client/examples/$ANNAL_EXAMPLE.rs
trap 'rm -rf "$ANNAL_MANUAL" "$example"' EXIT
tests/release/last_tree.sh "$ANNAL_MANUAL"

cp "$ANNAL_MANUAL/client/examples/team_app.rs" "$example"
cargo test --workspace -- --exact documentation::the_shell_examples_work documentation::the_tutorial_works_from_an_empty_folder \
  documentation::the_readme_works_among_the_demos_entries clients::rust::the_example_app_is_audited_with_no_code_in_its_routes |
  tee "$ANNAL_MANUAL/log"
grep -q " 4 passed" "$ANNAL_MANUAL/log"
tests/packages/run.sh -m unittest test_manual
