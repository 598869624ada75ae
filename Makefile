PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
ACNPORTAL := $(VENV)/acnportal

.PHONY: demo test hil bench lint deployable lock setup

demo: setup
	$(BIN)/stationsim demo $(ARGS)

test: setup
	$(BIN)/pytest -q -n 2 $(ARGS)

hil: setup
	$(BIN)/stationsim hil $(ARGS)

bench: setup $(ACNPORTAL)/.installed
	$(BIN)/stationsim bench --acnportal $(ACNPORTAL)/bin/python $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs pip's index. The unit is verified as installed, since its commands must exist.
deployable: setup
	systemd-analyze security --offline=true --threshold=20 --no-pager deploy/stationd.service >/dev/null
	systemd-analyze security --offline=true --threshold=20 --no-pager deploy/stationd-network.service >/dev/null
	for example in deploy/examples/*.toml; do $(BIN)/stationd check $$example || exit; done
	PYTHON=$(BIN)/python deploy/wheels.sh
	set -e; trial=$$(mktemp -d); trap 'rm -rf $$trial' EXIT; export PYTHON=$(BIN)/python; \
	ARCH=$$(uname -m) PYTHON_VERSION=$$($$PYTHON -c 'import platform; print(platform.python_version())') \
		deploy/wheels.sh $$trial/wheels; \
	deploy/install.sh --prefix $$trial --wheels $$trial/wheels; \
	systemd-analyze verify --recursive-errors=no $$trial/etc/systemd/system/stationd.service

setup: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "stationd needs Python 3.11 or later; set PYTHON")'
	@# Debian's Python has no ensurepip until python3-venv is installed, and then says so itself.
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint requirements.lock --editable '.[sim,dev]'
	@touch $@

# It needs an old setuptools, so it has an environment of its own.
$(ACNPORTAL)/.installed:
	$(PYTHON) -m venv $(ACNPORTAL)
	$(ACNPORTAL)/bin/pip install --quiet acnportal==0.3.3 setuptools==65.5.0
	@touch $@

lock: setup
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header --no-annotate \
		pyproject.toml --output-file requirements.lock
