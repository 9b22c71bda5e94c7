PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: install demo test lint docs constraints

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --compile --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/slotyield demo

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/python docs/reference.py

# Pins what is installed now; run it after changing the dependencies.
constraints:
	$(BIN)/pip list --format freeze --exclude slotyield --exclude pip --exclude setuptools > constraints.txt
