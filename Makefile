# Every target sets up what it needs in .venv, from the pinned requirements. See docs/running.md and docs/contributing.md.

ifeq ($(OS),Windows_NT)
PYTHON ?= python
RUN := .venv/Scripts/python
else
PYTHON ?= python3
RUN := .venv/bin/python
endif

.PHONY: replication study lab test slow verify refresh lint bench uses throughput peers standard frugal pins
.NOTPARALLEL:
.DEFAULT_GOAL := study

# The paper's own experiment: notebooks 01 to 05, as results/index.html.
replication: .venv/study.done
	$(RUN) -m mopso reproduce --only 01,02,03,04,05 $(ARGS)

# The whole study, as results/index.html. For example: make study ARGS="--quick --only 01,02"
study: .venv/study.done
	$(RUN) -m mopso reproduce $(ARGS)

# Jupyter on the notebooks. They find the runs that `make study` has stored.
# It serves the whole project, since the notebooks link to docs/.
# The kernel in tools/jupyter keeps JupyterLab from marking a notebook as changed when it opens it.
lab: export JUPYTER_PATH := $(CURDIR)/tools/jupyter
lab: .venv/study.done
	$(RUN) -m jupyterlab --ServerApp.root_dir=. --LabApp.default_url=/lab/tree/notebooks $(ARGS)

# The quick tests, and notebooks 01 to 05 against their committed outputs. Compile once, not in every process.
test: .venv/tests.done
	$(RUN) -c "from mopso._engine.run.warm_up import warm_up; from mopso.settings import NAMED; \
		warm_up(NAMED.values(), 2); warm_up(NAMED.values(), 3)"
	$(RUN) -m pytest -n 2 --dist loadfile -m "not slow" $(ARGS)

# The slow tests. Status 5 only says that ARGS chose none of them.
slow: .venv/tests.done
	$(RUN) -m pytest -n 2 --dist loadfile -m slow tests $(ARGS) || test $$? = 5

# Those, and the other notebooks (00, and 06 onwards) against their committed outputs.
verify: slow
	$(RUN) -m pytest $(sort $(wildcard notebooks/0[06-9]_*.ipynb notebooks/[1-9]*.ipynb)) $(ARGS)

# Store new outputs in the committed notebooks. For example: make refresh ONLY=03,04
refresh: .venv/study.done
	$(RUN) tools/refresh.py $(ONLY)

lint: .venv/tests.done
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy
	$(RUN) -c "from importlinter.cli import lint_imports_command as check; check()"

# Speed against other libraries, each use at two sizes, the cost of experiments, and quality against others.
bench: .venv/peers.done
	$(RUN) -m benchmarks.speed $(ARGS)

uses: .venv/peers.done
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(RUN) -m benchmarks.uses $(ARGS)

throughput: .venv/tests.done
	$(RUN) -m benchmarks.throughput $(ARGS)

peers: .venv/peers.done
	$(RUN) -m benchmarks.compare $(ARGS)

# The fronts of SMPSO and OMOPSO, against jMetalPy's.
standard: .venv/peers.done
	$(RUN) -m benchmarks.standard_swarms $(ARGS)

# The algorithm for costly evaluations, against others.
frugal: .venv/peers.done
	$(RUN) -m benchmarks.frugal $(ARGS)

# Bring the pins in line with pyproject.toml. This needs uv; ARGS=--upgrade moves to the newest versions.
PIN := uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --no-annotate \
	--custom-compile-command "make pins" $(ARGS)
pins:
	$(PIN) -o requirements/study.txt
	$(PIN) -o requirements/tests.txt -c requirements/study.txt --extra tests
	$(PIN) -o requirements/peers.txt -c requirements/tests.txt --extra peers

.venv/study.done .venv/tests.done .venv/peers.done: .venv/%.done: requirements/%.txt pyproject.toml | .venv/made
	$(RUN) -m pip install --quiet --requirement $< --editable .
	@touch $@

.venv/made:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mopso needs Python 3.11 or later. Name it, as in: make study PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	@touch $@
