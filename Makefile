# Every target sets up what it needs. PYTHON names a Python whose petsc4py should be used.
VENV ?= .venv
MPIEXEC ?= mpiexec
RANKS ?= 1
ARGS ?=

python = $(VENV)/bin/python
with_demos = PYTHONPATH=$(CURDIR)/demos$${PYTHONPATH:+:$$PYTHONPATH}

cache = $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/snes-aa

# The environment may bring an mpiexec of its own.
export PATH := $(abspath $(VENV))/bin:$(PATH)
export OPENBLAS_NUM_THREADS ?= 1
# Let Open MPI run in a container, as root and on fewer cores than ranks.
export OMPI_ALLOW_RUN_AS_ROOT = 1
export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM = 1
export OMPI_MCA_rmaps_base_oversubscribe = 1
export PRTE_MCA_rmaps_default_mapping_policy = :oversubscribe

.PHONY: demo check stub test test-portable test-build test-thorough test-clients test-elements elements test-firedrake paper bench lint types client-packages clean
.PRECIOUS: $(VENV)/extra-%

demo: $(VENV)/ready
	env $(MPIEXEC) -n 2 $(python) demos/bratu.py -snes_type python \
	  -snes_python_type snes_aa.AAoptDComposite -snes_converged_reason $(ARGS)

check: lint types $(VENV)/extra-test
	$(python) -m pytest -q tests/core tests/options tests/paper/test_methods.py tests/newton \
	  tests/accelerator/test_accelerator.py tests/test_layers.py tests/test_released_interface.py $(ARGS)

stub: $(VENV)/ready
	$(python) .setup/stub.py >snes_aa/solvers.pyi

test: $(VENV)/extra-test $(VENV)/extra-plot
	$(python) -m pytest -q $(ARGS)

# CI's selections for its other builds of PETSc. tests/conftest.py says which tests these are.
slow = client or thorough or elements or firedrake
test-portable: $(VENV)/extra-test $(VENV)/extra-plot
	$(python) -m pytest -q -m "not (one_build or $(slow))" $(ARGS)

test-build: $(VENV)/extra-test
	$(python) -m pytest -q -m "every_build and not (one_build or $(slow))" $(ARGS)

test-thorough: $(VENV)/extra-test $(VENV)/extra-plot
	$(python) -m pytest -q -m "not client and not elements and not firedrake" $(ARGS)

test-clients: $(VENV)/extra-test $(VENV)/extra-plot programs elements
	.setup/apt-install.sh python3-dolfinx-real python3-dev
	$(python) -m pytest -q -m client $(ARGS)

# DOLFINx and FESTIM, from conda-forge.
ELEMENTS ?= $(cache)/elements
export ELEMENTS
elements:
	.setup/conda.sh $(ELEMENTS) fenics-dolfinx=0.11 festim=2.1

test-elements: $(VENV)/extra-test elements
	$(python) -m pytest -q -m elements $(ARGS)

# Builds Firedrake on a PETSc of its own, once. That takes too long for CI.
FIREDRAKE ?= $(cache)/firedrake
test-firedrake: $(VENV)/extra-test
	.setup/build-firedrake.sh $(FIREDRAKE)
	FIREDRAKE_PYTHON=$(FIREDRAKE)/bin/python $(python) -m pytest -q -m firedrake $(ARGS)

paper: $(VENV)/extra-plot
	$(with_demos) $(MPIEXEC) -n $(RANKS) $(python) -m paper $(ARGS)

# Without the C programs, DOLFINx or Firedrake, the benchmark says what it has left out.
bench: $(VENV)/extra-plot
	-$(MAKE) --no-print-directory programs
	-$(MAKE) --no-print-directory elements
	$(with_demos) FIREDRAKE=$(FIREDRAKE) MPIEXEC="$(MPIEXEC)" $(python) -m benchmarks $(ARGS)

lint: $(VENV)/extra-lint
	$(python) -m ruff check . .setup
	$(python) -m ruff format --check . .setup

types: $(VENV)/extra-lint
	$(python) -m mypy

$(VENV)/ready: setup.py
	.setup/environment.sh $(VENV)
	@touch $@

$(VENV)/extra-%: $(VENV)/ready
	$(python) .setup/extra.py $*
	@touch $@

# The C and Fortran programs are built against Debian's PETSc.
.PHONY: programs
programs: build/bratu1d build/omega_c build/omega_fortran build/ex5 build/ex19 build/kinsol build/count_reductions.so

client-packages:
	@.setup/apt-install.sh petsc-dev libpetsc3.18-dev-examples libsundials-dev pkg-config \
	  gfortran libhdf5-openmpi-dev
	@mkdir -p build

TUTORIALS ?= /usr/share/petsc/3.18/share/petsc/examples/src/snes/tutorials
petsc_flags = $$(pkg-config --cflags --libs petsc) -lm

build/bratu1d: demos/bratu1d.c | client-packages
	mpicc -O2 -Wall -o $@ $< $(petsc_flags)

build/omega_c: demos/omega.c | client-packages
	mpicc -O2 -Wall -o $@ $< $(petsc_flags)

build/omega_fortran: demos/omega.F90 | client-packages
	mpif90 -O2 -ffree-line-length-none -o $@ $< $(petsc_flags)

build/ex5 build/ex19: | client-packages
	mpicc -O2 -o $@ $(TUTORIALS)/$(@F).c $(petsc_flags)

build/kinsol: benchmarks/overhead/kinsol.c | client-packages
	mpicc -O3 -Wall -o $@ $< -lsundials_kinsol -lsundials_nvecserial -lm

build/count_reductions.so: benchmarks/overhead/count_reductions.c | client-packages
	mpicc -O2 -Wall -shared -fPIC -o $@ $<

clean:
	rm -rf build $(VENV) snes_aa.egg-info
