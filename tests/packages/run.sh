#!/usr/bin/env bash
# Builds the TypeScript and Python packages, installs them outside the checkout, type-checks them, and tests them
# against `annal dev`. Arguments are a Python script to run there in place of the tests.
set -euo pipefail
cd "$(dirname "$0")/../.."
root=$PWD
if [ -z "${ANNAL_INSTALLED:-}" ]; then
  ANNAL_INSTALLED=$(mktemp -d)
  trap 'rm -rf "$ANNAL_INSTALLED"' EXIT
fi
export ANNAL_INSTALLED
mkdir -p "$ANNAL_INSTALLED"

install_typescript() {
  # From a copy, since the package must build without the repository.
  rm -rf "$ANNAL_INSTALLED/typescript"
  mkdir "$ANNAL_INSTALLED/typescript"
  cp -R packages/typescript/{src,*.json,README.md,LICENSE} "$ANNAL_INSTALLED/typescript"
  cd "$ANNAL_INSTALLED/typescript"
  npm ci --silent
  npm pack --loglevel error --pack-destination "$ANNAL_INSTALLED" >/dev/null
  npx openapi-typescript "$root/functions/viewer/assets/openapi.json" --default-non-nullable=false | cmp - src/openapi.ts ||
    { echo "The API has changed: run 'npm run generate' in packages/typescript" >&2 && exit 1; }
  cd "$root"
  cp -R tests/packages/node "$ANNAL_INSTALLED"
  cd "$ANNAL_INSTALLED/node"
  npm ci --silent
  npm install --silent --no-save ../annal-*.tgz
  npx tsc
}

install_python() {
  python3 -m venv "$ANNAL_INSTALLED/venv"
  pip install --quiet --no-compile --requirement tests/packages/requirements.txt
  python -m build --outdir "$ANNAL_INSTALLED" packages/python >/dev/null 2>&1
  pip uninstall --quiet --yes annal 2>/dev/null
  pip install --quiet "$ANNAL_INSTALLED"/annal-*.whl
  mypy --strict --cache-dir "$ANNAL_INSTALLED/.mypy_cache" packages/python/src
}

export PATH="$ANNAL_INSTALLED/venv/bin:$PATH" PIP_DISABLE_PIP_VERSION_CHECK=1
(install_typescript)
install_python

cd "$root/tests/packages"
if [ $# = 0 ]; then python -m unittest; else python "$@"; fi
