PYTHON ?= python3
CORES ?= all
export PATH := $(CURDIR)/.venv/bin:$(PATH)
# make looks a plain command up on its own PATH, not the exported one.
BIN := .venv/bin
PACKAGES := .venv/packages
INSTALLED := .venv/installed
LOWEST ?= .venv/lowest
TESTS ?= --numprocesses 2 --dist loadgroup

.PHONY: results install test lint test-lowest test-cluster benchmark

# The usual limit on jobs, over a longer span, so that Snakemake polls less: see docs/workflow.md, "Times".
results: $(INSTALLED)
	$(BIN)/snakemake --cores $(CORES) --max-jobs-per-timespan 500/5s

install: $(INSTALLED)

# pip would write bytecode on one core, and for the packages' own tests too.
$(PACKAGES): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable '.[test,cluster,benchmark]'
	-$(BIN)/python -m compileall -qq -j 0 -x 'site-packages/.*/tests/' src .venv/lib
	touch $@

$(INSTALLED): $(PACKAGES)
	$(BIN)/python -m pipega.optimizers.warm_up
	touch $@

# It needs no kernels, so `make --jobs 2 test` lints while they compile.
lint: $(PACKAGES)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

# Compiling first saves each test process from doing so. The tests include the workflow at smoke scale.
test: lint $(INSTALLED)
	$(BIN)/python -m pipega.optimizers.warm_up
	$(BIN)/pytest $(TESTS)

# Each dependency at exactly its lower bound in pyproject.toml, and all else at its newest.
$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	sed -nE '/^dependencies/,/^]/s/^ *"([A-Za-z0-9_.-]+)[^>"]*>=([0-9.]+).*/\1==\2/p' $< > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/constraints.txt --editable '.[test,cluster,benchmark]'
	touch $@

test-lowest: export PATH := $(abspath $(LOWEST))/bin:$(PATH)
test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/python -m pipega.optimizers.warm_up
	$(LOWEST)/bin/pytest $(TESTS)

test-cluster: $(INSTALLED)
	tests/cluster/run_on_slurm.sh

benchmark: $(INSTALLED)
	$(BIN)/python benchmarks/evaluation_speed.py data/new_york/problem.yaml data/hanoi/problem.yaml --large
	$(BIN)/python benchmarks/whole_runs.py
