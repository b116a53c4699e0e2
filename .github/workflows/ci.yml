name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11" # the lowest NumPy and SciPy have wheels for it
      - uses: mamba-org/setup-micromamba@v2 # which installs Ipopt's executable, a peer of the tests
      - run: bash .ci/run
