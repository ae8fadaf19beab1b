# Checked by actionlint, but never yet run on GitHub.
name: Test

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    env:
      PYTHONUTF8: "1"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - run: python -m pip install -e ".[test]"
      - name: Build the public data sets
        if: runner.os == 'Linux'
        run: |
          python -m benchmarks.data "$RUNNER_TEMP/data"
          echo "SC_IMPACC_TEST_DATA=$RUNNER_TEMP/data" >> "$GITHUB_ENV"
      - run: python -m pytest -q --slow

  lint:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
      - run: python -m pip install -e ".[lint,doc]"
      - run: pre-commit run --all-files --show-diff-on-failure
      - run: sphinx-build -W --keep-going docs docs/_build
