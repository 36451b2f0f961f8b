"""Which columns are features: `--columns`, `--drop-columns`, and those that other options take."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from greedi_mpi.arrays import Array, Matrix, is_sparse, stack
from greedi_mpi.errors import InputError
from greedi_mpi.io.source import Column, Request, Source, read_rows
from greedi_mpi.parallel.comm import Comm

_STRIP_BYTES = 16 << 20
_RANGE = re.compile(r"(\d+)(?:-(\d+))?", re.ASCII)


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
                known = ", ".join(names[:30]) + ", ..." * (len(names) > 30)
                raise InputError(
                    f"{flag} names {word!r}, which {name} lacks: use numbers from 0 to {width - 1}"
                    + (f", or {known}" if known else "")
                )
        return [at for word in words for at in positions_of(word, names, width)]

    dropped = set(find("--drop-columns", request.drop_columns))
    dropped.update(at for word in request.taken for at in positions_of(word, names, width))
    chosen = dict.fromkeys(find("--columns", request.columns)) or range(width)
    return [at for at in chosen if at not in dropped]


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
    return _Chosen(source, wanted, request.comm)


class _Chosen(Source):
    def __init__(self, whole: Source, wanted: list[int], comm: Comm) -> None:
        self._comm = comm
        self._whole, self._wanted, self._names = whole, np.array(wanted, int), whole.feature_names()
        self.name, self.rows, self.width = whole.name, whole.rows, len(wanted)
        self.sparse, self.fill_values, self.slices = whole.sparse, whole.fill_values, whole.slices
        self.row_bytes = whole.row_bytes * (1 if whole.sparse else self.width / whole.width)
        self.row_bytes, self.metric = self.row_bytes * (8 if whole.packed else 1), whole.metric
        self.buffer_bytes = whole.buffer_bytes + 2 * _STRIP_BYTES
        self.row_names, self.warnings = whole.row_names, whole.warnings
        if whole.item_names is not None:
            self.item_names = whole.item_names[:][self._wanted]
        self.remark = f", chosen from {whole.width:,}{whole.remark}"

    def read(self, start: int, stop: int) -> Matrix:
        return stack(
            [self._whole.read(a, b)[:, self._wanted] for a, b in _strips(self._whole, start, stop)]
        )

    def column(self, name: str) -> Column | None:
        own, found = self._whole.column(name), positions_of(name, self._names, self._whole.width)
        if own is not None or not found:
            return own
        feature, comm = _Feature(self._whole, found[0]), self._comm
        if self.slices is None:
            return feature
        # The rows are spread over the ranks, so each contributes its own.
        self._whole.assign(comm, self.slices)
        first, last = map(int, self.slices[comm.rank : comm.rank + 2])
        parts = comm.allgather([feature[first:last]] if last > first else [])
        return np.concatenate([part for theirs in parts for part in theirs])

    def column_names(self) -> list[str]:
        return self._whole.column_names()

    def feature_names(self) -> list[str]:
        return [self._names[at] if self._names else str(at) for at in self._wanted]

    def assign(self, comm: Comm, slices: Array) -> None:
        self._whole.assign(comm, slices)

    def rest(self) -> None:
        self._whole.rest()

    def close(self) -> None:
        self._whole.close()


class _Feature:
    def __init__(self, source: Source, position: int) -> None:
        self._source, self._position = source, position

    def __len__(self) -> int:
        return self._source.rows

    def __getitem__(self, rows: slice) -> Array:
        strips = _strips(self._source, *rows.indices(len(self))[:2])
        values = stack([read_rows(self._source, a, b)[:, [self._position]] for a, b in strips])
        return np.ravel(values.toarray() if is_sparse(values) else values)


def _strips(source: Source, start: int, stop: int) -> Iterator[tuple[int, int]]:
    """Whole rows may be far wider than what is kept of them."""
    height = max(1, int(_STRIP_BYTES / max(1, source.row_bytes)))
    return ((first, min(first + height, stop)) for first in range(start, stop, height))
