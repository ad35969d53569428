name: test

on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.14"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    env:
      CI: ""  # the public recordings are not here, so the tests that need them may skip
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: Install without a compiler
        run: 'python -m pip install --only-binary :all: .'
      - name: Log in over real LSL
        run: streamid demo
      - run: python -m pip install ".[test]"
      - name: Test everything
        if: runner.os == 'Linux'
        run: python -m pytest -n 4 --dist loadgroup
      - name: Test the list in tests/portable.txt
        if: runner.os != 'Linux'
        run: python -m pytest -n 3 --dist loadgroup -m portable
