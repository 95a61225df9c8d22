PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
# Tests of one file share their solves, so a file stays on one worker.
pytest = OPENBLAS_NUM_THREADS=1 $(1)/bin/pytest -q -n 2 --dist loadfile

CLUSTER_VENV ?= .venv-cluster
LOWEST_VENV ?= .venv-lowest
SAMPLE := tests/data/release-1.2

.PHONY: demo study claims test test-slow test-lowest test-cluster lint sample

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet -e ".[mpich,galpy,gala,pynbody,test,lint,docs]"
	$(BIN)/python -m compileall -q hpcmodes
	touch $@

# The oldest version of each dependency that pyproject.toml allows.
$(LOWEST_VENV)/.ready: pyproject.toml
	$(PYTHON) -m venv $(LOWEST_VENV)
	$(PYTHON) .ci/lowest.py > $(LOWEST_VENV)/pins.txt
	$(LOWEST_VENV)/bin/pip install --quiet --constraint $(LOWEST_VENV)/pins.txt -e ".[mpich,galpy,gala,pynbody,test]"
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
	$(BIN)/mpiexec -n 2 $(BIN)/hpcmodes run jobs/study-neutral.toml -o results/study-neutral.h5 \
		> results/study-neutral.txt
	$(BIN)/python analysis/claims.py results/study.h5 results/study-paper.h5 results/study-neutral.h5

# $(call on_two_ranks,VENV,LAUNCHER,MARKERS,REPORT): the tests marked `mpi`, with one rank reporting.
# `-m mpi4py` aborts both ranks when one fails, where the other would hang.
mpi_pytest = $(1)/bin/python -m mpi4py -m pytest -x --with-mpi -p no:cacheprovider -m "mpi$(2)" tests/mpi
on_two_ranks = $(2) -n 1 $(call mpi_pytest,$(1),$(3)) -q --junitxml=build/$(4).xml \
	: -n 1 $(call mpi_pytest,$(1),$(3)) -qq --no-header

test: $(READY)
	$(call pytest,$(VENV)) -m "not (slow or cluster or mpi)"
	$(call on_two_ranks,$(VENV),$(BIN)/mpiexec, and not slow,mpi)

test-slow: $(READY)
	$(call pytest,$(VENV)) -m "slow and not (cluster or mpi)"
	$(call on_two_ranks,$(VENV),$(BIN)/mpiexec, and slow,mpi-slow)

test-lowest: $(LOWEST_VENV)/.ready
	$(call pytest,$(LOWEST_VENV)) -p no:cacheprovider -m "not (slow or cluster or mpi)"
	$(call on_two_ranks,$(LOWEST_VENV),$(LOWEST_VENV)/bin/mpiexec, and not slow,mpi-lowest)

test-cluster:
	PYTHON=$(PYTHON) tests/cluster/install.sh $(CLUSTER_VENV)
	tests/cluster/isolated.sh $(CLUSTER_VENV)/bin/pytest -q --junitxml=build/cluster.xml tests/cluster
	tests/cluster/isolated.sh $(call on_two_ranks,$(CLUSTER_VENV),mpiexec.openmpi,,mpi-cluster)

sample: $(READY)
	$(BIN)/hpcmodes run $(SAMPLE).toml -o $(SAMPLE).h5 --overwrite

.PHONY: docs notebook

docs: $(READY)
	$(BIN)/mkdocs build --config-file docs/site/mkdocs.yml

notebook: $(READY)
	$(BIN)/jupyter-execute docs/first-modes.ipynb

.PHONY: accuracy benchmark scaling

accuracy: $(READY)
	$(BIN)/python tests/benchmarks/accuracy.py

# Such as: make benchmark OPTIONS="--sections disks --families zang shu --count 20 --seed 1"
benchmark: $(READY)
	$(BIN)/python tests/benchmarks/speed.py $(OPTIONS)

scaling: $(READY)
	$(BIN)/python tests/benchmarks/scaling_model.py
