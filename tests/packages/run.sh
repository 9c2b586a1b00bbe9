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
  npm ci --silent --prefix packages/typescript
  (cd packages/typescript && npm pack --loglevel error --pack-destination "$ANNAL_INSTALLED" >/dev/null)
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
