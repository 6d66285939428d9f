# Each target sets up what it needs in $(VENV), at the versions pinned in constraints.txt.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
FLOORS = .venv-floors
PIP = $(if $(shell command -v uv),uv pip install --python $(BIN)/python,$(BIN)/python -m pip install --disable-pip-version-check)
INSTALL = $(PIP) --quiet -c constraints.txt

.PHONY: run test test-all test-floors lint docs dashboard benchmark install pins

run: $(VENV)/.core
	$(BIN)/pgg-abm run --out results/run-$$(date +%Y%m%d-%H%M%S) $(ARGS)

test: install
	$(BIN)/pytest -n auto --dist loadgroup -rs -m "not thorough" $(ARGS)

test-all: install
	$(BIN)/pytest -n auto --dist loadgroup -rs $(ARGS)

# Needs uv, and Python 3.11 for the lowest versions' wheels. The cache of compiled code is its own.
test-floors:
	uv venv --quiet --clear --python $(PYTHON) $(FLOORS)
	uv pip install --python $(FLOORS) --resolution lowest-direct -r pyproject.toml --extra dashboard
	uv pip install --python $(FLOORS) --quiet -c constraints.txt pytest hypothesis playwright
	NUMBA_CACHE_DIR=$(abspath $(FLOORS))/cache $(FLOORS)/bin/python -m pytest --disable-warnings tests/test_floors.py \
		tests/dashboard/test_dashboard_browser.py::test_the_lattice_page_shows_what_its_command_and_downloads_give $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Sphinx does not notice a change to its hooks or to a keyword's help, so it reads all pages anew.
docs: $(VENV)/.docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --doctree-dir docs/_build/doctrees docs docs/_build/html
	@echo "Open docs/_build/html/index.html in a browser."

dashboard: install
	$(BIN)/pgg-abm dashboard $(ARGS)

benchmark: install
	$(BIN)/python benchmarks/run.py $(ARGS)

install: $(VENV)/.dev

# Needs uv.
pins:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --upgrade \
		--no-header --no-annotate --quiet -o constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pgg-abm needs Python 3.11 or later: make PYTHON=/path/to/python")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing pgg-abm in $(VENV); this happens once."
	$(INSTALL) -e .
	@touch $@

$(VENV)/.docs: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing pgg-abm and Sphinx in $(VENV); this happens once."
	$(INSTALL) -e '.[docs]'
	@touch $@ $(VENV)/.core

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing pgg-abm and its extras in $(VENV); this happens once."
	$(INSTALL) -e '.[dev]'
	@touch $@ $(VENV)/.core
