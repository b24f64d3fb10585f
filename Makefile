PYTHON ?= python3
BIN := .venv/bin

# Without cached bytecode, every process that a test starts would compile pandas and Dask anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test check bench

demo: .venv/core
	$(BIN)/gridtoll demo

test: .venv/test
	$(BIN)/python -c "from gridtoll.pipeline.execution.kernel_cache import load_kernels; load_kernels()"
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

check: .venv/test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(CURDIR)/$(BIN):$$PATH" .ci/typecheck
	$(BIN)/lint-imports

bench: .venv/test
	$(BIN)/python -m benchmarks.compare
	$(BIN)/python -m benchmarks.plot
	$(BIN)/python -m benchmarks.targets

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install -q -c constraints.txt -e .
	touch $@

.venv/test: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install -q --no-compile -c constraints.txt -e ".[test]"
	touch $@ .venv/core
