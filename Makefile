PYTHON ?= python3
DEMO := .venv-demo/bin
DEV := .venv/bin

.PHONY: demo test lint bench validate notebooks

demo: .venv-demo/installed
	$(DEMO)/xftg demo

test: .venv/installed
	OMP_NUM_THREADS=1 $(DEV)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/installed
	$(DEV)/ruff check .
	$(DEV)/ruff format --check .
	$(DEV)/mypy xftg

bench: .venv/installed
	$(DEV)/python -m benchmarks $(CASES)

validate: .venv/installed
	for script in benchmarks/validate_*.py; do \
		$(DEV)/python -m benchmarks.$$(basename $$script .py) || exit 1; done

# Executes copies. `make notebooks SAVE=--save` renews the committed outputs.
notebooks: .venv/installed
	$(DEV)/python -m tests.run_notebooks $(SAVE)

.venv-demo/installed: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	$(DEMO)/pip install --quiet --editable .
	touch $@

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(DEV)/pip install --quiet --editable '.[test,lint]'
	touch $@
