"""Text in which each line has a name and its distances: PHYLIP, and triangles of short lines."""

from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from pathlib import Path

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.entries import Entries, from_entries, mirrored
from greedi_mpi.io.formats import recognise
from greedi_mpi.io.source import Column, Request, Source
from greedi_mpi.io.spill import Spill
from greedi_mpi.io.text.cells import is_numeral, number
from greedi_mpi.io.text.content import chunks, head_lines, plain_text
from greedi_mpi.io.text.records import Flaw, likely_separator, records
from greedi_mpi.parallel.comm import Comm

Line = tuple[str, Column]
"""A name, which may be empty, and the distances."""


def read(path: Path, request: Request) -> Source | None:
    """Collective. None if the file is of another kind."""
    comm, lines = request.comm, list[Line]()
    if comm.is_root and path.is_file() and recognise(path, "losses") in ("table", "words"):
        lines = _lines(path, Spill(comm))
    names, lengths = comm.bcast(([name for name, _ in lines], [len(each) for _, each in lines]))
    if not lengths:
        return None
    rows = [each for _, each in lines]
    side = max(len(lengths), max(lengths) + (not comm.bcast(_has_diagonal(rows))))
    if lengths == [side] * side:
        batches = [partial(_entries, row, 0, each, False) for row, each in enumerate(rows)]
    elif lengths[0] < lengths[-1] and (np.diff(lengths) == 1).all() and lengths[0] < 2:
        numbered = enumerate(rows, side - len(lengths))
        batches = [partial(_entries, row, 0, each, True) for row, each in numbered]
    elif (np.diff(lengths) == -1).all() and lengths[-1] < 2:
        numbered = enumerate(rows)
        batches = [partial(_entries, row, side - len(each), each, True) for row, each in numbered]
    else:
        raise InputError(
            f"the lines of {path} make neither a square nor a triangle: mend it, or copy it again"
        )
    source = from_entries(str(path), (side, side), batches, comm, sparse=False)
    source.row_names = np.array(names, object) if all(names) and len(names) == side else None
    form = "square" if min(lengths) == side else "triangle"
    source.remark = f", from the lines of a {form} (as in PHYLIP)"
    return source


def _has_diagonal(rows: list[Column]) -> bool:
    """Whether they are a square, or all end or all begin with 0."""
    is_square = len(set(map(len, rows))) == 1
    return is_square or any(all(len(row) and not row[:][end] for row in rows) for end in (0, -1))


def _entries(row: int, first: int, distances: Column, is_half: bool) -> Entries:
    columns = np.arange(first, first + len(distances))
    kept = (columns != row) | (not is_half)
    entries = np.full(np.count_nonzero(kept), row), columns[kept], distances[:][kept]
    return mirrored(*entries) if is_half else entries


def _lines(path: Path, spill: Spill) -> list[Line]:
    mark = likely_separator(head_lines(path)[1:], numbered=0)
    found = (row for text in chunks(path, Comm()) for row in records(plain_text(text), mark))
    rows: Iterator[list[str]] = ([*filter(None, row.cells)] for row in found if not row.is_remark)
    try:
        top = list(islice(rows, 4))
        steps = set(np.diff([len(cells) for cells in top]).tolist())
        counted = len(top) > 2 and len(top[0]) == 1 and top[0][0].isdecimal() and len(top[2]) > 1
        counted = counted and (steps != {1} or not is_numeral(top[1][0]))
        # Cells that are empty on one side of the diagonal leave a square, as any table is.
        padded = len({line.count(mark) for line in head_lines(path)[:3]}) == 1 and mark != " "
        if not counted and (padded or len(top) < 3 or steps not in ({1}, {-1})):
            return []
        worded = not all(is_numeral(cells[0]) for cells in top[counted:])
        lines = list(_named(chain(top[counted:], rows), counted, worded, spill))
    except Flaw:
        return []
    except ValueError as error:
        raise InputError(f"{path} has {error} among its distances: mend it") from None
    if counted and len(lines) != int(top[0][0]):
        raise InputError(f"{path} declares {top[0][0]} rows but has {len(lines):,}: mend it")
    return lines


def _named(rows: Iterator[list[str]], counted: bool, worded: bool, spill: Spill) -> Iterator[Line]:
    """Among names that are words, a line that starts with a number goes on from the one before."""
    name, held = "", list[Array]()
    for cells in rows:
        goes_on = counted and worded and bool(held) and is_numeral(cells[0])
        if held and not goes_on:
            yield name, spill.keep(np.concatenate(held))
        words = next((at for at, cell in enumerate(cells) if is_numeral(cell)), len(cells))
        words = 0 if goes_on else max(words, counted)
        if None in (values := [number(cell, ".") for cell in cells[words:]]):
            raise ValueError(repr(cells[words + values.index(None)][:40]))
        name, held = (name, held) if goes_on else (" ".join(cells[:words]), [])
        held.append(np.array(values, float))
    yield name, spill.keep(np.concatenate(held))
