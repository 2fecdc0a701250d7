PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# The work is many small products, which BLAS threads only slow down.
ONE_THREAD = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

.PHONY: demo test test-slow lint docs replicate bench
.PRECIOUS: $(VENV)/installed-%

demo: $(VENV)/installed-examples
	$(BIN)/python examples/quickstart.py

test: $(VENV)/installed-dev
	$(ONE_THREAD) $(BIN)/pytest -n 2 -m "not slow"

test-slow: $(VENV)/installed-dev
	$(ONE_THREAD) $(BIN)/pytest -n 2 -m slow

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/installed-dev
	$(BIN)/sphinx-build -W -q docs build/html

replicate: $(VENV)/installed-examples $(VENV)/installed-plot
	$(BIN)/python examples/replicate_applications.py
	$(BIN)/python examples/replicate_simulations.py

bench: $(VENV)/installed-bench
	$(ONE_THREAD) $(BIN)/python -m benchmarks.speed.ratios
	$(ONE_THREAD) $(BIN)/python -m benchmarks.speed.serial
	$(ONE_THREAD) $(BIN)/python -m benchmarks.speed.fixed_effects
	$(ONE_THREAD) $(BIN)/python -m benchmarks.speed.many_players
	$(ONE_THREAD) $(BIN)/python -m benchmarks.speed.levels
	$(ONE_THREAD) $(BIN)/python -m benchmarks.speed.groups
	$(ONE_THREAD) $(BIN)/python -m benchmarks.speed.bounds
	$(ONE_THREAD) $(BIN)/python -m benchmarks.speed.diagnosis
	$(ONE_THREAD) $(BIN)/python -m benchmarks.speed.own_models

$(VENV)/installed-%: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)
