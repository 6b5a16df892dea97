# The real systems that .ci/run can only emulate, or not reach at all.
name: Tests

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
  installed:
    name: ${{ matrix.system }}, Python ${{ matrix.python }}
    runs-on: ${{ matrix.system }}
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        system: [windows-latest, macos-latest, ubuntu-latest]
        python: ["3.11", "3.13"]
        include:
          - { system: windows-11-arm, python: "3.13" }
          - { system: macos-15-intel, python: "3.13" }
          - { system: ubuntu-24.04-arm, python: "3.13" }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: Install as a user does
        run: python -m pip install --only-binary ":all:" ".[batch]"
      - name: Run the demonstration
        run: platelet run model-b --prob "rho > 1"
      - name: Install the tools of the tests
        run: python -m pip install pytest pytest-xdist hypothesis mpmath
      - name: Test the kernels, each command, and the PyMC engine
        run: >-
          python -m pytest --numprocesses auto tests/circuit tests/library tests/platforms
          tests/export/pymc/test_sampling.py tests/export/pymc/test_without_nutpie.py

  whole:
    name: Every test, and the linters
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: sudo .ci/apt-install jags r-base-core r-cran-coda
      - run: make lint test
