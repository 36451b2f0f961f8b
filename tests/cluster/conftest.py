"""Tests that need Open MPI, parallel h5py and a private SLURM: make test-cluster"""

import os
import sys
from pathlib import Path

import pytest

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
