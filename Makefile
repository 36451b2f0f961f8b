# Every target sets up what it needs. The machine provides Python 3, make and a C compiler.
SHELL := bash
PYTHON ?= python3
VENV ?= .venv
DATA ?= ../shared/data
FASHION_FOLDER := usr/share/datasets/fashion-mnist
FASHION ?= $(or $(wildcard /$(FASHION_FOLDER)),build/fashion/$(FASHION_FOLDER))

# An mpirun in the venv wins over the machine's.
export PATH := $(abspath $(VENV))/bin:$(PATH)

# Open MPI 4 and 5: allow more ranks than cores, and root, as in a container.
export OMPI_MCA_rmaps_base_oversubscribe ?= 1
export PRTE_MCA_rmaps_default_mapping_policy ?= :oversubscribe
export OMPI_ALLOW_RUN_AS_ROOT ?= 1
export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM ?= 1
# Bound ranks would warn of idle cores on some machines and not on others.
export OMPI_MCA_hwloc_base_binding_policy ?= none
export PRTE_MCA_hwloc_default_binding_policy ?= none
# MPICH: stay off the network.
export UCX_TLS ?= self,sm
# The tests start hundreds of Pythons, and without cached bytecode each compiles all that it imports.
unexport PYTHONDONTWRITEBYTECODE

INSTALLED := $(VENV)/.installed
KERNELS := $(wildcard $(addprefix greedi_mpi/kernels/*/*.,pyx pxd h))
# A launcher may exist and still lack its library, or belong to another MPI than mpi4py loads.
MPI_WORKS := mpirun -n 2 python -c 'from mpi4py import MPI; exit(MPI.COMM_WORLD.size != 2)'

PYTEST := python -m pytest -q -n auto --maxprocesses 4
EVERYDAY := not install and not large

CONTRACTS := metrics/test_metric_contract objectives/test_objective_contract constraints/test_constraints
KERNEL_TESTS := tests/kernels $(CONTRACTS:%=tests/%.py) -k 'not slow or lower_instruction_set'

FLOORS := build/floors
# What leans on the libraries. One run under mpirun is enough here, and test_floors.py has it.
READERS := array_formats arrow_formats embeddings graph_formats hdf5_conventions tables zarr_and_filters
FLOOR_TESTS := $(READERS:%=tests/io/test_%.py) tests/test_floors.py tests/test_estimators.py \
	-k 'two_ranks_pick or not ranks and not damage'

CLUSTER := build/cluster
CLUSTER_PIP := $(CLUSTER)/venv/bin/python -m pip install --quiet
PACKAGING := setup.py pyproject.toml MANIFEST.in README.md LICENSE jobs
# Folders count too, since deleting a file changes nothing else.
SOURCES := $(shell find greedi_mpi jobs -name __pycache__ -prune -o ! -name '*.so' -print)

.PHONY: demo test test-slow test-mutants test-asan test-floors test-cluster test-portable
.PHONY: cluster-packages lint bench wheel clean
.DELETE_ON_ERROR:

demo: build/demo/digits.h5 $(INSTALLED)
	mpirun -n 4 greedi select $< -k 10 --partitions 4 --image-shape 8x8 --report build/demo/report.html
	@echo "To see the picks, open file://$(CURDIR)/build/demo/report.html"

test: $(INSTALLED)
	$(PYTEST) -m 'not slow and $(EVERYDAY)' tests
	mpirun -n 4 python -m pytest --with-mpi tests/mpi

test-slow: $(INSTALLED)
	$(PYTEST) -m 'slow and $(EVERYDAY)' tests

# Breaks the product on purpose, in one way at a time, and fails if no test notices.
test-mutants: $(INSTALLED)
	python tests/mutants.py

# The kernels under AddressSanitizer, built apart from the checkout's own. Needs GCC.
test-asan: $(INSTALLED)
	rm -rf build/asan && mkdir -p build/asan
	cp -r $(PACKAGING) greedi_mpi tests bench examples build/asan
	cd build/asan && find . -name '*.so' -delete && \
	CFLAGS='-fsanitize=address -fno-omit-frame-pointer' python setup.py -q build_ext --inplace && \
	LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
	ASAN_OPTIONS=detect_leaks=0 PYTHONPATH=. $(PYTEST) $(KERNEL_TESTS)

# Every dependency at the oldest version that pyproject.toml allows, with the checkout's kernels.
test-floors: $(INSTALLED) $(FLOORS)/.installed
	GREEDI_FLOORS=1 PYTHONPATH="$(CURDIR)" PATH="$(CURDIR)/$(FLOORS)/bin:$$PATH" \
	$(PYTEST) $(FLOOR_TESTS)

# Open MPI, parallel h5py and a private SLURM. Needs Debian, and root or sudo.
test-cluster: $(CLUSTER)/.installed
	PATH="$(CURDIR)/$(CLUSTER)/venv/bin:$(CURDIR)/$(CLUSTER)/bin:$$PATH" \
	tests/cluster/with-slurm.sh tests/cluster/run.sh $(PYTEST_FLAGS)

# The kernels as GCC 8.5 and Clang build them, on an emulated ARM, and from the wheel.
test-portable: $(INSTALLED) wheel
	tests/portable/run.sh $(BUILDS)

# A manylinux wheel for this Python and kind of CPU, built from a copy so that no stray file helps.
wheel: $(INSTALLED)
	python -m pip install --quiet auditwheel patchelf
	rm -rf build/wheel dist/*.whl && mkdir -p build/wheel
	tar -c --exclude=__pycache__ --exclude='*.so' $(PACKAGING) greedi_mpi | tar -x -C build/wheel
	python -m pip wheel --quiet --no-deps --no-build-isolation -w build/wheel/dist ./build/wheel
	auditwheel repair --strip --wheel-dir dist build/wheel/dist/*.whl

lint: $(INSTALLED)
	ruff check .
	ruff format --check .
	mypy

# A missed target fails the run, but only after every benchmark has reported.
bench: $(INSTALLED) | $(FASHION)
	python -m bench --data $(DATA) --fashion $(FASHION)

# Keeps the venv; the next target compiles the kernels again.
clean:
	rm -rf build dist *.egg-info .mypy_cache .pytest_cache .ruff_cache $(INSTALLED)
	find greedi_mpi -name '*.so' -delete
	find bench examples greedi_mpi tests -name __pycache__ -prune -exec rm -rf {} +

$(INSTALLED): setup.py pyproject.toml $(KERNELS)
	$(VENV)/bin/python -m pip --version &>/dev/null || $(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet -e '.[dev]'
	$(MPI_WORKS) &>/dev/null || $(VENV)/bin/python -m pip install --quiet mpich
	touch $@

$(FLOORS)/.installed: pyproject.toml tests/support/floors.py
	$(PYTHON) -m venv --clear $(FLOORS)
	$(FLOORS)/bin/python tests/support/floors.py >$(FLOORS)/floors.txt
	$(FLOORS)/bin/python -m pip install --quiet --no-compile --only-binary=:all: \
	-r $(FLOORS)/floors.txt mpich pandas pytest pytest-xdist
	touch $@

cluster-packages:
	tests/cluster/packages.sh

# Serial h5py and MPICH stay outside the venv, for the tests that ask for them.
# h5py only wraps HDF5, so compiling it without optimization costs the tests little.
$(CLUSTER)/.tools: | cluster-packages
	rm -rf $(CLUSTER)
	$(PYTHON) -m venv $(CLUSTER)/venv
	mkdir $(CLUSTER)/bin && ln -s "$$(command -v mpirun.openmpi)" $(CLUSTER)/bin/mpirun
	$(CLUSTER_PIP) mpi4py numpy cython pkgconfig 'setuptools>=77' wheel packaging
	CC=mpicc.openmpi CFLAGS='-O0 -g0' HDF5_MPI=ON HDF5_PKGCONFIG_NAME=hdf5-openmpi \
	$(CLUSTER_PIP) --no-cache-dir --no-build-isolation --no-binary=h5py h5py
	$(CLUSTER_PIP) --no-deps --only-binary=h5py --target $(CLUSTER)/serial h5py
	$(CLUSTER_PIP) --no-deps --prefix $(CLUSTER)/mpich mpich
	touch $@

# Built from a copy, which spares the checkout's kernels.
# The checkout's are current, so they are dated anew, after the headers of this venv's Cython.
# The stamp dates from before the copy, so that an edit during the build is not missed.
$(CLUSTER)/.installed: $(INSTALLED) $(CLUSTER)/.tools $(PACKAGING) $(SOURCES)
	touch $@.new
	rm -rf $(CLUSTER)/source/greedi_mpi
	mkdir -p $(CLUSTER)/source/build/lib
	printf '[build]\nbuild_lib = build/lib\n' >$(CLUSTER)/source/setup.cfg
	[[ ! -d build/cython ]] || cp -r build/cython $(CLUSTER)/source/build
	find greedi_mpi -name '*.so' -exec cp --parents -t $(CLUSTER)/source/build/lib {} +
	find $(CLUSTER)/source/build -name '*.py' -delete
	tar -c --format=posix --exclude=__pycache__ --exclude='*.so' $(PACKAGING) greedi_mpi | \
	tar -x -C $(CLUSTER)/source
	$(CLUSTER_PIP) --no-build-isolation ./$(CLUSTER)/source pytest pytest-mpi
	mv $@.new $@

build/demo/digits.h5: examples/write_digits.py | $(INSTALLED)
	python $< $@

# Unpacking Debian's package needs no root, unlike installing it.
build/fashion/$(FASHION_FOLDER):
	mkdir -p build/fashion
	cd build/fashion && apt-get download dataset-fashion-mnist && dpkg -x dataset-*.deb .
