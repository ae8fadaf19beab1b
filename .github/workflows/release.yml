# Checked by actionlint, but never yet run on GitHub.
name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  test:
    uses: ./.github/workflows/test.yml

  build:
    needs: test
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: python -m pip install build twine
      - run: python -m build
      - run: twine check --strict dist/*
      - name: Check the wheel against the tag, and run its demo
        run: |
          python -m pip install dist/*.whl
          test "$(sc-impacc --version)" = "sc-impacc ${GITHUB_REF_NAME#v}"
          sc-impacc demo -o "$RUNNER_TEMP/demo"
      - uses: actions/upload-artifact@v4
        with:
          name: dist
          path: dist/
