# Each target sets up what it needs in .venv. Only Python 3.11 or later must be there already.
PYTHON ?= $(shell for name in python3.11 python3 python3.12 python3.13 python3.14; do \
	$$name -c '$(NEW_ENOUGH)' 2>/dev/null && echo $$name && exit; done; echo python3)
NEW_ENOUGH := import sys; sys.exit(sys.version_info < (3, 11))
BIN := .venv/bin
# Tests and benchmarks start Python hundreds of times, and without kept bytecode each would compile all that it imports.
unexport PYTHONDONTWRITEBYTECODE
# What depends most on the versions of JAX, pandas and Jupyter.
CORE := tests/solvers/test_solve.py tests/solvers/test_guest.py tests/basics/test_stopping.py \
	tests/solvers/test_disk_cache.py tests/analysis/fits/test_fitting.py tests/tables/series/test_time_series.py \
	tests/files/test_scenarios.py tests/widgets/test_explorer.py tests/browser/test_explorer.py \
	tests/browser/test_stop_button.py tests/browser/test_still.py tests/export/test_notebook.py \
	tests/analysis/fits/test_posterior.py::test_the_posterior_agrees_with_quadrature tests/stochastic/test_draws.py

.PHONY: lab test test-floors test-newest check bench environment

lab: .venv/product
	$(BIN)/epiwidgets lab $(ARGS)

test: .venv/development
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

test-floors test-newest: test-%: .venv-%/ready
	.venv-$*/bin/pytest -n 2 --dist loadfile $(CORE) $(ARGS)

check: .venv/development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# These are peers in the benchmarks alone; without one, its rows are left out. numbalsoda needs gfortran and CMake.
bench: .venv/development
	-$(BIN)/pip install --quiet numbalsoda
	-$(BIN)/pip install --quiet casadi emcee libroadrunner numba rebop
	$(BIN)/python -m benchmarks $(ARGS)

# A .venv that too old a Python left behind is made again.
environment:
	@{ test -x $(BIN)/pip && $(BIN)/python -c '$(NEW_ENOUGH)'; } 2>/dev/null || { \
		$(PYTHON) -c '$(NEW_ENOUGH)' || { \
			echo "epiwidgets needs Python 3.11 or later, but $(PYTHON) is: $$($(PYTHON) --version 2>&1)."; \
			echo "Install a newer one and try again, or name it, as in: make lab PYTHON=python3.12"; exit 1; } >&2; \
		$(PYTHON) -m venv $$($(BIN)/python -c '$(NEW_ENOUGH)' 2>/dev/null || echo --clear) .venv; }

.venv/product: pyproject.toml | environment
	$(BIN)/pip install --editable .
	touch $@

.venv/development: pyproject.toml | environment
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/product

.venv-floors/ready: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python .ci/floors.py > $(@D)/floors.txt
	$(@D)/bin/pip install --quiet --no-compile --constraint $(@D)/floors.txt --editable ".[test]"
	touch $@

.venv-newest/ready: pyproject.toml
	"$$(.ci/newest-python)" -m venv --clear $(@D)
	$(@D)/bin/pip install --quiet --no-compile --editable ".[test]"
	touch $@
