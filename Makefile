# Each target sets up what it needs in .venv. Choose the interpreter with `make PYTHON=python3.12`.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OCPP_RPC := tests/support/ocpp_rpc

.PHONY: demo test lint

demo: $(VENV)/product
	@$(BIN)/depotwatt demo

# Three workers keep two cores busy, since many tests wait on sockets.
test: $(VENV)/tools $(OCPP_RPC)/node_modules
	@$(BIN)/depotwatt compile
	$(BIN)/pytest -n 3 --dist worksteal $(TESTS)

lint: $(VENV)/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "depotwatt needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/product: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	@touch $@

$(VENV)/tools: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@ $(VENV)/product

# Without npm, the tests against its OCPP client skip and say so.
$(OCPP_RPC)/node_modules: $(OCPP_RPC)/package.json
	@if command -v npm >/dev/null; then \
		npm install --prefix $(OCPP_RPC) --silent --no-package-lock --no-audit --no-fund && touch $@; \
	fi
