"""Rows that are ready to be measured."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.distances import engine
from greedi_mpi.kernels.distances.engine import Runs
from greedi_mpi.kernels.distances.reductions import (
    Lists,
    Nearest,
    PrefixMinima,
    Table,
    Tally,
    table_minima,
)
from greedi_mpi.rows import Rows

STRIP_PAIRS = 2**21
"""Entries of a table that is only made to be reduced."""


def strips(count: int, partners: int, pairs: int = STRIP_PAIRS) -> Iterator[slice]:
    """Runs of rows that can be measured against all partners at once."""
    height = pairs // max(partners, 1)
    height = max(16, height // 64 * 64 or height)  # The engine takes 64 rows at a time.
    return (slice(start, start + height) for start in range(0, count, height))


class Points(ABC):
    """Embedded rows. Their distances are those of the rows times `scale`, unless they are exact."""

    rows: Rows
    scale: float
    is_tabled = False
    """Whether they bring tables of their own, which cost far more than the engine's."""

    def __len__(self) -> int:
        return len(self.rows)

    @abstractmethod
    def alike(self, rows: Rows) -> "Points":
        """Other embedded rows, which can be measured against these."""

    def take(self, which: Array | slice) -> "Points":
        return self.alike(self.rows.take(which))

    def borrow(self, places: Array) -> "Points":
        """As `take`, but it may keep all of these alive instead of copying any."""
        return self.take(places)

    def as_targets(self, places: Array) -> "Points":
        """As `borrow`, for when each of these is a target in many such sets."""
        return self.borrow(places)

    def kept(self) -> "Points":
        """Itself, made ready for many passes."""
        return self

    @abstractmethod
    def measure(self, targets: "Points", reduction: engine.Reduction) -> None: ...

    @abstractmethod
    def tally_minima(self, picks: "Points", tally: Tally) -> None:
        """Tells the tally of every pick that is nearer to a row than all before it, exactly."""

    @property
    def can_be_guided(self) -> bool:
        """Whether `measure_near` saves work."""
        return False

    def measure_near(
        self,
        targets: "Points",
        reduction: engine.Reduction,
        guides: Runs,
        members: Runs | None = None,
    ) -> None:
        """Each row need only meet the `members` of its `guides`, or else those themselves."""
        self.measure(targets, reduction)

    def nearest(self, targets: "Points") -> Nearest:
        self.measure(targets, found := Nearest(len(self), len(targets)))
        return found

    def nearby(self, targets: "Points", breadth: int) -> Lists:
        """Each row's nearest targets: `breadth` of them, or a few more."""
        anywhere, count = np.full(len(self), np.inf, np.float32), len(targets)
        self.measure(targets, found := Lists(anywhere, count, count, breadth, breadth, 4 * breadth))
        return found

    def guides(self, targets: "Points", breadth: int) -> Runs:
        found = self.nearby(targets, breadth)
        return Runs(found.sizes, found.found()[0])

    def table(self, targets: "Points", exact_below: Array | None = None) -> Array:
        """All distances, as float32 (targets, rows)."""
        self.measure(targets, found := Table(len(self), len(targets), exact_below))
        return found.distances


class DensePoints(Points):
    """Rows that the engine rounds."""

    def __init__(self, frame: engine.Frame, rows: Rows) -> None:
        self.frame, self.rows, self.scale = frame, rows, frame.scale
        self.rounded = engine.Rounded(frame, rows.loader())

    def alike(self, rows: Rows) -> "DensePoints":
        return DensePoints(self.frame, rows)

    def borrow(self, places: Array) -> "DensePoints":
        return self.alike(self.rows.borrow(places))

    def as_targets(self, places: Array) -> "DensePoints":
        some = self.borrow(places)
        some.rounded.aimed_like(self.rounded, places)
        return some

    def kept(self) -> "DensePoints":
        self.rounded.keep()
        return self

    def measure(self, targets: Points, reduction: engine.Reduction) -> None:
        assert isinstance(targets, DensePoints)
        engine.measure(self.rounded, targets.rounded, reduction)

    @property
    def can_be_guided(self) -> bool:
        return self.frame.is_coarse

    def measure_near(
        self,
        targets: Points,
        reduction: engine.Reduction,
        guides: Runs,
        members: Runs | None = None,
    ) -> None:
        assert isinstance(targets, DensePoints)
        engine.measure_near(self.rounded, targets.rounded, reduction, guides, members)

    def tally_minima(self, picks: Points, tally: Tally) -> None:
        self.measure(picks, PrefixMinima(np.full(len(self), np.inf), len(picks), tally))
        tally.flush()


class TabledPoints(Points):
    """Rows that the engine cannot round. They bring tables, which it only reduces."""

    is_tabled = True

    @abstractmethod
    def distances_to(self, others: Points, dtype: type) -> Array:
        """The table (rows, others). In float32, no entry is above the engine's `FARTHEST`."""

    @property
    def strip_pairs(self) -> int:
        return STRIP_PAIRS

    def measure(self, targets: Points, reduction: engine.Reduction) -> None:
        for strip in strips(len(self), len(targets), self.strip_pairs):
            table = self.take(strip).distances_to(targets, np.float32)
            engine.reduce_given(table, strip.start, reduction)

    def tally_minima(self, picks: Points, tally: Tally) -> None:
        for strip in strips(len(self), len(picks)):
            rows, places, found = table_minima(self.take(strip).distances_to(picks, float))
            tally.add(strip.start, rows, places, found / self.scale**2)

    def table(self, targets: Points, exact_below: Array | None = None) -> Array:
        assert isinstance(targets, TabledPoints)
        return targets.distances_to(self, np.float32)

    @abstractmethod
    def take(self, which: Array | slice) -> "TabledPoints": ...
