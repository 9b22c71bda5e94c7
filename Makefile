PYTHON ?= python$(file < .python-version)
VENV ?= .venv
BIN := $(VENV)/bin
NODE_TOOLS := tests/prebid/node_modules/.installed

.PHONY: install develop demo test test-quick lint bench bench-short docs constraints

install: $(VENV)/.installed
develop: $(VENV)/.developing

# uv is quicker, but does not read pip's settings, so pip takes over where it fails.
define install_with
	@echo "Installing $(1) into $(VENV). The first time takes a minute or two."
	@$(BIN)/pip install --quiet uv && $(BIN)/uv pip install --python $(BIN)/python $(2) \
		|| { echo "Using pip instead of uv."; $(BIN)/pip install --no-compile $(2); }
	@echo "Compiling the libraries, so that commands start quickly."
	@$(BIN)/python -W ignore -m compileall -qq -j 0 $(VENV)/lib || true
	@echo "Compiling the solvers, by running them on two simulated days."
	@$(BIN)/slotyield demo --days 2 --warehouse $(VENV)/trial > $(VENV)/trial.log 2>&1; rm -rf $(VENV)/trial
	@touch $@
endef

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(call install_with,Slotyield,--constraint constraints.txt --editable .)

$(VENV)/.developing: pyproject.toml constraints.txt | $(BIN)/pip
	$(call install_with,Slotyield and the tools that test it,--constraint constraints.txt --editable '.[dev]')
	@touch $(VENV)/.installed

# Prebid.js for the tests, and the page script's linter.
$(NODE_TOOLS): tests/prebid/package.json
	npm install --prefix tests/prebid --ignore-scripts --no-package-lock --no-audit --no-fund
	@touch $@

demo: install
	@$(BIN)/slotyield demo

# The tests start many processes: compile once for all, and keep idle BLAS threads off the cores.
test: develop $(if $(shell command -v npm),$(NODE_TOOLS))
	$(BIN)/python -m compileall -q pipeline assets
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

# The mathematics, the sheets and the settings, without their long simulations.
QUICK := reserves market guaranteed contracts sheets settings simulator steps/test_results.py
SLOW := reserves/planner/test_markets.py reserves/planner/test_first_price.py \
	reserves/measure/test_diagnostics.py guaranteed/test_planning.py contracts/test_balseiro.py
test-quick: develop
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 $(QUICK:%=tests/%) $(SLOW:%=--ignore=tests/%)

lint: develop $(NODE_TOOLS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	tests/prebid/node_modules/.bin/eslint --config tests/prebid/eslint.config.js pipeline/publish/exports/page_script

bench: develop
	for file in benchmarks/bench_*.py; do $(BIN)/python -m benchmarks.$$(basename $$file .py) || exit 1; done

bench-short: develop
	$(BIN)/python -m benchmarks.bench_night --short

docs: develop
	$(BIN)/python docs/write_reference.py

# Pins what is installed now; run it after changing the dependencies.
constraints:
	$(BIN)/pip list --format freeze --exclude slotyield --exclude pip --exclude uv --exclude setuptools > constraints.txt
