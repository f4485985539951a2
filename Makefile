PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: solve test lint

solve: $(VENV)/.base
	$(BIN)/mecopt solve examples/street_canyon.toml --out results/street_canyon.json

test: $(VENV)/.extra-dev
	$(BIN)/python -m pytest -q -n 2

lint: $(VENV)/.extra-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	touch $@

# One stamp for each optional extra of pyproject.toml.
$(VENV)/.extra-%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[$*]"
	touch $@
