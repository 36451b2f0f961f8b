"""The picks of an earlier result, in an input whose rows may have moved since."""

from collections import defaultdict
from os.path import commonpath
from pathlib import Path
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.side_files.keys import Ids
from greedi_mpi.io.side_files.list_table import rows_named
from greedi_mpi.io.side_files.per_row import SideFiles
from greedi_mpi.io.side_files.table import CHUNK, SideTable
from greedi_mpi.io.source import Origins
from greedi_mpi.io.spelling import plain_key

_COLUMNS = {"index": "indices", "id": "ids", "file": "files", "file_row": "file_rows"}


def fields_in(table: SideTable) -> dict[str, Any]:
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


def rows_of_result(side: SideFiles, flag: str, result: dict[str, Any], ids: Ids | None) -> Any:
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
