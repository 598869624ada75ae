PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: demo test hil lint lock setup

demo: setup
	$(BIN)/stationsim demo $(ARGS)

test: setup
	$(BIN)/pytest -q -n 2 $(ARGS)

hil: setup
	$(BIN)/stationsim hil $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

setup: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "stationd needs Python 3.11 or later; set PYTHON")'
	@# Debian's Python has no ensurepip until python3-venv is installed, and then says so itself.
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint requirements.lock --editable '.[sim,dev]'
	@touch $@

lock: setup
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header --no-annotate \
		pyproject.toml --output-file requirements.lock
