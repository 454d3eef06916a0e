PYTHON ?= python3
MESA_PYTHON ?= python3.12
BIN := .venv/bin
export GRAPH_TOOL_PYTHON ?= /usr/bin/python3
# Tests run in one process a core, where threads inside the linear algebra only get in each other's way.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest

.PHONY: demo docs test test-system test-slow test-install test-lowest test-mesa lint bench peers

demo: .venv/installed
	$(BIN)/epicross run campus --runs 1000 --out results/demo --overwrite

docs: .venv/installed-dev
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs . site

test: .venv/installed-dev
	$(PYTEST) -n auto --dist worksteal --benchmark-disable

test-system: .venv/installed-dev
	$(PYTEST) -n auto --dist worksteal --benchmark-disable -m 'system and not slow'

test-slow: .venv/installed-dev
	$(PYTEST) -n auto --dist worksteal --benchmark-disable -m slow

test-install: .venv/installed-dev
	$(PYTEST) -n auto --benchmark-disable -m install

# The tests again, with the oldest release of each dependency that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/python -m pip install --quiet uv
	.venv-lowest/bin/uv pip install --quiet --python .venv-lowest --resolution lowest-direct --editable '.[test]'
	OPENBLAS_NUM_THREADS=1 .venv-lowest/bin/pytest -n auto --dist worksteal --benchmark-disable \
	    -m 'not slow and not install and not benchmark'

# The Mesa engine on Mesa 3.5, which needs Python 3.12 or later. On Python 3.11, make test gets Mesa 3.3.
test-mesa:
	$(MESA_PYTHON) -m venv .venv-mesa
	.venv-mesa/bin/python -m pip install --quiet --editable . 'mesa==3.5.*' pytest pytest-benchmark hypothesis
	.venv-mesa/bin/pytest tests/abm/agents tests/abm/test_twins.py

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# K selects, as pytest's -k does: make bench K=net-100k
bench: .venv/installed-dev peers
	OMP_NUM_THREADS=1 $(PYTEST) tests/benchmarks -m benchmark -k '$(K)' --benchmark-columns=median,min,max,rounds

# A peer that cannot be installed stops nothing: the report names it. graph-tool is not a pip package.
peers: .venv-peers/installed
	@$(GRAPH_TOOL_PYTHON) -c 'import graph_tool' 2>/dev/null \
	|| { [ "$$(id -u) $(GRAPH_TOOL_PYTHON)" = "0 /usr/bin/python3" ] && command -v apt-get >/dev/null \
	     && apt-get update -qq && apt-get install -qq --yes --no-install-recommends python3-graph-tool; } \
	|| echo "graph-tool is missing: sudo apt-get install python3-graph-tool, or set GRAPH_TOOL_PYTHON to a Python with it."

.venv-peers/installed: tests/benchmarks/peers/requirements.txt | $(BIN)/python
	$(BIN)/python -m venv .venv-peers
	@whole=yes; for peer in $$(cat $<); do \
	    .venv-peers/bin/python -m pip install --quiet "$$peer" || { echo "$$peer could not be installed."; whole=; }; \
	done; [ -z "$$whole" ] || touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[test,lint,docs]'
	touch $@ .venv/installed
