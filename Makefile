PYTHON ?= python3
BIN = .venv/bin

.PHONY: demo test lint

demo: .venv/has-product
	mkdir -p out
	$(BIN)/dsga-sim solve la01
	$(BIN)/dsga-sim solve scenarios/la01_breakdowns.toml --time-limit 5 --report out/demo.html

test: .venv/has-test
	$(BIN)/pytest -q -n 2

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/has-product: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q --no-compile -e .
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q --no-compile -e ".[$*]"
	touch $@
