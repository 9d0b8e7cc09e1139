name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    container: python:3.11-bookworm  # as root on Debian, .ci/run installs Chromium, R and PostgreSQL
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0  # the tests of the two promises read earlier releases from the history
      - run: git config --global --add safe.directory '*'
      - run: .ci/run
