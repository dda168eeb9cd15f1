PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-quick lint docs notebooks benchmark

demo: $(VENV)/installed
	$(BIN)/bayesepi forecast --example countries-2020 --only Germany --until 2020-04-15 \
		--disease covid19-ancestral --out out

test: $(VENV)/installed-dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

test-quick: $(VENV)/installed-dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 -m "not slow"

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# A link to a missing page, heading or file is a warning, and so fails.
docs: $(VENV)/installed-dev
	rm -rf site
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs . site
	cp site/README.html site/index.html

# Rewrites the notebooks with fresh output. NOTEBOOK_FLAGS=--check only runs them, with few draws.
notebooks: $(VENV)/installed-dev
	$(BIN)/python notebooks/run.py $(NOTEBOOK_FLAGS)

# About two hours on two cores. It resumes where it was stopped.
benchmark: $(VENV)/installed-dev
	$(BIN)/python benchmarks/jobs.py
	$(BIN)/python benchmarks/races.py
	$(BIN)/python benchmarks/samplers.py
	$(BIN)/python benchmarks/sweep.py
	$(BIN)/python benchmarks/slir_origins.py
	$(BIN)/python benchmarks/speed.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	@echo "Installing bayesepi and its libraries into $(VENV); this takes a minute or two."
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch $@ $(VENV)/installed
