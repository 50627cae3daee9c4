# `make demo`, `make test` and `make docs` each do all set-up. PIP_ARGS goes to every
# `pip install`, so that you can choose PyTorch's CPU build.
PYTHON ?= python3
PIP_ARGS ?=
PYTEST_ARGS ?=
# How the tests share the cores. `make test PYTEST_PARALLEL=` runs them one by one.
PYTEST_PARALLEL ?= -n auto --dist loadgroup

BIN := .venv/bin
PIP := $(BIN)/pip install $(PIP_ARGS)
SYSTEM_PACKAGES := build-essential cmake ninja-build pkg-config git python3-venv python3-dev \
  openmpi-bin libopenmpi-dev libhdf5-dev zlib1g-dev libeigen3-dev robin-map-dev \
  libtomlplusplus-dev libfftw3-dev libfftw3-mpi-dev gfortran doctest-dev
CORE_SOURCES := CMakeLists.txt pyproject.toml $(wildcard cmake/* include/* \
  python/halofly/models/* python/halofly/column_sets/*) $(shell find cpp -type f) $(shell find python -name '*.py')
C_SOURCES := $(shell find include cpp examples tests -path tests/frozen -prune -o -type f \( -name '*.[ch]' -o -name '*.[ch]pp' -o -name '*.cc' \) -print)
# Ubuntu has Chromium only as a snap, so there its test skips unless you install it.
BROWSER_PACKAGE := $(shell grep -qx ID=debian /etc/os-release && echo chromium)
EXAMPLE := build/example/pm_simulation

# Open MPI refuses root, and more ranks than cores, unless told otherwise.
export OMPI_ALLOW_RUN_AS_ROOT := 1
export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM := 1
export OMPI_MCA_rmaps_base_oversubscribe := 1
export PRTE_MCA_rmaps_default_mapping_policy := :oversubscribe

.PHONY: install demo test test-all docs lint format benchmark gpu system-packages clean

install: build/installed

system-packages:
	@scripts/install-system-packages.sh $(SYSTEM_PACKAGES)

.venv/build-tools: pyproject.toml | system-packages
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(PIP) $(shell sed -n 's/^requires = \[\(.*\)\]/\1/p' pyproject.toml | tr -d ,)
	touch $@

build/installed: .venv/build-tools $(CORE_SOURCES)
	$(PIP) --no-build-isolation --config-settings build-dir=build/python \
	  --config-settings cmake.define.HALOFLY_WERROR=$(if $(CI),ON,OFF) --editable '.[test]'
	touch $@

$(EXAMPLE): build/installed $(wildcard examples/gadget_hook/pm_simulation/*)
	cmake -S examples/gadget_hook/pm_simulation -B $(@D) -G Ninja --log-level=WARNING \
	  -DCMAKE_PREFIX_PATH="$$($(BIN)/halofly config --prefix)" \
	  -DCMAKE_C_FLAGS="-Wall -Wextra $(if $(CI),-Werror)"
	cmake --build $(@D)
	touch $@

demo: $(EXAMPLE)
	@rm -rf demo && mkdir demo
	mpirun -n 2 $(EXAMPLE) --settings examples/demo/halofly.txt --output demo/pm_simulation
	$(BIN)/python examples/demo/demo.py demo
	$(BIN)/halofly plot wedge demo/pm_simulation -o demo/wedge.png

test: lint $(EXAMPLE)
	$(BIN)/pytest $(PYTEST_PARALLEL) $(PYTEST_ARGS)

# Each of these stands for the extra of its name in pyproject.toml.
.venv/readers .venv/docs: pyproject.toml | build/installed
	$(PIP) $(shell sed -n 's/^$(@F) = \[\(.*\)\]/\1/p' pyproject.toml | tr -d ,)
	touch $@

# From scratch each time, since Sphinx repeats no warning for a page that it has cached.
docs: build/installed .venv/docs
	@command -v doxygen >/dev/null || scripts/install-system-packages.sh doxygen
	$(BIN)/python docs/tools/settings_table.py
	$(BIN)/python docs/tools/properties_table.py
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/manual
	@echo "The manual is build/manual/index.html"

test-all: lint docs $(EXAMPLE) .venv/readers
	@scripts/install-system-packages.sh iproute2 $(BROWSER_PACKAGE)
	PYTHON='$(PYTHON)' PIP_ARGS='$(PIP_ARGS)' $(BIN)/pytest -m '' $(PYTEST_PARALLEL) $(PYTEST_ARGS)

lint: build/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	@$(BIN)/clang-format --dry-run --Werror $(C_SOURCES)

format: .venv/build-tools
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .
	@$(BIN)/clang-format -i $(C_SOURCES)

benchmark: build/installed
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/lightcone.py
	$(BIN)/python benchmarks/ranks.py -o build/benchmark/counts.json
	$(BIN)/python benchmarks/projection.py build/benchmark/counts.json

gpu: $(EXAMPLE)
	$(BIN)/pytest tests/nn/test_gpu.py
	$(BIN)/python benchmarks/gpu.py

clean:
	rm -rf build demo
