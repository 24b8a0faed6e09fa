PYTHON ?= python3
CORES ?= all
export PATH := $(CURDIR)/.venv/bin:$(PATH)
# make looks a plain command up on its own PATH, not the exported one.
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: results install test lint test-cluster benchmark

results: $(INSTALLED)
	$(BIN)/snakemake --cores $(CORES)

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[test,cluster,benchmark]'
	$(BIN)/python -m pipega.search.warm_up
	touch $@

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/snakefmt --check Snakefile workflow/rules
	$(BIN)/snakemake --lint

# Compiling first saves each test process from doing so. The tests include the workflow at smoke scale.
test: lint
	$(BIN)/python -m pipega.search.warm_up
	$(BIN)/pytest --numprocesses 2 --dist loadgroup

test-cluster: $(INSTALLED)
	tests/cluster/run_on_slurm.sh

benchmark: $(INSTALLED)
	$(BIN)/python benchmarks/evaluation_speed.py data/new_york/problem.yaml data/hanoi/problem.yaml --large
	$(BIN)/python benchmarks/whole_runs.py
