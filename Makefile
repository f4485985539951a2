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
	$(BIN)/lint-imports

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	touch $@

# One stamp for each optional extra of pyproject.toml.
$(VENV)/.extra-%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[$*]"
	touch $@

.PHONY: test-install test-sionna picture

# SOURCES=wheel skips the install from a git URL.
SOURCES ?= wheel git
test-install:
	bash tests/try_install.sh $(PYTHON) $(SOURCES)

# Sionna has an environment of its own. Without a GPU it needs LLVM: apt-get install libllvm19
SIONNA_VENV ?= .venv-sionna
test-sionna: export DRJIT_LIBLLVM_PATH ?= $(firstword $(wildcard /usr/lib/*/libLLVM-19.so))
test-sionna:
	$(MAKE) VENV=$(SIONNA_VENV) $(SIONNA_VENV)/.extra-sionna
	$(SIONNA_VENV)/bin/python -m pip install --quiet --disable-pip-version-check pytest
	$(SIONNA_VENV)/bin/python -m pytest -q -s tests/sionna_rt/check_importer.py
	$(SIONNA_VENV)/bin/python examples/trace_street.py build/street

# The picture in the README.
picture: solve
	$(BIN)/mecopt plot results/street_canyon.json --out docs/images/street_canyon.png

# The paper's ten panels and its claims: see docs/figures.md. Options go in FLAGS.
.PHONY: figures figures-quick
figures: $(VENV)/.base
	$(BIN)/python -m validation.paper results --claims docs/claims.md $(FLAGS)

figures-quick: $(VENV)/.base
	$(BIN)/python -m validation.paper build/quick --trials 5 $(FLAGS)

# ARGS=--help lists the options.
.PHONY: benchmark
benchmark: $(VENV)/.extra-benchmark
	$(BIN)/python -m validation.benchmark $(ARGS)

# Built afresh each time, since pages are generated from the code and from results/.
.PHONY: docs
docs: $(VENV)/.extra-docs
	rm -rf docs/_build
	$(BIN)/sphinx-build -M html docs docs/_build --fail-on-warning --quiet
	@echo "Open docs/_build/html/index.html"

# Every closed form against the solvers: see docs/validation.md. ARGS=--help lists the options.
.PHONY: validate
validate: $(VENV)/.base
	$(BIN)/python -m validation $(ARGS)

# Two published figures beside ours: see docs/validation.md.
.PHONY: outside
outside: $(VENV)/.base
	$(BIN)/python -m validation.outside $(ARGS)
