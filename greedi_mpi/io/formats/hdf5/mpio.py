"""Collective reads through HDF5's MPI-IO driver, for builds of h5py that have it."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.parallel.comm import Comm

_LARGEST_CHUNK_ROW = 8 << 20


def available(comm: Comm) -> bool:
    return comm.size > 1 and bool(h5py.get_config().mpi)


def suits(dataset: Any) -> bool:
    """MPI-IO cannot follow a dataset into other files. It also bypasses the chunk cache, so a
    chunk taller than a block would be unpacked over and over."""
    if dataset.is_virtual or dataset.external or not dataset.id.get_storage_size():
        return False
    height = dataset.chunks[0] if dataset.chunks else 0
    return bool(height * dataset.nbytes <= _LARGEST_CHUNK_ROW * len(dataset))


class CollectiveReader:
    """Collective to make and to use."""

    def __init__(self, path: Path, name: str, comm: Comm) -> None:
        file = h5py.File(path, "r", driver="mpio", comm=comm.native)
        comm.afterwards.callback(file.close)
        self._dataset = file[name]
        self._transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
        self._transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)

    def read(self, start: int, stop: int) -> Array:
        """h5py's slicing would read independently, and skip the call for an empty slice."""
        rest = self._dataset.shape[1:]
        rows = np.empty((max(1, stop - start), *rest), self._dataset.dtype)
        in_file, in_memory = self._dataset.id.get_space(), h5py.h5s.create_simple(rows.shape)
        if stop > start:
            in_file.select_hyperslab((start, *[0] * len(rest)), rows.shape)
        else:
            in_file.select_none()
            in_memory.select_none()
        self._dataset.id.read(in_memory, in_file, rows, dxpl=self._transfer)
        return rows[: stop - start]
