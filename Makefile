PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-windows quick lint data model

demo: .venv/.run
	$(BIN)/streamid demo

# More workers than cores: the tests of live streams mostly wait. The variables have glibc
# reuse NumPy's freed arrays, which saves a twentieth of the time.
test: export MALLOC_MMAP_THRESHOLD_ = 33554432
test: export MALLOC_TRIM_THRESHOLD_ = 1000000000
test: .venv/.test browser
	$(BIN)/pytest -n 6 --dist loadgroup --no-loadscope-reorder

# With Windows' own Python, under wine. `ONLY=portable` runs just the list in tests/portable.txt.
test-windows: .venv/.test
	$(BIN)/python tools/checks/windows.py -n 3 --dist loadgroup --no-loadscope-reorder \
		$(if $(ONLY),-m "$(ONLY)")

# The tests that need no stream, browser or recording, and train no model.
quick: .venv/.test
	$(BIN)/pytest -n 2 --dist loadgroup tests/dsp tests/model tests/store tests/released \
		tests/scorers/backends tests/scorers/test_mixture.py tests/live/test_decision.py \
		tests/live/login/test_guards.py tests/test_init.py

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict streamid
	$(BIN)/mypy --strict --platform win32 streamid
	$(BIN)/lint-imports --no-cache

# FROM is another host, or a folder of clones. OUT is the folder to write.
data: .venv/.run
	$(BIN)/python tools/data/fetch.py $(if $(FROM),--from "$(FROM)") $(if $(OUT),--out "$(OUT)")

model: .venv/.run
	$(BIN)/python tools/models/build_model.py $(if $(OUT),--out "$(OUT)")

.venv/.run: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.test: .venv/.run
	$(BIN)/pip install --quiet --editable '.[test]'
	touch $@

# The page is tested in the system's Chromium, whose headless shell is the lightest, or else in one
# that Playwright fetches.
.PHONY: browser
browser: .venv/.test
	@command -v chromium-headless-shell \
		|| { test "$$(id -u)" = 0 && apt-get update -qq \
			&& apt-get install -qq -y chromium-headless-shell; } \
		|| command -v chromium || command -v chromium-browser || command -v google-chrome \
		|| $(BIN)/playwright install chromium
