PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
STUBS := micropython-rp2-rpi-pico-w-stubs==1.29.0.post1

.PHONY: demo test lint format micropython32 package.json wheel

demo: $(VENV)/.installed
	$(BIN)/demand-dispatch run --out out/

# Tests that need the 32-bit MicroPython are skipped where it cannot be built.
test: $(VENV)/.installed-dev
	@$(BIN)/python tools/micropython32/build.py --for-tests
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal $(PYTEST_ARGS)

lint: $(VENV)/.installed-dev build/typings/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --config-file mypy-device.ini
	$(BIN)/lint-imports

format: $(VENV)/.installed-dev
	$(BIN)/ruff check --select I --fix .
	$(BIN)/ruff format .

micropython32: $(BIN)/python
	$(BIN)/python tools/micropython32/build.py

package.json: $(VENV)/.installed
	$(BIN)/python -m tools.package_json

wheel: $(VENV)/.installed-dev
	rm -rf dist
	$(BIN)/python -m build

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or later is needed: try make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev,micropython,sweep]'
	touch $@ $(VENV)/.installed

# Kept out of the environment, where these stubs would hide CPython's own.
build/typings/.installed: Makefile | $(BIN)/python
	rm -rf $(@D)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --target $(@D) $(STUBS)
	touch $@
