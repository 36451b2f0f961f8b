"""An input that changes under a run ends it with status 2, and with no result."""

import sys

import numpy as np
import pytest
from pyarrow import feather, table
from support.datasets import blobs, write_h5
from support.launch import mpirun, run

# The change comes once the rows are open, cached or mapped, just before the search.
CHANGING = """
import os, shutil, sys
from greedi_mpi.cli import main
from greedi_mpi.methods.base import Plan

how, path, usual = sys.argv.pop(1), sys.argv[2], Plan.run

def after_a_change(self, data, *arguments):
    data.job.comm.meet()
    if data.job.comm.is_root and how == "shortened":
        os.truncate(path, os.path.getsize(path) // 3)
    elif data.job.comm.is_root and how == "replaced":
        os.replace(shutil.copy2(path, path + ".new"), path)
    elif data.job.comm.is_root:
        with open(path, "r+b") as file:
            file.seek(os.path.getsize(path) // 2)
            file.write(bytes(4096))
    data.job.comm.meet()
    return usual(self, data, *arguments)

Plan.run = after_a_change
main()
"""
ROWS = blobs(40_000, 16)
WRITERS = {
    "mapped.npy": lambda path: np.save(path, ROWS),
    "copied.npy": lambda path: np.save(path, (ROWS * 100).astype(np.int16)),
    "rows.h5": lambda path: write_h5(path, rows=ROWS),
    "rows.arrow": lambda path: feather.write_feather(
        table({"x": ROWS[:, 0]}), path, "uncompressed"
    ),
}


def assert_noticed(launcher, name, how, folder):
    WRITERS[name](path := folder / name)
    words = how, "select", path, "-k", 5, "--out", folder / "picks.json"
    done = run([*launcher, sys.executable, "-c", CHANGING, *words])
    assert done.returncode == 2, done.stderr
    assert f"{name} changed during the run" in done.stderr
    assert "Traceback" not in done.stderr
    assert not (folder / "picks.json").exists()


@pytest.mark.slow
@pytest.mark.parametrize("how", ["shortened", "replaced", "overwritten"])
@pytest.mark.parametrize("name", WRITERS)
def test_alone(name, how, tmp_path):
    assert_noticed([], name, how, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "how"),
    [("mapped.npy", "shortened"), ("rows.h5", "shortened"), ("copied.npy", "replaced")],
)
def test_on_three_ranks(name, how, tmp_path):
    assert_noticed([*mpirun(), "-n", 3], name, how, tmp_path)
