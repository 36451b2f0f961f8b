"""The rows that a side table lists."""

from collections.abc import Callable
from itertools import takewhile

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.side_files.columns import is_number
from greedi_mpi.io.side_files.headers import MOST_TITLES, names_a_column
from greedi_mpi.io.side_files.keys import Ids, Index, plain_key
from greedi_mpi.io.side_files.table import Cells, SideTable, Texts, chunks, packed
from greedi_mpi.io.side_files.values import is_gap
from greedi_mpi.io.source import Column
from greedi_mpi.io.spill import Spill
from greedi_mpi.io.tables.delimited.cells import is_word


def rows_in(table: SideTable, word: str | None, ids: Ids | None, spill: Spill) -> Array:
    """By id if the header says so, or if an entry is no whole number."""
    id_names = [name.casefold() for name in (ids.name if ids else "", "id") if name]
    is_result = {"index", "gain"} <= set(table.names)
    table = table if word else table.whole_lines() or table
    at = _column(
        table, word, ["index", *id_names] if is_result or not ids else [*id_names, "index"]
    )
    if table.headed:
        title, above = table.names[at], 0
    else:
        title, above = _heading(table.sample(at), [*id_names, (word or "").casefold()], ids)
        if word and not word.isdecimal() and title.casefold() != word.casefold():
            raise InputError(f"{table.name} has no column {word!r}: leave out :{word}")
    cells = _entries(table.read([at], spill), above, table.headed, spill)
    entries = cells.columns[0]
    if title.casefold() in id_names and not (is_result and title == "index"):
        return rows_named(entries, ids, cells.place)
    numbers = np.fromiter((_whole(text) for part in chunks(entries) for text in part), float)
    if len(odd := np.flatnonzero(np.isnan(numbers))) and not ids:
        raise InputError(
            f"{cells.place(odd[0])}: {entries.at(int(odd[0]))[:40]!r} is not one row number: "
            "mend it, or name the rows with --ids"
        )
    if len(odd) or (ids and _has_padded_id(entries, ids)):
        return rows_named(entries, ids, cells.place)
    return numbers


def rows_named(entries: Column, ids: Ids | None, place: Callable[[int], str]) -> Array:
    if not len(entries):
        return np.empty(0, np.int64)
    if ids is None:
        raise InputError(
            f"{place(0)} names the id {entries[0:1][0][:80]!r}, but the rows have no ids: "
            "name them with --ids, or list row numbers with no header"
        )
    index = Index(ids.column)
    rows = index.find(entries)
    for faulty, fault in (
        (rows < 0, "which no row has: spell it as the input does, or leave it out"),
        (rows != index.find(entries, last=True), "which several rows have: list row numbers"),
    ):
        for at in np.flatnonzero(faulty)[:1].tolist():
            raise InputError(f"{place(at)} names the id {entries[at : at + 1][0][:80]!r}, {fault}")
    return rows


def _column(table: SideTable, word: str | None, names: list[str]) -> int:
    if table.width == 1 and not table.headed:
        return 0
    if word:
        return table.chosen(word)
    if (found := table.named(*names)) is not None:
        return found
    if len(columns := table.filled()) > 1:
        raise table.undecided()
    return columns[0]


def _heading(top: list[str], names: list[str], ids: Ids | None) -> tuple[str, int]:
    """The header, and how many of the filled lines are no entries."""
    words = list(takewhile(is_word, top[:MOST_TITLES]))
    if ids and words:  # Whatever is an id is an entry.
        found = Index(ids.column).find(np.array(words, object))
        words = words[: np.append(found >= 0, True).argmax()]
    for count, word in enumerate(words, 1):
        if word.casefold() in names:
            return word, count
    below = top[len(words) :]
    if words and names_a_column(words[-1], below) and not any(map(str.isdigit, words[-1])):
        return words[-1], len(words)
    return "", 0


def _entries(cells: Cells, above: int, headed: bool, spill: Spill) -> Cells:
    """An empty line shifts nothing in a list, unlike a cell that should have named a row."""
    entries, kept, seen = Texts(spill), [np.empty(0, bool)], 0
    for part in chunks(cells.columns[0]):
        filled = (part != "") | headed
        kept.append(filled & (seen + np.cumsum(filled) > above))
        seen += int(filled.sum())
        entries.append(packed(part[kept[-1]]))
    cells = Cells(cells.name, cells.unit, cells.lines[np.concatenate(kept)], [entries])
    for at, text in enumerate(text for part in chunks(entries) for text in part):
        if is_gap(text):
            raise InputError(f"{cells.place(at)} names no row: fill it in, or remove it")
    return cells


def _whole(text: str) -> float:
    text = plain_key(text)
    return float(text) if "," not in text and is_number(text) and float(text) % 1 == 0 else np.nan


def _has_padded_id(entries: Texts, ids: Ids) -> bool:
    """007 is a code rather than a number, if a row is called so."""
    index = None
    for part in chunks(entries):
        if padded := [key for key in map(plain_key, part) if key[0] == "0" and key[1:].isdecimal()]:
            index = index or Index(ids.column)
            if (index.find(np.array(padded, object)) >= 0).any():
                return True
    return False
