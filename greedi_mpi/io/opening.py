"""One reader for each format, chosen by what a file holds."""

import os
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from greedi_mpi.errors import InputError
from greedi_mpi.io.column_choice import with_chosen_columns
from greedi_mpi.io.formats import READERS, recognise
from greedi_mpi.io.memory import ArraySource, HeldSource, Shard
from greedi_mpi.io.source import Concatenation, Request, Source, reading
from greedi_mpi.parallel.comm import Comm

_READ_TOGETHER = ("sets", "edges", "libsvm")
"""Several such files share their items, nodes or column numbers."""


def paths_in(data: Any) -> list[Path]:
    """The files that `data` names; none if it is itself the data."""
    items = data if isinstance(data, list | tuple) else [data]
    named = all(isinstance(item, str | os.PathLike) for item in items)
    return [Path(item) for item in items] if named else []


def open_source(data: Any, request: Request) -> Source:
    """Collective."""
    if len(set(request.comm.allgather(isinstance(data, Shard)))) > 1:
        raise InputError("only some ranks gave a Shard: give one on every rank, empty if need be")
    if isinstance(data, Shard):
        source: Source = HeldSource(
            _open_data(data.rows, replace(request, comm=Comm()), "the shard"), request.comm
        )
    elif paths := paths_in(data):
        source = _open_files(paths, request)
    else:
        source = _open_data(data, request, "the data")
    if len(shapes := set(request.comm.allgather((source.rows, source.width)))) > 1:
        raise InputError(
            f"the ranks see data of different shapes, {sorted(shapes)}: give them all the same "
            "data, or wrap each rank's own part in Shard"
        )
    if not source.rows or not source.width:
        raise InputError(f"{source.name} has no {'columns' if source.rows else 'rows'}: give data")
    return source


def _open_files(paths: list[Path], request: Request) -> Source:
    kinds = [request.format or recognise(path, request.reads) for path in paths]
    if request.dataset and not {"hdf5", "npz", "zarr"} & set(kinds):
        raise InputError(f"{paths[0]} has no datasets, unlike HDF5 and .npz: leave out --dataset")
    if len(set(kinds)) == 1 and kinds[0] in _READ_TOGETHER:
        return _open(paths, kinds[0], request)
    parts = [_open([path], kind, request) for path, kind in zip(paths, kinds, strict=True)]
    if len(parts) > 1 and any(part.item_names is not None for part in parts):
        raise InputError("these files number their items differently: convert them in one go")
    return parts[0] if len(parts) == 1 else Concatenation(parts)


def _open(paths: list[Path], kind: str, request: Request) -> Source:
    try:
        reader = import_module(f"{__package__}.{READERS[kind]}")
        with reading(paths[0]):
            given = paths if kind in _READ_TOGETHER else paths[0]
            return with_chosen_columns(
                reader.open_source(given, replace(request, format=kind)), request
            )
    except ModuleNotFoundError as error:
        raise InputError(
            f"reading {paths[0]} needs {error.name}: run `pip install {error.name}`"
        ) from None


def _open_data(data: Any, request: Request, name: str) -> Source:
    if hasattr(data, "columns") and not isinstance(data, np.ndarray):
        source: Source = import_module(f"{__package__}.tables.frame").open_source(data, request)
        return source
    return with_chosen_columns(ArraySource(data, name), request)
