PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
# Tests of one file share their solves, so a file stays on one worker.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile

CLUSTER_VENV ?= .venv-cluster

.PHONY: demo study claims test test-slow test-cluster lint

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet -e ".[mpich,galpy,gala,test,lint]"
	$(BIN)/python -m compileall -q hpcmodes
	touch $@

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

demo: $(READY)
	mkdir -p results
	$(BIN)/mpiexec -n 2 $(BIN)/hpcmodes run jobs/demo.toml -o results/demo.h5 --overwrite

# Both go on from whatever results/ already holds.
study: $(READY)
	mkdir -p results
	$(BIN)/mpiexec -n 2 $(BIN)/hpcmodes run jobs/study.toml -o results/study.h5 > results/study.txt
	for script in models method stability spiral; do \
		$(BIN)/python analysis/$$script.py results/study.h5 || exit; \
	done

claims: study
	$(BIN)/mpiexec -n 2 $(BIN)/hpcmodes run jobs/study-paper.toml -o results/study-paper.h5 \
		> results/study-paper.txt
	$(BIN)/python analysis/claims.py results/study.h5 results/study-paper.h5

# $(call on_two_ranks,VENV,LAUNCHER,MARKERS,REPORT): the tests marked `mpi`, with one rank reporting.
# `-m mpi4py` aborts both ranks when one fails, where the other would hang.
mpi_pytest = $(1)/bin/python -m mpi4py -m pytest -x --with-mpi -p no:cacheprovider -m "mpi$(2)" tests/mpi
on_two_ranks = $(2) -n 1 $(call mpi_pytest,$(1),$(3)) -q --junitxml=build/$(4).xml \
	: -n 1 $(call mpi_pytest,$(1),$(3)) -qq --no-header

test: $(READY)
	$(PYTEST) -m "not (slow or cluster or mpi)"
	$(call on_two_ranks,$(VENV),$(BIN)/mpiexec, and not slow,mpi)

test-slow: $(READY)
	$(PYTEST) -m "slow and not (cluster or mpi)"
	$(call on_two_ranks,$(VENV),$(BIN)/mpiexec, and slow,mpi-slow)

test-cluster:
	PYTHON=$(PYTHON) tests/cluster/install.sh $(CLUSTER_VENV)
	tests/cluster/isolated.sh $(CLUSTER_VENV)/bin/pytest -q --junitxml=build/cluster.xml tests/cluster
	tests/cluster/isolated.sh $(call on_two_ranks,$(CLUSTER_VENV),mpiexec.openmpi,,mpi-cluster)

.PHONY: accuracy benchmark

accuracy: $(READY)
	$(BIN)/python tests/benchmarks/accuracy.py

benchmark: $(READY)
	$(BIN)/python tests/benchmarks/speed.py
	$(BIN)/python tests/benchmarks/scaling_model.py
