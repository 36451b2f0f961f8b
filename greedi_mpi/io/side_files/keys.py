"""Finds rows by their ids or numbers, without holding either as Python strings."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.side_files.table import CHUNK, Cells, chunks
from greedi_mpi.io.source import Column, JoinedColumn
from greedi_mpi.io.spelling import plain_key
from greedi_mpi.io.spill import Spill
from greedi_mpi.parallel.comm import Comm

_DIGEST_BYTES = 12  # Among a billion ids, two share a digest once in 10^11 runs.
LEAST_WINDOW = 2**17
"""How many texts are looked for at a time. Each further window costs a pass over the others."""


class Ids(NamedTuple):
    column: Column
    """As text."""
    name: str
    """Of the column that they came from; empty if it has none."""


class UnmatchedKeys(InputError):
    """A file's keys do not name the rows."""


def window_for(memory: int) -> int:
    """A text and what is known of it take up to 250 bytes, and all may have an eighth."""
    return max(LEAST_WINDOW, memory // 2000)


def _digests(texts: Array) -> Array:
    from hashlib import blake2b  # It loads OpenSSL, which most runs can do without.

    parts = (blake2b(plain_key(text).encode(), digest_size=_DIGEST_BYTES) for text in texts)
    return np.frombuffer(b"".join([part.digest() for part in parts]), f"S{_DIGEST_BYTES}")


def matches(
    wanted: Column, within: Column, window: int = LEAST_WINDOW
) -> Iterator[tuple[Array, Array]]:
    """For each window of wanted texts, their first and last positions within the others, or -1."""
    with (alone := Comm()).together():
        spill = Spill(alone)
        others = [spill.keep(_digests(texts)) for texts in chunks(within)]
        for start in range(0, len(wanted), window):
            own = np.concatenate([*map(_digests, chunks(wanted, start, start + window))])
            keys, places = np.unique(own, return_inverse=True)
            first, last = np.full(len(keys), len(within)), np.full(len(keys), -1)
            for number, kept in enumerate(others):
                at = keys.searchsorted(digests := kept[:]).clip(0, len(keys) - 1)
                found = np.flatnonzero(keys[at] == digests)
                np.minimum.at(first, at[found], found + number * CHUNK)
                np.maximum.at(last, at[found], found + number * CHUNK)
            yield np.minimum(first, last)[places], last[places]


def find(wanted: Column, within: Column) -> tuple[Array, Array]:
    first, last = np.concatenate([np.empty((2, 0), np.int64), *matches(wanted, within)], axis=1)
    return first, last


def check_keys(cells: Cells) -> None:
    """No value may lack its key."""
    keys = cells.columns[0]
    for number, part in enumerate(chunks(keys)):
        for at in (np.flatnonzero(part == "") + number * CHUNK).tolist():
            if cells.columns[1].at(at):
                raise UnmatchedKeys(f"{cells.place(at)} has a value without a key: fill it in")


def check_once(cells: Cells, first: Array, last: Array) -> None:
    for at in np.flatnonzero(first != last)[:1]:
        raise UnmatchedKeys(
            f"{cells.place(last[at])} repeats {cells.columns[0].at(last[at])[:60]!r} of "
            f"{cells.unit} {cells.line(first[at])}: list each key once"
        )


def by_id(cells: Cells, ids: Ids, spill: Spill, window: int) -> Column:
    """For each row, the position of its key."""
    parts, lost, name = list[Column](), 0, ""
    check_keys(cells)
    for number, (first, last) in enumerate(matches(ids.column, cells.columns[0], window)):
        check_once(cells, first, last)
        for at in (np.flatnonzero(first < 0)[: not lost] + number * window).tolist():
            name = ids.column[at : at + 1][0]
        parts, lost = [*parts, spill.keep(first)], lost + int(np.sum(first < 0))
    if lost:
        cure = (
            f"head the column of ids {ids.name or 'id'!r}, and spell them as the input does"
            if lost == len(ids.column)
            else "give every row a value"
        )
        more = f" or {lost - 1:,} more" if lost > 1 else ""
        raise UnmatchedKeys(f"{cells.name} has no value for the id {name[:80]!r}{more}: {cure}")
    return JoinedColumn(parts)


def by_row_number(cells: Cells, rows: int) -> Array:
    """For each row, the position of its number. An unnoticed header may come first."""
    keys = cells.columns[0]
    numbers = np.fromiter((_whole(text) for part in chunks(keys) for text in part), np.int64)
    header = int(len(numbers) == rows + 1 and numbers[0] < 0)
    positions = np.argsort(numbers[header:], kind="stable") + header
    first = int(len(positions) > 0 and numbers[positions[0]] == 1)
    odd = np.flatnonzero(numbers[positions] != np.arange(first, first + len(positions)))
    if len(odd) or len(positions) != rows:
        at = int(positions[odd[0]]) if len(odd) else 0
        fault = (
            f"{cells.place(at)} has the key {keys.at(at)[:60]!r}"
            if len(odd)
            else f"{cells.name} has {len(positions):,} keys"
        )
        raise UnmatchedKeys(
            f"{fault}, but the rows have no ids to join by: name them with --ids, or use each row "
            f"number from 0 to {rows - 1} (or 1 to {rows}) once, or give the values alone"
        )
    return positions


def _whole(text: str) -> int:
    text = plain_key(text)
    return int(text) if text.isdecimal() and len(text) < 19 else -1


def rows_named(entries: Column, ids: Ids | None, place: Callable[[int], str]) -> Array:
    if not len(entries):
        return np.empty(0, np.int64)
    if ids is None:
        raise InputError(
            f"{place(0)} names the id {entries[0:1][0][:80]!r}, but the rows have no ids: "
            "name them with --ids, or list row numbers with no header"
        )
    rows, last = find(entries, ids.column)
    for faulty, fault in (
        (rows < 0, "which no row has: spell it as the input does, or leave it out"),
        (rows != last, "which several rows have: list row numbers"),
    ):
        for at in np.flatnonzero(faulty)[:1].tolist():
            raise InputError(f"{place(at)} names the id {entries[at : at + 1][0][:80]!r}, {fault}")
    return rows
