PYTHON ?= python3
BIN := .venv/bin
# Tests run in one process a core, where threads inside the linear algebra only get in each other's way.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest

.PHONY: demo test test-slow test-install lint bench

demo: .venv/installed
	$(BIN)/epicross run campus --runs 1000 --out results/demo --overwrite

test: .venv/installed-dev
	$(PYTEST) -n auto --dist worksteal --benchmark-disable

test-slow: .venv/installed-dev
	$(PYTEST) -n auto --dist worksteal --benchmark-disable -m slow

test-install: .venv/installed-dev
	$(PYTEST) -n auto --benchmark-disable -m install

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-dev
	$(PYTEST) tests/benchmarks -m benchmark

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[test,lint]'
	touch $@ .venv/installed
