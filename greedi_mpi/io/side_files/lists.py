"""Lists of rows, by number or by id: `--initial`, `--exclude` and `--selection`."""

import os
import re
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.arrays.npy import NpyArray
from greedi_mpi.io.side_files.columns import Labels
from greedi_mpi.io.side_files.keys import Ids
from greedi_mpi.io.side_files.opening import SidePath, opened
from greedi_mpi.io.side_files.per_row import SideFiles
from greedi_mpi.io.text.content import encoding_of, head_of
from greedi_mpi.io.writers.results import read_fields
from greedi_mpi.result import Result

_MOST_REPEATS = 8
"""A longer list of nothing but 0 and 1 is meant as a mask."""
_JSON = re.compile(r'\s*(\[\s*[-\d"\]]|\{\s*[\r\n}]|\{.*"(format|indices)"\s*:)')


def find_rows(side: SideFiles, flag: str, given: Any) -> Array:
    """Row numbers, in the order given. Collective."""
    if given is None:
        return np.empty(0, np.int64)
    comm, ids = side.job.comm, side.ids
    found: Array = comm.bcast(_rows_for(side, flag, given, ids) if comm.is_root else None)
    if flag != "--exclude" and len(beyond := found[found >= side.rows_used]):
        raise InputError(
            f"{flag} names row {beyond[0]}, but only the first {side.rows_used:,} are used: "
            "leave it out, or raise --first-rows"
        )
    kept: Array = found[found < side.rows_used]
    return kept


def _rows_for(side: SideFiles, flag: str, given: Any, ids: Ids | None) -> Array:
    if isinstance(given, str | os.PathLike):
        given = _listed_in(side, flag, SidePath.of(given), ids)
    given = given.to_dict() if isinstance(given, Result) else given
    if isinstance(given, dict) and "indices" in given:
        from greedi_mpi.io.side_files.moved_rows import rows_of_result

        given = rows_of_result(side, flag, given, ids)
    return row_numbers(flag, given, side.source.rows, ids)


def row_numbers(flag: str, given: Any, rows: int, ids: Ids | None = None) -> Array:
    """From a list of numbers or of ids, or a mask."""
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
    if numbers.ndim != 1 or numbers.dtype.kind not in "biuf" or (numbers % 1).any():
        raise InputError(f"{flag} must list whole row numbers, or ids as text: give a flat list")
    is_binary = len(numbers) and ((numbers == 0) | (numbers == 1)).all()
    if is_binary and len(numbers) == rows and (rows > 2 or numbers.dtype == bool):
        return np.flatnonzero(numbers)
    if is_binary and (numbers.dtype == bool or len(numbers) > _MOST_REPEATS):
        raise InputError(f"{flag} is a mask of {len(numbers):,} rows: give one of {rows:,}")
    if len(outside := numbers[(numbers < 0) | (numbers >= rows)]):
        raise InputError(
            f"{flag} names row {outside[0]:.0f}: use numbers from 0 to {rows - 1}"
            + ", or head a list of ids with the line `id`" * (ids is not None)
        )
    return numbers.astype(np.int64)


def _listed_in(side: SideFiles, flag: str, file: SidePath, ids: Ids | None) -> Any:
    """Its entries, or the fields of a result."""
    kind = file.format()
    if not file.column:
        if kind == "npy" and not (array := NpyArray(file.path)).dtype.names:
            return array[:] if array.shape else None
        if kind == "hdf5" or (kind != "folder" and _is_json(file)):
            return read_fields(file.path)
    from greedi_mpi.io.side_files.list_table import rows_in
    from greedi_mpi.io.side_files.lookup import Lookup
    from greedi_mpi.io.side_files.moved_rows import fields_in

    with opened(flag, file, ["index", "id", ids.name if ids else ""]) as (table, spill):
        if {"index", "gain"} <= set(table.names) and not file.column:
            return fields_in(table)
        lookup = Lookup(side.source.rows, ids, False, False, spill, side.job.warn)
        rows = rows_in(table, file.column, lookup)
    if not len(rows) and flag == "the selection" and not table.names:
        raise InputError(f"{flag} {file.path} is empty: give one row number a line")
    return rows


def _is_json(file: SidePath) -> bool:
    """A result or a bare list, unlike JSON Lines."""
    text = (head := head_of(file.path)).decode(encoding_of(head), errors="replace")
    one_object = text.lstrip()[:1] == "{" and file.path.suffix.lower() == ".json"
    return one_object or bool(_JSON.match(text))
