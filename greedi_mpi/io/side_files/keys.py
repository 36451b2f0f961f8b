"""Finds rows by their ids or numbers, without holding either as Python strings."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.side_files.table import CHUNK, Cells, chunks
from greedi_mpi.io.source import Column

_DIGEST_BYTES = 12  # Among a billion ids, two share a digest once in 10^11 runs.
_DRESSED = re.compile(r"""(-?\d+)\.0+|="?(\d+)"?|'([-+=@].*|\d+)""")


class Ids(NamedTuple):
    column: Column
    """As text."""
    name: str
    """Of the column that they came from; empty if it has none."""


class UnmatchedKeys(InputError):
    """A file's keys do not name the rows."""


def plain_key(text: str) -> str:
    """Without what a program added: 7.0 is 7, and a spreadsheet's ="007" is 007, but not 7."""
    text = text.strip()
    if found := _DRESSED.fullmatch(text):
        return found[1] or found[2] or found[3]
    return unicodedata.normalize("NFC", text)


def _digests(texts: Array) -> Array:
    from hashlib import blake2b  # It loads OpenSSL, which most runs can do without.

    parts = (blake2b(plain_key(text).encode(), digest_size=_DIGEST_BYTES) for text in texts)
    return np.frombuffer(b"".join([part.digest() for part in parts]), f"S{_DIGEST_BYTES}")


class Index:
    """Where each text of a column stands."""

    def __init__(self, column: Column) -> None:
        self._digests = np.empty(len(column), f"S{_DIGEST_BYTES}")
        for number, texts in enumerate(chunks(column)):
            self._digests[number * CHUNK :][: len(texts)] = _digests(texts)
        self._order = np.argsort(self._digests, kind="stable")
        self._digests.sort()

    def find(self, column: Column, last: bool = False) -> Array:
        """The first, or last, position of each text; -1 if it has none."""
        found = np.full(len(column), -1)
        for number, texts in enumerate(chunks(column) if len(self._order) else ()):
            digests = _digests(texts)
            at = self._digests.searchsorted(digests, "right" if last else "left") - last
            at = at.clip(0, len(self._order) - 1)
            hits = np.where(self._digests[at] == digests, self._order[at], -1)
            found[number * CHUNK :][: len(texts)] = hits
        return found

    def repeat(self) -> tuple[int, int] | None:
        """The first text that stands twice, as its two positions."""
        twice = np.flatnonzero(self._digests[1:] == self._digests[:-1])
        if not len(twice):
            return None
        at = twice[self._order[twice + 1].argmin()]
        return int(self._order[at]), int(self._order[at + 1])


def unique_index(cells: Cells) -> Index:
    """Of the first column, none of whose keys may stand twice."""
    index = Index(cells.columns[0])
    if (empty := int(index.find(np.array([""], object))[0])) >= 0 and cells.columns[1].at(empty):
        raise UnmatchedKeys(f"{cells.place(empty)} has a value without a key: fill it in")
    if twice := index.repeat():
        raise UnmatchedKeys(
            f"{cells.place(twice[1])} repeats {cells.columns[0].at(twice[1])[:60]!r} of "
            f"{cells.unit} {cells.lines[twice[0]]}: list each key once"
        )
    return index


def by_id(cells: Cells, ids: Ids) -> Array:
    """For each row, the position of its key."""
    positions = unique_index(cells).find(ids.column)
    if len(lost := np.flatnonzero(positions < 0)):
        name = ids.column[int(lost[0]) : int(lost[0]) + 1][0]
        more = f" or {len(lost) - 1:,} more" * (len(lost) > 1)
        cure = (
            f"head the column of ids {ids.name or 'id'!r}, and spell them as the input does"
            if len(lost) == len(positions)
            else "give every row a value"
        )
        raise UnmatchedKeys(f"{cells.name} has no value for the id {name[:80]!r}{more}: {cure}")
    return positions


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
