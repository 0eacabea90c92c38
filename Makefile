PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-lowest test-windows lint benchmarks

demo: .venv/has-product
	$(BIN)/groundswell demo road

test: .venv/has-test
	$(BIN)/pytest -n 2 --dist loadfile

test-lowest:
	PYTHON=$(PYTHON) tools/test_lowest.sh

test-windows:
	PYTHON=$(PYTHON) tools/test_windows.sh

lint: .venv/has-lint .venv/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python tools/check_circles.py

benchmarks: .venv/has-benchmark .venv/has-test
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[deliver,hdf5]'
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@
