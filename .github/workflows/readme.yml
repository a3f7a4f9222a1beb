# The README's two commands, on each system that it names.
name: README commands

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  demo-and-tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - if: runner.os == 'macOS'
        run: brew install libomp
      - if: runner.os == 'Linux' # PyPI's build is for CUDA, and would fill the runner's disk
        run: python3 bootstrap.py install --torch cpu
      - run: python3 bootstrap.py demo
      - run: python3 bootstrap.py test
