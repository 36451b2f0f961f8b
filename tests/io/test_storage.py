"""How HDF5 stores the rows never changes the answer."""

import h5py
import numpy as np
import pytest
from support.checks import assert_refused
from support.datasets import blobs, write_h5
from support.launch import greedi, greedi_json

import greedi_mpi

pytestmark = pytest.mark.slow

ROWS = blobs(9001, 12, seed=2)
CUTS = [1, 3100, 7000]


def stored(folder, **layout):
    with h5py.File(folder / "input.h5", "w") as file:
        file.create_dataset("rows", data=ROWS, **layout)
    return [folder / "input.h5"]


def chunked(folder):
    return stored(folder, chunks=(701, 5))


def compressed(folder):
    return stored(folder, chunks=(4000, 12), compression="gzip", shuffle=True)


def several(folder):
    parts = np.split(ROWS, CUTS)
    return [write_h5(folder / f"part-{i}.h5", rows=part) for i, part in enumerate(parts)]


def virtual(folder):
    layout = h5py.VirtualLayout(ROWS.shape, ROWS.dtype)
    for path, start, end in zip(several(folder), [0, *CUTS], [*CUTS, len(ROWS)], strict=True):
        layout[start:end] = h5py.VirtualSource(path.name, "rows", ROWS[start:end].shape)
    with h5py.File(folder / "input.h5", "w") as file:
        file.create_virtual_dataset("rows", layout)
    return [folder / "input.h5"]


@pytest.mark.parametrize("write", [chunked, compressed, several, virtual])
def test_every_layout_gives_the_indices_of_the_array(tmp_path, write):
    paths, expected = write(tmp_path), greedi_mpi.select(ROWS, k=8).indices
    assert greedi_mpi.select(paths, k=8).indices == expected
    assert greedi_json("select", *paths, "-k", 8, ranks=3).indices == expected


def test_a_missing_source_is_refused_and_not_read_as_zeros(tmp_path):
    paths = virtual(tmp_path)
    (tmp_path / "part-2.h5").unlink()
    assert_refused(greedi("select", *paths, "-k", 8, ranks=2), "part-2.h5")


def test_files_of_unequal_width_are_refused(tmp_path):
    narrow = write_h5(tmp_path / "narrow.h5", rows=ROWS[:, :5])
    assert_refused(greedi("select", *chunked(tmp_path), narrow, "-k", 8), "narrow.h5")
