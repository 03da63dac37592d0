VENV := .venv
BIN := $(VENV)/bin
PYTEST := OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist loadfile
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: env demo test verify lint benchmarks

env: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	@test -x $(BIN)/python || { python=$$(PYTHON="$(PYTHON)" sh .ci/find-python) && "$$python" -m venv $(VENV); }
	$(INSTALL) --editable ".[wheels,dev]"
	@touch $@

demo: env
	$(BIN)/vbi run demos/viaduct/case.toml -o results/viaduct --overwrite
	@echo "The results and plots are in $(CURDIR)/results/viaduct"

test: env
	$(PYTEST) -m "not verify"

verify: env
	$(PYTEST) -m verify

lint: env
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: env
	$(INSTALL) --editable ".[benchmarks]"
	$(BIN)/python -m benchmarks.coupled_step
	$(BIN)/python -m benchmarks.contact
