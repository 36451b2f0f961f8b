"""Tests that need Open MPI, parallel h5py and a private SLURM: make test-cluster"""

import os
import sys
from pathlib import Path

import numpy as np
import pytest
from support.datasets import blobs, write_h5

import greedi_mpi

# Long enough that a signal sent after the first saved work finds more left to do.
LONG = {"k": 100, "partitions": 400}

if "GREEDI_CLUSTER" not in os.environ:
    collect_ignore_glob = ["*"]


@pytest.fixture(scope="session")
def extras():
    """Where the Makefile puts MPICH and serial h5py."""
    return Path(sys.prefix).parent


@pytest.fixture(scope="session")
def with_mpich(extras):
    """The environment in which this Python loads MPICH and serial h5py instead."""
    library = extras / "mpich/lib/libmpi.so.12"
    return {"MPI4PY_LIBMPI": str(library), "PYTHONPATH": str(extras / "serial")}


@pytest.fixture(scope="session")
def long_run(tmp_path_factory):
    """The arguments of a long run, and the indices that one process finds for them."""
    rows = blobs(800_000, 32).astype(np.float32)
    path = write_h5(tmp_path_factory.mktemp("long") / "many rows.h5", rows=rows)
    arguments = [path, "-k", LONG["k"], "--partitions", LONG["partitions"]]
    return arguments, greedi_mpi.select(path, **LONG).indices
