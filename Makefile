PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint docs generate bench stress

demo: $(VENV)/.base
	$(BIN)/tailforge report

test: $(VENV)/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/tailforge generate --check

docs: $(VENV)/.docs
	PYTHONPATH=docs/site $(BIN)/zensical build --clean --strict

generate: $(VENV)/.base
	$(BIN)/tailforge generate

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ARGS)

stress: $(VENV)/.bench
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m stress $(ARGS)

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.docs $(VENV)/.bench: $(VENV)/.%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@
