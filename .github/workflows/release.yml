# Builds the packages for a tag such as v0.1.0, and publishes them. docs/contributing.md says what it needs.
name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
        with: {persist-credentials: false}
      - name: Every package has the tag's version
        run: |
          version=${GITHUB_REF_NAME#v}
          grep -Fx "version = \"$version\"" Cargo.toml
          grep -Fx "version = \"$version\"" packages/python/pyproject.toml
          test "$(jq -r .version packages/typescript/package.json)" = "$version"

  program:
    needs: check
    strategy:
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel]
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v5
        with: {persist-credentials: false}
      - uses: PyO3/maturin-action@v1
        with:
          working-directory: packages/cli
          manylinux: "2_28"
          args: --release --out dist
      - name: The wheel installs, and its program starts
        run: python3 -m venv trial && trial/bin/pip install packages/cli/dist/*.whl && trial/bin/annal --version
      - uses: actions/upload-artifact@v4
        with: {name: "pypi-${{ matrix.runner }}", path: packages/cli/dist}

  libraries:
    needs: check
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
        with: {persist-credentials: false}
      - run: pipx run build packages/python
      - run: npm ci && npm pack
        working-directory: packages/typescript
      - uses: actions/upload-artifact@v4
        with: {name: pypi-library, path: packages/python/dist}
      - uses: actions/upload-artifact@v4
        with: {name: npm, path: packages/typescript/*.tgz}

  publish:
    needs: [program, libraries]
    runs-on: ubuntu-24.04
    environment: release
    permissions:
      id-token: write
    steps:
      - uses: actions/download-artifact@v5
        with: {pattern: pypi-*, merge-multiple: true, path: dist}
      - uses: actions/download-artifact@v5
        with: {name: npm}
      - uses: pypa/gh-action-pypi-publish@release/v1
      # Trusted publishing needs the npm that comes with it.
      - uses: actions/setup-node@v5
        with: {node-version: 24}
      - run: npm publish ./annal-*.tgz --access public
