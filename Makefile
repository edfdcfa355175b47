# Everything is set up on first use. To choose the Psi4, name a Python that imports it: make env PYTHON=...

BIN := .venv/bin
INSTALLED_FROM := pyproject.toml .ci/setup psi4_autopst/hosts/psi4_autopst_hook.pth
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist loadgroup

.PHONY: run env dev lint test test-slow bench
.NOTPARALLEL:

run: env
	@mkdir -p results
	@$(BIN)/psi4 samples/water.in -o results/water.out
	@echo "Psi4's output: $(CURDIR)/results/water.out"

env: .venv/env-ready

dev: .venv/dev-ready

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test: lint
	$(PYTEST)

test-slow: dev
	$(PYTEST) -m slow

bench: dev
	@bash .ci/setup bench
	$(BIN)/python samples/benchmarks/benchmark.py

.venv/env-ready: $(INSTALLED_FROM)
	@bash .ci/setup env
	@touch $@

.venv/dev-ready: .venv/env-ready
	@bash .ci/setup dev
	@touch $@
