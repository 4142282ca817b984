PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-solvers lint docs notebooks figures

demo: $(VENV)/.package
	$(BIN)/stochmaint solve pumps

# Two workers' BLAS threads would fight for the cores, and the many subprocesses share bytecode.
test: $(VENV)/.tools
	OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n 2 --dist loadfile

test-solvers: $(VENV)/.solvers
	STOCHMAINT_TEST_SOLVERS=1 $(BIN)/pytest tests/solvers/test_other_solvers.py

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy

docs: $(VENV)/.tools
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs/site . build/site

notebooks: $(VENV)/.jupyter
	$(BIN)/jupyter lab notebooks

figures: $(VENV)/.tools
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python docs/site/figures.py

$(VENV)/.package: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	touch $@

$(VENV)/.tools: $(VENV)/.package
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[mpi,dev,docs]"
	touch $@

$(VENV)/.solvers: $(VENV)/.tools
	$(BIN)/python -m pip install --quiet --constraint constraints.txt cplex gurobipy pyscipopt xpress
	touch $@

$(VENV)/.jupyter: $(VENV)/.package
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[mpi,notebooks]"
	touch $@
