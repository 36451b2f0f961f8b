"""Which columns are features: `--columns`, `--drop-columns`, and those that other options take."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array, Matrix, as_dense, stack
from greedi_mpi.errors import InputError
from greedi_mpi.io.source import INDEPENDENT, Column, Computed, Request, Source, blank
from greedi_mpi.io.views import View
from greedi_mpi.parallel.comm import Comm

_STRIP_BYTES = 16 << 20
_RANGE = re.compile(r"(\d+)(?:-(\d+))?", re.ASCII)


@dataclass(frozen=True)
class Field:
    """A table's column."""

    name: str
    dtype: Any
    """The NumPy type of its numbers; None for text, dates and the like."""
    listed: bool = False
    """Whether a cell holds several values."""
    index: bool = False
    """Whether it is pandas' or R's index."""
    wrapped: bool = False
    """Whether its list lies in text, a struct or another list."""
    empty: bool = False
    """Whether it has no values, and so no type."""


def positions_of(word: str, names: Sequence[str], width: int) -> list[int]:
    """A name; else a number from 0, or a range such as 2-5 with both ends. Empty if unknown."""
    if word in names:
        return [at for at, name in enumerate(names) if name == word]
    found = _RANGE.fullmatch(word)
    if not found or int(found[2] or found[1]) >= width:
        return []
    return list(range(int(found[1]), int(found[2] or found[1]) + 1))


def wanted_columns(name: str, names: Sequence[str], width: int, request: Request) -> list[int]:
    """In the order of `--columns`, or else the input's. `names` may be empty."""

    def find(flag: str, words: Sequence[str]) -> list[int]:
        for word in words:
            if not positions_of(word, names, width):
                raise InputError(
                    f"{flag} names {word!r}, which {name} lacks: use numbers from 0 to {width - 1}"
                    + (f", or {listing(names)}" if names else "")
                )
        return [at for word in words for at in positions_of(word, names, width)]

    dropped = set(find("--drop-columns", request.drop_columns))
    dropped.update(at for word in request.taken for at in positions_of(word, names, width))
    chosen = dict.fromkeys(find("--columns", request.columns)) or range(width)
    return [at for at in chosen if at not in dropped]


def choose_features(
    name: str,
    fields: Sequence[Field],
    wanted: list[int],
    request: Request,
    lengths: Mapping[int, int],
) -> list[int]:
    """Those that are named; else the one column of lists; else all columns of numbers."""
    named = bool(request.columns)

    def titles(places: Iterable[int]) -> str:
        return listing([fields[at].name for at in places])

    text = [at for at in wanted if fields[at].dtype is None]
    numbers = [at for at in wanted if at not in text and (named or not fields[at].index)]
    if request.mixing:
        return numbers
    if named and text:
        raise InputError(
            f"--columns names text in {name} ({titles(text)}), which holds no numbers: choose "
            "columns of numbers, and use text with --ids, --groups or --metric gower"
        )
    lists = [] if named else [at for at in numbers if fields[at].listed]
    flat = [at for at in lists if not fields[at].wrapped]
    if len(flat) == 1 and all(lengths[at] < lengths[flat[0]] for at in {*lists} - {*flat}):
        return flat
    if len(lists) > 1:
        raise InputError(
            f"{name} has several list columns ({titles(lists)}): choose with --columns"
        )
    if not numbers:
        raise InputError(
            f"{name} has no column of numbers to use"
            + (f", only text ({titles(text)})" if text else "")
            + ": give numbers, name zero-padded ones with --columns, or add --metric gower"
        )
    return lists or numbers


def listing(names: Sequence[str]) -> str:
    shown = ", ".join(" ".join(name.split())[:40] for name in names[:12])
    return shown + (f" and {len(names) - 12:,} more" if len(names) > 12 else "")


def with_chosen_columns(source: Source, request: Request) -> Source:
    """For sources whose columns are all numbers. Tables choose as they are read."""
    asked = request.columns or request.drop_columns or request.taken
    if source.chooses_columns or not asked or not source.width:
        return source
    names = source.feature_names()
    taken = [
        w
        for w in request.taken
        if source.column(w) is None and positions_of(w, names, source.width)
    ]
    if not (request.columns or request.drop_columns or taken):
        return source
    if request.reads not in ("vectors", None):
        raise InputError("choosing columns needs rows that are points: leave those options out")
    wanted = wanted_columns(source.name, names, source.width, replace(request, taken=tuple(taken)))
    return Chosen(source, wanted, request.comm)


class Chosen(View):
    """Some of a source's features, in any order. The place -1 stands for an empty column."""

    def __init__(
        self, whole: Source, wanted: list[int], comm: Comm, titles: Sequence[str] = ()
    ) -> None:
        super().__init__(whole)
        self._comm, self._wanted, self._names = comm, np.array(wanted, int), whole.feature_names()
        self.width, self.sparse, self.fill_values = len(wanted), whole.sparse, whole.fill_values
        self.access, self.chooses_columns = INDEPENDENT, True
        self._titles = titles or [self._names[at] if self._names else str(at) for at in wanted]
        self.row_bytes = whole.row_bytes * (1 if whole.sparse else self.width / whole.width)
        self.row_bytes, self.metric = self.row_bytes * (8 if whole.packed else 1), whole.metric
        self.buffer_bytes = whole.buffer_bytes + 2 * _STRIP_BYTES
        if whole.item_names is not None:
            self.item_names = whole.item_names[:][self._wanted]
        chosen = f", chosen from {whole.width:,}" if self.width < whole.width else ""
        self.remark = chosen + whole.remark

    def read(self, start: int, stop: int) -> Matrix:
        strips = _strips(self._inner, start, stop)
        rows = stack([self._inner.read(a, b)[:, self._wanted] for a, b in strips])
        return np.where(self._wanted < 0, np.nan, rows) if (self._wanted < 0).any() else rows

    def column(self, name: str) -> Column | None:
        own, found = self._inner.column(name), positions_of(name, self._names, self._inner.width)
        return feature_column(self._inner, found[0], self._comm) if own is None and found else own

    def feature_names(self) -> list[str]:
        return list(self._titles)


def feature_column(source: Source, position: int, comm: Comm) -> Column:
    """Collective. In its stored type, so that long ids keep their digits."""

    def read(rows: slice) -> Array:
        strips = _strips(source, rows.start, rows.stop)
        values = stack([source.read(a, b)[:, [position]] for a, b in strips])
        return as_dense(blank(values, source.fill_values) if source.fill_values else values).ravel()

    if source.slices is None:
        return Computed(source.rows, read)
    source.assign(comm, source.slices)  # The rows lie on the ranks, so each brings its own.
    first, last = map(int, source.slices[comm.rank : comm.rank + 2])
    parts = comm.allgather([read(slice(first, last))] if last > first else [])
    return np.concatenate([part for theirs in parts for part in theirs])


def _strips(source: Source, start: int, stop: int) -> Iterator[tuple[int, int]]:
    """Whole rows may be far wider than what is kept of them."""
    height = max(1, int(_STRIP_BYTES / max(1, source.row_bytes)))
    return ((first, min(first + height, stop)) for first in range(start, stop, height))
