"""The rows that a side table lists."""

from itertools import takewhile

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.side_files.columns import is_number
from greedi_mpi.io.side_files.headers import MOST_TITLES, names_a_column
from greedi_mpi.io.side_files.keys import Ids, find, rows_named
from greedi_mpi.io.side_files.lookup import Lookup
from greedi_mpi.io.side_files.table import SAMPLE, Cells, SideTable, Texts, chunks, packed
from greedi_mpi.io.side_files.values import Values, is_gap
from greedi_mpi.io.spelling import plain_key
from greedi_mpi.io.spill import Spill
from greedi_mpi.io.text.cells import is_word

_MARKS = {"0": False, "1": True, "false": False, "true": True}


def rows_in(table: SideTable, word: str | None, lookup: Lookup) -> Array:
    """By id if the header says so, or if an entry is no whole number. Or else from a mask."""
    ids, spill = lookup.ids, lookup.spill
    marks = table.sample(table.chosen(word) if word and table.headed else table.width - 1)[1:]
    if len(marks) >= max(2, min(lookup.rows, SAMPLE) - 1) and all(
        _mark(each) is not None for each in marks
    ):
        return _marked(lookup.values(table, word))
    id_names = [name.casefold() for name in (ids.name if ids else "", "id") if name]
    table = table if word else table.whole_lines() or table
    at = _column(table, word, ["index", *id_names] if not ids else [*id_names, "index"])
    if table.headed:
        title, above = table.names[at], 0
    else:
        title, above = _heading(table.sample(at), [*id_names, (word or "").casefold()], ids)
        if word and not word.isdecimal() and title.casefold() != word.casefold():
            raise InputError(f"{table.name} has no column {word!r}: leave out :{word}")
    cells = _entries(table.read([at], spill), above, table.headed, spill)
    entries = cells.columns[0]
    if title.casefold() in id_names:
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


def _mark(text: str) -> bool | None:
    return _MARKS.get(plain_key(text).lower())


def _marked(values: Values) -> Array:
    marks = [_mark(text) for _, texts in values.texts() for text in texts]
    if None in marks:
        place = values.cells.place(values.positions[:][marks.index(None)])
        raise InputError(f"{place} is neither 0 nor 1, as the others are: mend the mask")
    return np.flatnonzero(np.array(marks, bool))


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
        found = find(np.array(words, object), ids.column)[0]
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
    cells = Cells(cells.name, cells.unit, cells.lines[:][np.concatenate(kept)], [entries])
    for at, text in enumerate(text for part in chunks(entries) for text in part):
        if is_gap(text):
            raise InputError(f"{cells.place(at)} names no row: fill it in, or remove it")
    return cells


def _whole(text: str) -> float:
    text = plain_key(text)
    return float(text) if "," not in text and is_number(text) and float(text) % 1 == 0 else np.nan


def _has_padded_id(entries: Texts, ids: Ids) -> bool:
    """007 is a code rather than a number, if a row is called so."""
    keys = (plain_key(text) for part in chunks(entries) for text in part)
    padded = [key for key in keys if key[0] == "0" and key[1:].isdecimal()]
    return bool(padded) and bool((find(np.array(padded, object), ids.column)[0] >= 0).any())
