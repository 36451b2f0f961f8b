"""Any input as a source: files, data in memory, or a part on each rank."""

import os
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from greedi_mpi.errors import InputError
from greedi_mpi.io.features import with_chosen_columns
from greedi_mpi.io.folders.joining import open_files
from greedi_mpi.io.memory import ArraySource, HeldSource, Shard
from greedi_mpi.io.source import Request, Source
from greedi_mpi.parallel.comm import Comm


def paths_in(data: Any) -> list[Path]:
    """The files, folders and patterns that `data` names; none if it is itself the data."""
    items = data if isinstance(data, list | tuple) else [data]
    named = all(isinstance(item, str | os.PathLike) for item in items)
    return [Path(item) for item in items] if named else []


def open_source(data: Any, request: Request) -> Source:
    """Collective."""
    if len(set(request.comm.allgather(isinstance(data, Shard)))) > 1:
        raise InputError("only some ranks gave a Shard: give one on every rank, empty if need be")
    paths = paths_in(data)
    if request.mixing:
        request = replace(request, taken=(*request.taken, *request.mixing.columns))
    _refuse_raw_options(request, 1 if paths else None)
    if request.reads == "losses" and not isinstance(data, Shard):
        from greedi_mpi.io.formats.distances import open_distances

        request.watch([path for path in paths if path.is_file()])
        source = open_distances(partial(_open, data, paths), paths, request)
    else:
        source = _open(data, paths, request)
    if request.mixing and source.rows:
        from greedi_mpi.io.mixed import Mixed

        source = Mixed(source, request.mixing, request)
    if len(shapes := set(request.comm.allgather((source.rows, source.width)))) > 1:
        raise InputError(
            f"the ranks see data of different shapes, {sorted(shapes)}: give them all the same "
            "data, or wrap each rank's own part in Shard"
        )
    if not source.rows or not source.width:
        raise InputError(f"{source.name} has no {'columns' if source.rows else 'rows'}: give data")
    return source


def _open(data: Any, paths: list[Path], request: Request) -> Source:
    if isinstance(data, Shard):
        mine = _open_data(data.rows, replace(request, comm=Comm()), "the shard")
        return HeldSource(mine, request.comm)
    source = open_files(paths, request) if paths else _open_data(data, request, "the data")
    _refuse_raw_options(request, source.width if paths else None)
    return source


def _refuse_raw_options(request: Request, width: int | None) -> None:
    """`width` is that of the files, or 1 while it is unknown; None for data in memory."""
    if request.format == "raw" and width is not None:
        return
    if request.dtype:
        raise InputError("--dtype only applies to --format raw: add that, or leave it out")
    if request.width and not request.width == width == 1:
        raise InputError(
            "--width only applies to --format raw or, as --width 1, to files of one vector each: "
            "add that format, or leave it out"
        )


def _as_frame(data: Any) -> Any:
    """A lazy frame is computed, and a series of vectors becomes a frame of one column."""
    if hasattr(data, "collect_schema") and hasattr(data, "collect"):
        return data.collect()
    if hasattr(data, "to_frame") and getattr(data.dtype, "kind", "O") == "O":
        return data.to_frame()
    if hasattr(data, "null_count") and hasattr(getattr(data, "type", None), "value_type"):
        return import_module("pyarrow").table({"vectors": data})
    return data


def _open_data(data: Any, request: Request, name: str) -> Source:
    if hasattr(data, "obs_names"):
        from greedi_mpi.io.formats.tables.frame import Cells

        return with_chosen_columns(Cells(data, request.dataset), request)
    data = _as_frame(data)
    if hasattr(data, "columns") and not isinstance(data, np.ndarray):
        source: Source = import_module(f"{__package__}.formats.tables.frame").open_source(
            data, request
        )
        return source
    return with_chosen_columns(ArraySource(data, name), request)
