"""Rows of the input, as they are held and as they travel between ranks."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from greedi_mpi.arrays import Array, Matrix, among, is_packed, is_sparse, size_in_bytes, stack
from greedi_mpi.kernels.rows.preprocess import Borrowed, Loader

T = TypeVar("T")

CENTER_ROW, UNIT_ROW, SCALE_COLUMNS, MARK_GAPS = range(4)


class Transform(NamedTuple):
    """Fitted preprocessing. Each SCALE_COLUMNS step has a row of means and one of factors."""

    steps: tuple[int, ...] = ()
    columns: tuple[Array, ...] = ()

    def then(self, step: int, *columns: Array) -> "Transform":
        return Transform((*self.steps, step), self.columns + columns)


@dataclass(frozen=True)
class Rows:
    """Numbered rows, kept as compact as they were read. Preprocessing happens on use."""

    ids: Array
    raw: Matrix
    extras: dict[str, Array] = field(default_factory=dict)
    """Per-row arrays that travel with the rows: weights, names and the like."""
    transform: Transform = Transform()

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def width(self) -> int:
        return int(self.raw.shape[1])

    @property
    def nbytes(self) -> int:
        return sum(map(size_in_bytes, (self.ids, self.raw, *self.extras.values())))

    @property
    def weights(self) -> Array:
        return self.extras["weights"] if "weights" in self.extras else np.ones(len(self))

    def with_extra(self, name: str, values: Array) -> "Rows":
        return replace(self, extras={**self.extras, name: values})

    def loader(self) -> Loader:
        return Loader(
            np.asarray(self.raw) if is_packed(self.raw) else self.raw,
            np.array(self.transform.steps, np.intc),
            np.concatenate([np.empty(0), *self.transform.columns]),
        )

    def values(self) -> Array:
        """The preprocessed rows, dense, in float64."""
        return self.raw.astype(float) if self.is_plain else self.loader().values()

    @property
    def is_plain(self) -> bool:
        """Whether the rows are dense, and need no preprocessing."""
        return not self.transform.steps and not is_sparse(self.raw)

    @property
    def stays_sparse(self) -> bool:
        return is_sparse(self.raw) and set(self.transform.steps) <= {UNIT_ROW}

    def matrix(self) -> Matrix:
        """The preprocessed rows in float64, sparse if preprocessing leaves them so."""
        if not self.stays_sparse:
            return self.values()
        matrix = self.raw.astype(float)
        if self.transform.steps:
            lengths = np.sqrt(matrix.power(2).sum(axis=1))
            matrix.data /= np.repeat(np.where(lengths > 0, lengths, 1), np.diff(matrix.indptr))
        return matrix

    def take(self, which: Array | slice) -> "Rows":
        """By slice, positions or mask. A run of neighbours is a view, not a copy."""
        if not isinstance(which, slice):
            which = np.flatnonzero(which) if which.dtype == bool else which
            if len(which) and which[-1] - which[0] < len(which) and (np.diff(which) == 1).all():
                which = slice(int(which[0]), int(which[-1]) + 1)
        extras = {name: values[which] for name, values in self.extras.items()}
        plain = isinstance(which, slice) or is_sparse(self.raw)
        raw = self.raw[which] if plain else self.raw.take(which, axis=0)
        return Rows(self.ids[which], raw, extras, self.transform)

    def borrow(self, places: Array) -> "Rows":
        """For measuring only. Long dense rows are not copied, so all of these stay alive."""
        raw = self.raw
        if not (isinstance(raw, np.ndarray) and raw.flags.c_contiguous and raw.strides[0] > 64):
            return self.take(places)
        extras = {name: values[places] for name, values in self.extras.items()}
        return Rows(self.ids[places], Borrowed(raw, places), extras, self.transform)

    def runs(self, size: int) -> Iterator["Rows"]:
        return (self.take(slice(start, start + size)) for start in range(0, len(self), size))

    def copy(self) -> "Rows":
        extras = {name: values.copy() for name, values in self.extras.items()}
        return Rows(self.ids.copy(), self.raw.copy(), extras, self.transform)

    def owned(self) -> "Rows":
        """Side by side in memory, if they were borrowed."""
        return self.copy() if isinstance(self.raw, Borrowed) else self

    def only(self, ids: Array) -> "Rows":
        """Of rows in ascending order, those whose number is in the sorted `ids`."""
        return self.take(self.positions(ids))

    def positions(self, ids: Array) -> Array:
        """Among rows in ascending order, the positions of the sorted `ids` that are here."""
        ids = (
            ids[slice(*np.searchsorted(ids, [self.ids[0], self.ids[-1] + 1]))]
            if len(self)
            else ids[:0]
        )
        if len(ids) > len(self):
            return np.flatnonzero(among(self.ids, ids))
        return self.find(ids[among(ids, self.ids)])

    def find(self, ids: Array) -> Array:
        """The positions of `ids`, which must all be here, among rows in ascending order."""
        return np.searchsorted(self.ids, ids)

    def join(self, others: Iterable["Rows"]) -> "Rows":
        parts = [part for part in (self, *others) if len(part)] or [self]
        if len(parts) == 1:
            return parts[0]
        return Rows(
            np.concatenate([part.ids for part in parts]),
            stack([part.raw for part in parts]),
            {name: np.concatenate([p.extras[name] for p in parts]) for name in parts[0].extras},
            parts[0].transform,
        )

    def union(self, *others: "Rows") -> "Rows":
        """Each row once, in ascending order."""
        rows = self.join(others)
        order = np.argsort(rows.ids, kind="stable")
        return rows.take(order[np.diff(rows.ids[order], prepend=-1) != 0])


def first_negative(rows: Rows) -> str:
    """Says where the first preprocessed value below zero is, if there is one."""
    if rows.is_plain and rows.raw.dtype == np.uint8:
        return ""
    values = rows.raw if rows.is_plain else rows.matrix()
    if values.min() >= 0:
        return ""
    row, column = min(zip(*(values < 0).nonzero(), strict=True))
    return f"row {rows.ids[row]} has {values[row, column]:g} in column {column}"


NO_ROWS = Rows(np.empty(0, np.int64), np.empty((0, 0), np.uint8))


class Scan(Protocol):
    """All rows, wherever they are. Its methods are collective."""

    rows: int
    kept: int
    """The number of rows that were not skipped."""
    width: int
    stored_width: int
    """How many values of a row the work touches."""
    magnitude: float
    """Roughly the largest preprocessed value, but for wild ones."""
    spare_bytes: int
    """What a unit of work may keep beyond its needs, to be quicker."""
    sums: Array | None
    """The columns' sums, if reading has already given them."""
    column_weights: Array | None
    """From `--weights`, where it is the columns that count: items, or the points of a table."""

    @property
    def target(self) -> "Scan | None":
        """The rows that the picks must serve, if those are others."""

    @property
    def label_counts(self) -> Array:
        """How many labels each column has, and 0 for one of numbers."""

    def warn(self, warning: str) -> None: ...
    def agreed(self, compute: Callable[[], T]) -> T:
        """One rank's result, since other CPUs might round it in another way."""

    def reduce(self, work: Callable[[Rows], T], combine: Callable[[T, T], T]) -> T: ...
    def reduce_runs(
        self, work: Callable[[Rows], T], combine: Callable[[T, T], T], rows: int = 0
    ) -> T: ...
    def reduce_blocks(
        self,
        work: Callable[[Rows, Array], Iterable[T]],
        combine: Callable[[T, T], T],
        rows: int = 0,
    ) -> T: ...
    def sample(self, count: int, purpose: str) -> Rows: ...
    def fetch(self, ids: Array) -> Rows: ...
