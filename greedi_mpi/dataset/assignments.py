"""Every row's nearest pick and its distance, as an HDF5 file."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.io.formats.hdf5 import mpio
from greedi_mpi.io.writers.atomic import atomically, draft_of, publish, writing
from greedi_mpi.io.writers.hdf5_out import new_hdf5
from greedi_mpi.rows import Rows

FORMAT = 1
_FIELDS = {"nearest": np.int64, "distance": np.float64}

Piece = tuple[int, Array, Array]
"""A first row, and from there on the nearest picks and the distances."""


def write_assignments(
    data: Dataset, path: Path, match: Callable[[Rows], tuple[Array, Array]]
) -> str:
    """Collective. Returns how the file was written."""
    comm, pieces = data.job.comm, _pieces(data, match)
    draft = comm.bcast(draft_of(path))
    if comm.is_root:
        comm.afterwards.callback(draft.unlink, missing_ok=True)
    parallel = mpio.available(comm)
    with writing(path), ExitStack() as serial:
        if comm.is_root:
            file = serial.enter_context(new_hdf5(draft))
            _lay_out(file, data.rows)
        if parallel:
            serial.close()
            _write_in_parallel(data, draft, pieces)
        else:
            for _ in range(np.diff(data.layout.first_runs).max()):
                for piece in filter(None, comm.gather(next(pieces, None))):
                    _put(file, piece)
    comm.meet()
    if comm.is_root:
        with writing(path):
            publish(draft, path)
    return "mpio" if parallel else "rank 0"


def write_whole(path: Path, nearest: Array, distances: Array) -> None:
    """For assignments that one rank holds."""
    with atomically(path) as draft, new_hdf5(draft) as file:
        _lay_out(file, len(nearest))
        _put(file, (0, nearest, distances))


def _write_in_parallel(data: Dataset, draft: Path, pieces: Iterator[Piece]) -> None:
    comm = data.job.comm
    if comm.is_root and hasattr(os, "posix_fallocate"):
        # A full disk is far easier to survive here than inside MPI-IO.
        with draft.open("r+b") as raw:
            os.posix_fallocate(raw.fileno(), 0, draft.stat().st_size)
    comm.meet()
    file = h5py.File(draft, "r+", driver="mpio", comm=comm.native)
    comm.afterwards.callback(file.close)
    for piece in pieces:
        _put(file, piece)
    comm.meet()
    file.close()


def _lay_out(file: Any, rows: int) -> None:
    file.attrs["format"] = FORMAT
    for name, kind in _FIELDS.items():
        early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        file.create_dataset(name, (rows,), kind, dcpl=early)


def _put(file: Any, piece: Piece) -> None:
    start, *columns = piece
    for name, values in zip(_FIELDS, columns, strict=True):
        file[name][start : start + len(values)] = values


def _pieces(data: Dataset, match: Callable[[Rows], tuple[Array, Array]]) -> Iterator[Piece]:
    """One for each of this rank's runs of blocks. A skipped row has -1 and NaN."""
    matches = data.map(lambda rows: (rows.ids, *match(rows)))
    for run in data.layout.runs_of(data.job.comm.rank):
        start, stop = data.layout.rows_of(run)
        nearest, distances = np.full(stop - start, -1), np.full(stop - start, np.nan)
        for matched in filter(None, islice(matches, len(run))):
            nearest[matched[0] - start], distances[matched[0] - start] = matched[1:]
        yield start, nearest, distances
