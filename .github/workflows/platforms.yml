# Tries the main paths, and the tests of files and processes, on each operating system.
# The whole suite and the linters are in .ci/run.
name: Platforms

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
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
          cache: pip
          cache-dependency-path: constraints.txt
      - name: Install
        run: python -m pip install -c constraints.txt -e ".[parquet]" pytest hypothesis
      - name: Run the main paths
        working-directory: ${{ runner.temp }}
        run: python "${{ github.workspace }}/.ci/platform_checks.py"
      - name: Run the tests
        run: python -m pytest -rs "@.ci/portable-tests.txt"
