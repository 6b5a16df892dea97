# Every target sets up a virtual environment on first use. docs/install.md has the commands without make.
PYTHON ?= python3
VENV ?= .venv
PYTEST_ARGS ?=
IN_VENV = PATH="$(abspath $(VENV))/bin:$$PATH"

.PHONY: demo test lint test-windows test-arm test-lowest

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: $(VENV)/installed
	$(VENV)/bin/platelet run model-b --prob "rho > 1"

test: $(VENV)/installed
	$(VENV)/bin/python -m pytest --numprocesses auto $(PYTEST_ARGS)

lint: $(VENV)/installed
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

# Under Wine and QEMU, on Debian for x86-64.
test-windows test-arm: test-%: $(VENV)/installed
	$(IN_VENV) .ci/emulate $* $(PYTEST_ARGS)

test-lowest: $(VENV)/installed
	$(IN_VENV) .ci/lowest $(PYTEST_ARGS)
