VENV := .venv
BIN := $(VENV)/bin
PYTEST := OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist loadfile
BENCHMARKS := coupled_step elastic_track vehicle_parts contact creep growth streaming nonlinear_step \
	nonlinear_cells sweep design_check multipliers large_deck scale abaqus_reading moving_forces commands \
	modelled_track released
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
LEGS := 3.12 3.13 lowest conda
FIND_PYTHON := PYTHON="$(PYTHON)" sh .ci/find-python

.PHONY: env demo test verify lint api notebooks docs check-install check-install-all benchmarks million

env: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	@test -x $(BIN)/python || { python=$$($(FIND_PYTHON)) && "$$python" -m venv $(VENV); }
	$(INSTALL) --editable ".[wheels,dev]"
	@touch $@

# OpenSeesPy is the other program in some checks and benchmarks.
$(VENV)/opensees: $(VENV)/installed
	$(INSTALL) --editable ".[benchmarks]"
	@touch $@

$(VENV)/sphinx: $(VENV)/installed
	$(INSTALL) --editable ".[docs]"
	@touch $@

demo: env
	$(BIN)/vbi run demos/viaduct/case.toml -o results/viaduct --overwrite
	@echo "The results and plots are in $(CURDIR)/results/viaduct"

test: env
	$(PYTEST) -m "not verify"

verify: $(VENV)/opensees
	rm -rf build/verification
	$(PYTEST) -m "verify or recorded" --records=build/verification; status=$$?; \
	PYTHONPATH=tests $(BIN)/python -m support.verification build/verification && exit $$status

lint: env
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/hadolint containers/Dockerfile

# To withdraw or change what no release has had yet: make api BREAKING=1
api: env
	$(BIN)/python -m tools.api $(if $(BREAKING),--breaking)

notebooks: env
	$(BIN)/python -m tools.notebooks

# From scratch, so that no warning and no page of an earlier build is kept.
docs: $(VENV)/sphinx
	rm -rf build/docs build/doctrees
	$(BIN)/python -m sphinx --quiet --fail-on-warning --nitpicky --conf-dir docs \
		--doctree-dir build/doctrees . build/docs
	@echo "The manual is $(CURDIR)/build/docs/index.html"

# These two make environments of their own, outside the checkout.
check-install:
	@python=$$($(FIND_PYTHON)) && "$$python" -m tools.check_install

# Some legs only, in environments that are kept: make check-install-all LEGS="lowest conda" KEEP=folder
check-install-all:
	@python=$$($(FIND_PYTHON)) && "$$python" -m tools.check_install $(LEGS) \
		$(if $(KEEP),--keep "$(KEEP)")

benchmarks: $(VENV)/opensees
	for name in $(BENCHMARKS); do PYTHONPATH=tests $(BIN)/python -m benchmarks.$$name || exit; done

# It takes minutes, and most of 16 GB.
million: env
	$(BIN)/python -m benchmarks.scale --unknowns 1e6
