# Each target sets up what it needs in .venv. Only Python 3.11 or later must be there already.
PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin

.PHONY: lab test check bench

lab: .venv/product
	$(BIN)/epiwidgets lab $(ARGS)

test: .venv/development
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

check: .venv/development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# numbalsoda is a peer in one benchmark. It needs gfortran and CMake; without it, its rows are left out.
bench: .venv/development
	-$(BIN)/pip install --quiet numbalsoda
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable .
	touch $@

.venv/development: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/product
