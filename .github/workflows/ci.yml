# The commands of .ci/run, on Linux, macOS and Windows.
#
# This file has been checked with actionlint, but it has never been run on GitHub.
#
# It checks less than .ci/run. The real data files cannot be distributed, so the tests that read
# them are skipped. The tests of the atlas are skipped if no Chrome or Chromium is on the PATH.
# pytest lists every skipped test with its reason.
name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  check:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    defaults:
      run:
        shell: bash
    env:
      PYTHON: python
      PYTHONUTF8: "1"
    steps:
      - name: Keep line endings as they are committed
        run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-python@v5
        with:
          # .ci/wheel installs the oldest dependencies, which have no wheels for the newest Python.
          python-version: "3.11"
          cache: pip
      - name: Install make
        if: runner.os == 'Windows'
        run: choco install make --no-progress --yes
      - run: make lint
      - run: make docs
      - run: make test
      - run: make test-slow
      - run: make demo
      - run: .ci/wheel
