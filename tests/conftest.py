"""Shared fixtures. Nothing here may start MPI, because the tests launch mpirun themselves."""

import os
from dataclasses import replace
from pathlib import Path

import pytest
from support.datasets import blobs, write_h5

pytest.register_assert_rewrite("support.checks", "support.launch")

TESTS = Path(__file__).resolve().parent


def pytest_ignore_collect(collection_path, config):
    if collection_path.resolve() == TESTS / "mpi" and not config.getoption("--with-mpi", False):
        return True
    return None


@pytest.fixture(scope="session")
def rows():
    """600 x 5, which divides evenly among one to six partitions."""
    values = blobs(600, 5)
    values.flags.writeable = False
    return values


@pytest.fixture
def rows_file(tmp_path, rows):
    return write_h5(tmp_path / "input.h5", rows=rows)


@pytest.fixture(scope="session")
def large_file(tmp_path_factory):
    """Enough rows that `auto` forms several partitions, in a count that ranks share unevenly."""
    return write_h5(tmp_path_factory.mktemp("large") / "input.h5", rows=blobs(9001, 24, seed=1))


@pytest.fixture(scope="session")
def public_data():
    """A function from a name to that public data file, which skips the test when it is absent."""
    root = Path(os.environ.get("GREEDI_DATA", TESTS.parent.parent / "shared" / "data"))

    def find(name):
        if not (root / name).exists():
            pytest.skip(f"{name} is absent: set GREEDI_DATA to the folder of public data sets")
        return root / name

    return find


@pytest.fixture
def early(monkeypatch):
    """Regions, and several of them, from a k that greedy can check."""
    from greedi_mpi.methods.exemplar.parameters import Parameters

    usual, small = (
        Parameters.of,
        {"least_regional": 100, "region_picks": 32, "all_candidates": 1000},
    )
    monkeypatch.setattr(Parameters, "is_regional", True)
    monkeypatch.setattr(Parameters, "of", lambda load: replace(usual(load), **small))
