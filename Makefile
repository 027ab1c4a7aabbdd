PYTHON ?= python3
BIN := .venv/bin
PARALLEL := -n auto --maxprocesses 4 --dist worksteal
export MLFLOW_DISABLE_TELEMETRY := true
# Packages are installed uncompiled. Without bytecode, every start would compile them again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-quick test-lowest lint docs install constraints

demo: install
	$(BIN)/tuner demo

test: .venv/installed-dev
	@(command -v chromium || command -v chromium-browser || command -v google-chrome) >/dev/null || \
	  echo "No Chromium on PATH: the browser tests will be skipped."
	$(BIN)/pytest -q $(PARALLEL)

# Leaves out the tests that are marked as slow.
test-quick: .venv/installed-dev
	$(BIN)/pytest -q $(PARALLEL) -m "not slow"

# The suite, with each dependency at the lowest version that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	grep -oE '"[a-z0-9-]+(\[[a-z]+\])?>=[0-9.]+"' pyproject.toml | \
	  sed -E 's/"//g; s/\[.*\]//; s/>=/==/' > .venv-lowest/lowest.txt
	.venv-lowest/bin/python -m pip install -q --no-compile -c .venv-lowest/lowest.txt -e '.[test]'
	.venv-lowest/bin/pytest -q $(PARALLEL)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual and the API reference, in build/site. Any warning, such as a broken link, fails it.
docs: .venv/installed-dev
	$(BIN)/mkdocs build --strict

install: .venv/installed

# Pins whatever is installed. Upgrade packages in .venv first, and run the tests after.
constraints:
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install -q --no-compile -c constraints.txt -e .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install -q --no-compile -c constraints.txt -e '.[dev]'
	@touch $@ .venv/installed
