"""Zarr stores, of version 2 and 3. They follow the conventions of HDF5 files, AnnData's too."""

from pathlib import Path
from typing import Any

from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.hdf5.conventions import understand
from greedi_mpi.io.formats.hdf5.files import guarded
from greedi_mpi.io.formats.hdf5.tree import choose, is_array, member
from greedi_mpi.io.formats.zarr.chunks import DECODING_BYTES
from greedi_mpi.io.formats.zarr.nodes import open_node
from greedi_mpi.io.source import Request, Source


def open_source(path: Path, request: Request) -> Source:
    """Collective."""
    with guarded(path):
        if (store := open_node(path)) is None:
            raise InputError(
                f"{path} has no zarr.json, .zarray or .zgroup: name the folder of a Zarr store"
            )
        chosen = choose(store, request.dataset)
        source = understand(store, chosen, request)
        # A field has no node of its own.
        node = member(store, chosen)
        node = store[chosen.rpartition("/")[0]] if node is None else node
        doubts = request.comm.bcast(_absences(node) if request.comm.is_root else None)
    source.name = source.name.removesuffix(":/")
    source.buffer_bytes += DECODING_BYTES
    source.remark += ", Zarr"
    source.warnings = [*source.warnings, *doubts]
    return source


def _absences(node: Any) -> list[str]:
    """Zarr leaves out a chunk that holds only its fill value, so a lost chunk looks the same."""
    arrays = [node] if is_array(node) else [part for _, part in node.items() if is_array(part)]
    return [doubt for array in arrays if (doubt := array.absent_chunks())]
