# Each target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test deep lowest lint benchmark league

demo: .venv/.core
	rm -rf .venv/demo
	$(BIN)/rpca fit --example iris --out .venv/demo
	$(BIN)/rpca check .venv/demo --rigorous

test: .venv/.test
	$(BIN)/pytest -q -n auto

deep: .venv/.test
	$(BIN)/pytest -q -n auto --hypothesis-profile=deep

# The tests, with the oldest release of each dependency that pyproject.toml allows.
lowest: .venv/.core
	$(BIN)/pip install -q uv
	$(PYTHON) -m venv --clear .venv/lowest
	$(BIN)/uv pip install -q --python .venv/lowest --resolution lowest-direct -e '.[test]'
	.venv/lowest/bin/pytest -q -n auto

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/.bench .venv/robpy
	ROBPY_PYTHON=.venv/robpy/bin/python $(BIN)/python -m benchmarks.performance

league: .venv/.league
	$(BIN)/python -m benchmarks.league

# robpy pins an older scikit-learn, so it has an environment of its own.
.venv/robpy:
	$(PYTHON) -m venv $@
	$@/bin/pip install -q robpy

.venv/.core: pyproject.toml setup.py $(wildcard rpca_fast/kernels/*.[ch])
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e .
	touch $@

.venv/.test .venv/.lint .venv/.bench .venv/.league: .venv/.%: .venv/.core
	$(BIN)/pip install -q -e '.[$*]'
	touch $@
