PYTHON ?= python3
CORES ?= all
BIN := .venv/bin

.PHONY: paper test lint regression update-reference bench bench-sampling bench-scale bench-accuracy

paper: .venv/installed
	$(BIN)/chaosieve run --cores $(CORES)

# Many tests start processes, which would each compile the package where Python writes no bytecode.
# They also wait for those processes, so two cores have room for three workers.
test: .venv/installed-test
	$(BIN)/python -m compileall -q scripts/chaosieve
	$(BIN)/python -m pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

regression: .venv/installed
	$(BIN)/chaosieve regress --cores $(CORES)

update-reference: .venv/installed
	$(BIN)/chaosieve regress --cores $(CORES) --update

bench: .venv/installed-bench
	$(BIN)/python benchmarks/stages.py
	$(BIN)/python benchmarks/netlists.py
	$(BIN)/python benchmarks/reading.py

bench-sampling: .venv/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/sampling.py

bench-scale: .venv/installed-bench
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/scale.py

bench-accuracy: .venv/installed-bench
	$(BIN)/python benchmarks/accuracy.py
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/black_boxes.py

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/installed-%: .venv/installed
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[$*]'
	touch $@
