"""Lists of rows, by number or by id: `--initial`, `--exclude` and `--selection`."""

import os
import re
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.arrays.npy import NpyArray
from greedi_mpi.io.side_files.columns import Labels
from greedi_mpi.io.side_files.keys import Ids
from greedi_mpi.io.side_files.opening import SidePath, opened
from greedi_mpi.io.side_files.per_row import SideFiles
from greedi_mpi.io.source import reading
from greedi_mpi.io.text import encoding_of
from greedi_mpi.io.writers.results import read_fields

_JSON = re.compile(r'\s*(\[\s*[-\d"\]]|\{\s*[\r\n}]|\{.*"(format|indices)"\s*:)')


def find_rows(side: SideFiles, flag: str, given: Any) -> Array:
    """Row numbers, in the order given. Collective."""
    comm, rows = side.job.comm, side.source.rows
    if given is None:
        return np.empty(0, np.int64)
    ids = side.ids
    found: Array = comm.bcast(row_numbers(flag, given, rows, ids) if comm.is_root else None)
    if flag != "--exclude" and len(beyond := found[found >= side.rows_used]):
        raise InputError(
            f"{flag} names row {beyond[0]}, but only the first {side.rows_used:,} are used: "
            "leave it out, or raise --first-rows"
        )
    kept: Array = found[found < side.rows_used]
    return kept


def row_numbers(flag: str, given: Any, rows: int, ids: Ids | None = None) -> Array:
    """From a result, a file, or a list of numbers or of ids."""
    if isinstance(given, str | os.PathLike):
        given = _listed_in(flag, SidePath.of(given), ids)
    try:
        entries = getattr(given, "indices", given)
        entries = entries if isinstance(entries, np.ndarray) else list(entries)
        if len(entries) and all(isinstance(entry, str | bytes) for entry in entries):
            from greedi_mpi.io.side_files.list_table import rows_named

            return rows_named(Labels(flag, np.array(entries, object)), ids, lambda _: flag)
        numbers = np.array(entries)
        numbers = np.array(numbers.tolist()) if numbers.dtype == object else numbers
    except InputError:
        raise
    except (TypeError, ValueError):
        numbers = np.array([None])
    if numbers.ndim != 1 or numbers.dtype.kind not in "iuf" or (numbers != numbers.round()).any():
        raise InputError(f"{flag} must list whole row numbers, or ids as text: give a flat list")
    if len(outside := numbers[(numbers < 0) | (numbers >= rows)]):
        raise InputError(
            f"{flag} names row {outside[0]:.0f}: use numbers from 0 to {rows - 1}"
            + ", or head a list of ids with the line `id`" * (ids is not None)
        )
    return numbers.astype(np.int64)


def _listed_in(flag: str, file: SidePath, ids: Ids | None) -> Any:
    kind = file.format()
    if not file.column:
        if kind == "npy" and not (array := NpyArray(file.path)).dtype.names:
            return array[:] if array.shape else None
        if kind == "hdf5" or _is_json(file):
            return read_fields(file.path)["indices"]
    from greedi_mpi.io.side_files.list_table import rows_in

    with opened(flag, file, ["index", "id", ids.name if ids else ""]) as (table, spill):
        rows = rows_in(table, file.column, ids, spill)
    if not len(rows) and flag == "the selection" and not table.names:
        raise InputError(f"{flag} {file.path} is empty: give one row number a line")
    return rows


def _is_json(file: SidePath) -> bool:
    """A result or a bare list, unlike JSON Lines."""
    with reading(file.path), file.path.open("rb") as stream:
        head = stream.read(1 << 16)
    text = head.decode(encoding_of(head), errors="replace")
    one_object = text.lstrip()[:1] == "{" and file.path.suffix.lower() == ".json"
    return one_object or bool(_JSON.match(text))
