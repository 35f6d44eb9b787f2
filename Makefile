PYTHON ?= python3
EXTRAS ?= dev
VENV := .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
# The editable install lists its files, so it is renewed when one is added or removed.
SOURCE_FOLDERS := $(shell find hardware campaigns acquisition processing tools -type d ! -name __pycache__)
INSTALL = $(BIN)/python -m pip install --quiet --config-settings editable_mode=strict --editable
# Tests run side by side, where OpenBLAS's own threads only get in the way.
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: demo test lint bench clean

demo: $(VENV)/installed
	rm -rf build/demo
	$(BIN)/rfwalk demo --out build/demo

test: $(VENV)/installed-$(EXTRAS)
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4

lint: $(VENV)/installed-$(EXTRAS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/installed-$(EXTRAS)
	@missed=0; for benchmark in $(filter-out benchmarks/harness.py,$(wildcard benchmarks/*.py)); do \
		echo "== $$benchmark"; $(BIN)/python $$benchmark || missed=1; \
	done; exit $$missed

clean:
	rm -rf $(VENV) build rfwalk.egg-info

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("rfwalk needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: $(VENV)/pyvenv.cfg pyproject.toml $(SOURCE_FOLDERS)
	$(INSTALL) .
	touch $@

$(VENV)/installed-$(EXTRAS): $(VENV)/pyvenv.cfg pyproject.toml $(SOURCE_FOLDERS)
	$(INSTALL) ".[$(EXTRAS)]"
	touch $@ $(VENV)/installed
