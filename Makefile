# `make` runs the study. ARGS goes to Snakemake: make ARGS="--configfile config/apophis-later.yaml"
PYTHON ?= $(shell command -v python3.11 || command -v python3)
CORES ?= all
# The sweep's first seed, its number of scenarios, and their ceiling.budget.
SWEEP ?= 1000 200 200
BIN := .venv/bin
PINS := pyproject.toml workflow/constraints.txt
INSTALL := $(BIN)/python -m pip install --quiet --constraint workflow/constraints.txt --editable
PYTEST := $(BIN)/pytest --numprocesses auto --dist loadfile
FAST := not slow and not slurm and not conda
QUICK := $(FAST) and not end_to_end
SNAKEMAKE := $(BIN)/snakemake --cores $(CORES)

.PHONY: study resume report verify test test-all test-quick test-oldest test-slurm test-conda lint orbit slurm bench sweep band-sweep headline-sweep heat drifts whole-chain docs

study: .venv/core
	$(SNAKEMAKE) $(ARGS)

# After a run was killed. Never use it while another run is going on in this folder.
resume: .venv/core
	$(SNAKEMAKE) --unlock $(ARGS)
	$(SNAKEMAKE) $(ARGS)

report: study
	$(SNAKEMAKE) --report results/report.html $(ARGS)

verify: .venv/core
	$(BIN)/ipbox verify

# The quick tests and the default study.
test: .venv/dev
	$(PYTEST) -m "$(FAST)"

test-all: test
	$(PYTEST) -m "slow and not slurm"

test-quick: .venv/dev
	$(PYTEST) --quiet -m "$(QUICK)"

# The quick tests and the installed study, on the oldest versions that pyproject.toml allows.
test-oldest:
	$(PYTHON) -m venv --clear .venv/oldest
	sed -nE 's/^  "([a-z]+)>=([0-9.]+).*/\1==\2/p' pyproject.toml > .venv/oldest/pins.txt
	.venv/oldest/bin/python -m pip install --quiet --constraint .venv/oldest/pins.txt ".[dev]"
	.venv/oldest/bin/python -m pytest --quiet --numprocesses auto -m "$(QUICK)"
	.venv/oldest/bin/python -m pytest --quiet tests/study/test_own_scenario.py

test-slurm: .venv/dev .venv/slurm
	$(BIN)/pytest -m slurm -rs

test-conda: .venv/dev
	$(BIN)/pytest -m conda

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow/rules
	$(BIN)/snakemake --lint

orbit slurm: %: .venv/%

bench: .venv/bench .venv/orbit
	OMP_NUM_THREADS=1 PYTHONPATH=tools $(BIN)/python -m benchmarks $(ARGS)

# The next six write their tables into docs/validation.md.
# Random scenarios with narrow members.
sweep: .venv/core
	OMP_NUM_THREADS=1 $(BIN)/python tools/sweep.py $(SWEEP)

# Tries to pass the ceiling over the model's error.
band-sweep: .venv/core
	OMP_NUM_THREADS=1 $(BIN)/python tools/band_sweep.py 100 90

# Tries to pass the headline, in random studies of bodies of every size.
headline-sweep: .venv/core
	OMP_NUM_THREADS=1 $(BIN)/python tools/headline_sweep.py 1000 400

# The band against the heat equation, on random spheres.
heat: .venv/core
	OMP_NUM_THREADS=1 $(BIN)/python tools/heat_equation.py

# The starting families against measured drifts.
drifts: .venv/core
	OMP_NUM_THREADS=1 $(BIN)/python tools/measured_drifts.py

# The example against plain Monte Carlo.
whole-chain: .venv/orbit
	OMP_NUM_THREADS=1 $(BIN)/python tools/whole_chain.py

# Refreshes the numbers and figures that README.md and docs/ show.
docs: .venv/orbit
	$(SNAKEMAKE) all paper_scheme
	$(SNAKEMAKE) --configfile config/apophis-evidence.yaml
	$(SNAKEMAKE) --configfile config/example/config.yaml
	$(BIN)/python tools/refresh_docs.py

.venv/core: $(PINS)
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	touch $@

.venv/%: .venv/core
	$(INSTALL) ".[$*]"
	touch $@
