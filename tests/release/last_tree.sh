#!/usr/bin/env bash
# Writes the last release's tree, from git's history, into the folder that is named.
set -euo pipefail
git -C "$(dirname "$0")/../.." archive 8ac8a79 | tar -x -C "$1"
