"""Lists of rows, by number or by id: `--initial`, `--exclude` and `--selection`.

An earlier result is such a list too, of rows that may have moved since.
"""

import os
import re
from collections import defaultdict
from os.path import commonpath
from pathlib import Path
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.arrays.npy import NpyArray
from greedi_mpi.io.side_files.columns import Labels
from greedi_mpi.io.side_files.keys import Ids, rows_named
from greedi_mpi.io.side_files.opening import SidePath, opened
from greedi_mpi.io.side_files.per_row import SideFiles
from greedi_mpi.io.side_files.table import CHUNK, SideTable
from greedi_mpi.io.source import Origins
from greedi_mpi.io.spelling import plain_key
from greedi_mpi.io.text.content import encoding_of, head_of
from greedi_mpi.io.writers.results import read_fields
from greedi_mpi.result import Result

_MOST_REPEATS = 8
"""A longer list of nothing but 0 and 1 is meant as a mask."""
_JSON = re.compile(r'\s*(\[\s*[-\d"\]]|\{\s*[\r\n}]|\{.*"(format|indices)"\s*:)')
_COLUMNS = {"index": "indices", "id": "ids", "file": "files", "file_row": "file_rows"}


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
        given = _rows_of_result(side, flag, given, ids)
    return row_numbers(flag, given, side.source.rows, ids)


def row_numbers(flag: str, given: Any, rows: int, ids: Ids | None = None) -> Array:
    """From a list of numbers or of ids, or a mask."""
    try:
        entries = getattr(given, "indices", given)
        entries = entries if isinstance(entries, np.ndarray) else list(entries)
        if len(entries) and all(isinstance(entry, str | bytes) for entry in entries):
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
            + (", or head a list of ids with the line `id`" if ids is not None else "")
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

    with opened(flag, file, ["index", "id", ids.name if ids else ""]) as (table, spill):
        if {"index", "gain"} <= set(table.names) and not file.column:
            return _fields_in(table)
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


def _fields_in(table: SideTable) -> dict[str, Any]:
    """Of a .csv result."""
    known = [name for name in _COLUMNS if name in table.names]
    lines = [cells for _, cells in table.rows(list(map(table.chosen, known)))]
    fields: dict[str, Any] = {
        _COLUMNS[name]: [cells[at] for cells in lines] for at, name in enumerate(known)
    }
    try:
        return fields | {
            name: [int(plain_key(n)) for n in fields.get(name, ())]
            for name in ("indices", "file_rows")
        }
    except ValueError:
        raise InputError(f"{table.name} has a pick without a whole row number: mend it") from None


def _rows_of_result(side: SideFiles, flag: str, result: dict[str, Any], ids: Ids | None) -> Any:
    """By its ids if the rows have the same kind; else by its files; else by its numbers."""
    source, indices, settings = side.source, result["indices"], result.get("settings", {})
    names, files, given = result.get("ids"), result.get("files"), settings.get("input", [])
    if not files and source.origins and len(given) == 1 and given[0] in source.origins.files:
        files = given * len(indices)  # Its one file has since become a shard.
    kinds = {Path(str(each)).name for each in (ids and ids.name, side.named_by)}
    if ids and names and names != files and Path(str(settings.get("ids", ids.name))).name in kinds:
        rows = _by_ids(flag, np.array(indices, np.int64), np.array(names, object), ids)
    elif source.origins and files:
        file_rows = np.array(result.get("file_rows") or indices, np.int64)
        rows = _by_files(flag, files, file_rows, source.origins)
    else:
        if result.get("rows", source.rows) != source.rows:
            side.job.warn(
                f"{flag} is a result of {result['rows']:,} rows, not {source.rows:,}, and is taken "
                "by its row numbers: they only hold if the new rows come last"
            )
        return indices
    if moved := np.count_nonzero(rows != indices):
        side.job.note(f"{moved:,} rows of {flag} have moved, and were found by their ids or files")
    return rows


def _by_ids(flag: str, rows: Array, names: Array, ids: Ids) -> Array:
    stayed = np.zeros(len(rows), bool)
    order = np.argsort(rows).tolist()
    start, there = 0, names[:0]
    for at in (at for at in order if 0 <= rows[at] < len(ids.column)):
        if rows[at] >= start + len(there):
            start, there = int(rows[at]), ids.column[int(rows[at]) : int(rows[at]) + CHUNK]
        stayed[at] = plain_key(there[rows[at] - start]) == plain_key(str(names[at]))
    rows[~stayed] = rows_named(names[~stayed].astype(str).astype(object), ids, lambda _: flag)
    return rows


def _by_files(flag: str, files: list[str], file_rows: Array, origins: Origins) -> Array:
    """A folder may have moved, so the file with the longest common ending counts."""
    endings = defaultdict[tuple[str, ...], list[int]](list)
    for number, file in enumerate(origins.files):
        parts = Path(file).resolve().parts
        for at in range(len(parts)):
            endings[parts[at:]].append(number)
    roots = len(Path(commonpath([Path(file).resolve().parent for file in origins.files])).parts)

    def number_of(file: str) -> int:
        parts = Path(file).resolve().parts
        for at in range(len(parts)):
            for number in endings.get(parts[at:], [])[:1]:
                if len(parts) - at >= len(Path(origins.files[number]).resolve().parts) - roots:
                    return number
        raise InputError(
            f"{flag} names rows of {file}, which is no longer in the input: restore it"
        )

    known = {file: number_of(file) for file in dict.fromkeys(files)}
    numbers = np.array([known[file] for file in files], np.int64)
    for at in np.flatnonzero((file_rows < 0) | (file_rows >= np.diff(origins.starts)[numbers]))[:1]:
        raise InputError(
            f"{flag} names row {file_rows[at]} of {files[at]}, which is gone: restore it"
        )
    rows: Array = origins.starts[numbers] + file_rows
    return rows
