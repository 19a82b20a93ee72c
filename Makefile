PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
DOC_TESTS := tests/test_docs.py
NETWORKX_TESTS := tests/test_networkx_backend.py

.PHONY: demo test test-docs test-networkx test-versions lint site bench clean

demo: $(VENV)/.has-mpich
	$(BIN)/graphlab pagerank examples/stdlib_imports.tsv -n 2

test: $(VENV)/.has-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile tests $(addprefix --ignore ,$(DOC_TESTS) $(NETWORKX_TESTS)) $(PYTEST_FLAGS)

test-docs: $(VENV)/.has-dev
	$(BIN)/pytest --numprocesses 2 $(DOC_TESTS) graphlab_py $(PYTEST_FLAGS)

test-networkx: $(VENV)/.has-dev
	$(BIN)/pytest --numprocesses 2 $(NETWORKX_TESTS) $(PYTEST_FLAGS)
	$(BIN)/python .ci/networkx_suite.py

test-versions: $(VENV)/.has-dev
	$(BIN)/python .ci/versions.py

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

site: $(VENV)/.has-docs
	$(BIN)/jupyter-execute --timeout 300 examples/*.ipynb
	$(BIN)/mkdocs build

bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks

clean:
	rm -rf $(VENV) build

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# Each stamp stands for the package with the MPI wheel and one extra.
$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[mpich,$*]"
	touch $@
