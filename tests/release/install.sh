#!/usr/bin/env bash
# Installs `annal` outside the checkout, from the last commit, the packaged crates and the wheel, and runs its demo.
set -euo pipefail
cd "$(dirname "$0")/../.."
root=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# Shared with the other builds, so that most dependencies are not compiled again.
CARGO_TARGET_DIR=$(realpath "${CARGO_TARGET_DIR:-target}")
export CARGO_TARGET_DIR

# Annal's crates are compiled anew for each way of installing, and only have to run the demo.
unoptimised=(--config 'profile.dev.package.annal-model.opt-level=0')

runs_the_demo() {
  coproc DEV { exec "$1/bin/annal" dev --demo --port 0 --json --data "$1/data"; }
  local ready url pid=$DEV_PID status=0
  read -r ready <&"${DEV[0]}"
  url=$(sed -E 's/.*"url":"([^"]+)".*/\1/' <<<"$ready")
  ANNAL_KEY=$(sed -E 's/.*"service_key":"([^"]+)".*/\1/' <<<"$ready") "$1/bin/annal" list --url "$url" --tenant demo --table -n 2 &&
    curl --silent --fail --output /dev/null "$url/activity/app.js" || status=$?
  kill "$pid"
  wait "$pid" || true
  return "$status"
}

cargo package --workspace --no-verify --allow-dirty --quiet
cd "$scratch"

cargo install --git "file://$root" annal --locked --debug "${unoptimised[@]}" --quiet --root from-git
runs_the_demo from-git

# The crates are in no registry, so each is pointed at its unpacked copy. The workspace's profiles spare a rebuild.
mkdir crates
{
  sed -n '/^\[profile/,$p' "$root/Cargo.toml"
  echo '[patch.crates-io]'
} >patch.toml
for crate in "$CARGO_TARGET_DIR"/package/annal-*.crate; do
  tar -xzf "$crate" -C crates
  folder=$(basename "$crate" .crate)
  case "${folder%-*}" in
    annal) program="crates/$folder" ;;
    annal-tests) ;;
    *) echo "${folder%-*} = { path = \"$scratch/crates/$folder\" }" >>patch.toml ;;
  esac
done
cargo install --path "$program" --config patch.toml --locked --debug "${unoptimised[@]}" --quiet --root from-crates
runs_the_demo from-crates

python3 -m venv from-wheel
MATURIN_PEP517_ARGS="--profile dev" from-wheel/bin/pip wheel --quiet --wheel-dir wheel "$root/packages/cli"
from-wheel/bin/pip install --quiet --no-index --disable-pip-version-check wheel/*.whl
runs_the_demo from-wheel
# The tutorial's reader has these programs, and no Rust.
mkdir tools
for tool in cat curl cut grep sleep; do ln -s "$(command -v "$tool")" tools; done
cd "$root"
ANNAL_WHEEL_PATH="$scratch/from-wheel/bin:$scratch/tools" cargo test --workspace --test scenarios with_the_wheel -- --ignored
