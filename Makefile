PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST ?= .venv-lowest
TEST_JOBS ?= 2

.PHONY: run test test-lowest lint docs benchmarks calibration figures

run: $(VENV)/.dev
	$(BIN)/simlab run replacement-mttf --out outputs/replacement-mttf

test: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n $(TEST_JOBS) --dist worksteal

# Each dependency that pyproject.toml names at its lowest version, with the newest of what those need in turn.
test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet uv
	$(LOWEST)/bin/uv pip install --python $(LOWEST)/bin/python --resolution lowest-direct --editable ".[test]"
	$(LOWEST)/bin/pytest -q -n $(TEST_JOBS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/mkdocs build --strict

benchmarks: $(VENV)/.benchmarks
	$(BIN)/python -m benchmarks

calibration: $(VENV)/.dev
	$(BIN)/python checks/calibration.py
	$(BIN)/python checks/false_alarms.py
	$(BIN)/python checks/honest_tables.py
	$(BIN)/python checks/solve_ranges.py
	$(BIN)/python checks/convergence.py
	$(BIN)/python -m checks.zoo

figures: $(VENV)/.dev
	$(BIN)/python docs/make_figures.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
