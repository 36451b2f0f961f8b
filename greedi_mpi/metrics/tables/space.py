"""Tables of distances between rows: fast, and repaired in float64 wherever rounding would show.

Rows are shifted to a nearby centre in float64, and then narrowed to float32 or int8. Each narrowed
row knows its *slack*: how far rounding may have moved it. An entry that is not many slacks long is
computed again, so that near neighbours far from the centre keep their true distances.
"""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.kernels.metrics import distances
from greedi_mpi.kernels.rows.preprocess import instruction_set
from greedi_mpi.metrics.base import Metric
from greedi_mpi.metrics.spread import distances_from
from greedi_mpi.metrics.tables.counted import CountedPoints
from greedi_mpi.metrics.tables.sparse import SparsePoints
from greedi_mpi.rows import Rows

DIRECT, BLAS, INT8 = "direct", "blas", "int8"
STRIP_PAIRS = 2**21
_TALLEST = 4096
"""Rows of a strip: enough to repay a call, and few enough that their narrow forms stay cached."""
RESIDUAL = "residual"
"""In `Rows.extras`: the squared length of what a projection left out of each row."""
REPAIR_BYTES = 16 << 20
TRUSTED_SLACKS = 8
_SMALLEST = 1e-145
_MOST_REPAIRS = 1 / 16
_FLOAT32_EPSILON = 2.0**-24


def strip_height(partners: int) -> int:
    """How many rows can be measured against all partners at once."""
    return max(16, STRIP_PAIRS // max(partners, 1))


def strips(count: int, partners: int) -> Iterator[slice]:
    height = min(strip_height(partners), _TALLEST)
    return (slice(start, start + height) for start in range(0, count, height))


@dataclass(frozen=True)
class Narrowed:
    data: Array
    about: Array
    """(4, rows) for int8, as the kernel describes; else (1, rows) of squared lengths."""
    slack: Array

    @cached_property
    def panels(self) -> Array:
        return distances.panels(self.data)

    def take(self, which: Array | slice) -> "Narrowed":
        about = np.ascontiguousarray(self.about[:, which])
        return Narrowed(self.data[which], about, self.slack[which])


class MetricSpace:
    """A metric, and the arithmetic that suits it on rows of one width."""

    LARGEST = 2.0**28
    """No value is larger once scaled, which keeps squares well inside float32."""

    def __init__(self, metric: Metric, width: int, magnitude: float, approximate: bool) -> None:
        self.metric, self.squared, self._approximate = metric, metric.squared, approximate
        width, magnitude = metric.embedded_shape(width, magnitude)
        if self.squared and 0 < magnitude < _SMALLEST:
            raise InputError(
                f"the largest value is {magnitude:.3g}, and distances need one above "
                f"{_SMALLEST:g}: rescale the data"
            )
        self.scale = math.ldexp(self.LARGEST, -math.frexp(magnitude or 1.0)[1])
        self.loss_scale = metric.loss_scale(self.scale)
        direct = not self.squared or width <= 16
        quantize = self.squared and 16 <= width <= 2**16 and instruction_set() != "portable"
        self.forms = [DIRECT if direct else BLAS]
        self.fastest = INT8 if quantize else self.forms[0]
        if quantize and approximate and width >= 32:
            self.forms.insert(0, INT8)

    def with_metric(self, metric: Metric) -> "MetricSpace":
        """The same arithmetic, for a metric whose embedded rows and losses are this one's."""
        twin = copy(self)
        twin.metric = metric
        return twin

    def keeps_sparse(self, rows: Rows) -> bool:
        return self.squared and rows.stays_sparse

    def points(
        self, rows: Rows, near: "AnyPoints | None" = None, roughly: bool = False
    ) -> "AnyPoints":
        """Points that can be measured against those of `near`.

        With `roughly`, or in an approximate space, they get a centre that narrows faster.
        """
        rows = self.metric.embed(rows)
        if self.metric.counting:
            return CountedPoints(rows, self.metric.counting, self.scale)
        if self.keeps_sparse(rows):
            return SparsePoints(rows, self.scale)
        if isinstance(near, Points):
            return Points(self, rows, near.centre)
        # A median, because one wild row would drag a mean away from all the others.
        few = np.sort(rows.take(slice(None, None, len(rows) // 15 + 1)).values(), axis=0)
        trim = len(few) // 3
        centre = few[trim : len(few) - trim].mean(axis=0)
        if roughly or self._approximate:
            short = (centre * self.scale).astype(np.float32).astype(float) / self.scale
            harmless = abs(short - centre).max() <= 1e-3 * (few[-1 - trim] - few[trim]).max()
            centre = short if harmless else centre
        return Points(self, rows, centre)

    def directionless(self, points: "AnyPoints") -> Array:
        """Which points are zero rows under a metric that goes by direction."""
        return points.lengths == 0 if self.metric.by_direction else np.zeros(len(points.rows), bool)

    def exact_losses(self, distances: Array) -> Array:
        """Unscaled losses from unscaled distances, which it may overwrite."""
        losses, unit = self.metric.losses(distances, 1.0), self.metric.loss_scale(1.0)
        return losses if unit == 1 else losses / unit

    def losses(self, a: "AnyPoints", b: "AnyPoints", exact_below: Array | None = None) -> Array:
        """The float32 table (a, b) of losses times `loss_scale`.

        Entries that could be under their column's `exact_below` are computed in float64.
        """
        return self.metric.losses(self.table(a, b, np.float32, exact_below), self.scale)

    def table(
        self, a: "AnyPoints", b: "AnyPoints", dtype: type, exact_below: Array | None = None
    ) -> Array:
        """Scaled distances. Only points that are never narrowed can give them in float64."""
        if isinstance(a, Points) and isinstance(b, Points):
            tables = (self._repaired(a, b, form, exact_below) for form in self.forms)
            table = next(table for table in tables if table is not None)
        else:  # The points of one space and input are all of one kind.
            table = cast(Any, a).squares_to(b, dtype)
        if RESIDUAL in a.rows.extras and RESIDUAL in b.rows.extras:
            _add_residuals(table, a.rows, b.rows, self.scale)
        if self.metric.by_direction:
            table[self.directionless(a)] = table[:, self.directionless(b)] = 2 * self.scale**2
        return table

    def _repaired(self, a: "Points", b: "Points", form: str, bars: Array | None) -> Array | None:
        """None if so much is in doubt that a wider form would be quicker."""
        table, squared = self.rough_table(a, b, form), self.squared
        slack, other_slack = (TRUSTED_SLACKS * points.narrowed(form).slack for points in (a, b))
        if bars is not None:
            # The slack of a float32 product is a typical error; a proof needs the worst.
            widen = np.float32((a.rows.width**0.25 if form == BLAS else 2) / TRUSTED_SLACKS)
            bars = self.metric.distances(bars, self.scale)
            reach = np.sqrt(bars) if squared else bars
            drift = np.float32(1 + 4 * (a.rows.width + 16) * _FLOAT32_EPSILON)
            slack, other_slack = widen * slack, widen * other_slack + drift * reach
        count, rows, columns = distances.doubtful(
            table, slack, other_slack, a.rows.ids, b.rows.ids, squared
        )
        if (
            count > (_MOST_REPAIRS if bars is None else 1 / 4) * table.size
            and form != self.forms[-1]
        ):
            return None
        height = max(1, REPAIR_BYTES // 16 // a.rows.width)
        for left in range(0, len(columns), height):
            across = columns[left : left + height]
            others = b.rows.take(across).values()
            for top in range(0, len(rows), height):
                down = rows[top : top + height]
                values = a.rows.take(down).values()
                distances.repair(
                    table, slack, other_slack, down, values, across, others, squared, self.scale
                )
        return table

    def screen(
        self, a: "Points", b: "Points", slacks: tuple[Array, Array], scale: float
    ) -> distances.Screen:
        """The fastest rough table, for searches that settle its survivors in float64."""
        x, y = a.narrowed(self.fastest), b.narrowed(self.fastest)
        whole = self.fastest == BLAS
        rows, other = (self.rough_table(a, b, BLAS), None) if whole else (x.data, y.panels)
        return distances.Screen(rows, x.about, other, y.about, *slacks, self.squared, scale)

    def rough_table(self, a: "Points", b: "Points", form: str) -> Array:
        """Squared Euclidean or Manhattan distances, each within its two rows' slack."""
        x, y = a.narrowed(form), b.narrowed(form)
        if form == BLAS:
            table: Array = x.data @ y.data.T
            distances.finish_products(table, x.about[0], y.about[0])
            return table
        table = np.empty((len(a.rows), len(b.rows)), np.float32)
        if form == INT8:
            distances.int8_squares(x.data, x.about, y.panels, y.about, a is b, table)
        else:
            distances.by_differences(x.data, y.panels, not self.squared, table)
        return table


def _add_residuals(table: Array, a: Rows, b: Rows, scale: float) -> None:
    """What a projection leaves out of two different rows is nearly at right angles."""
    ours, theirs = (rows.extras[RESIDUAL] * np.float32(scale**2) for rows in (a, b))
    table += ours[:, None]
    table += theirs
    if a is b:
        np.fill_diagonal(table, 0)
    else:
        order = np.argsort(b.ids, kind="stable")
        twins = order[np.searchsorted(b.ids, a.ids, sorter=order) % len(b)]
        same = np.flatnonzero(b.ids[twins] == a.ids)
        table[same, twins[same]] = 0


class Points:
    """Rows in a space, narrowed on demand."""

    def __init__(self, space: MetricSpace, rows: Rows, centre: Array) -> None:
        self.space, self.rows, self.centre = space, rows, centre
        self._forms: dict[str, Narrowed] = {}
        self._lengths: Array | None = None

    @property
    def lengths(self) -> Array:
        """Each row's squared Euclidean or Manhattan distance from the origin, in float64."""
        if self._lengths is None and self.rows.transform.steps:
            self.narrowed(self.space.forms[0])  # Preprocessing twice would cost more.
        if self._lengths is None:
            self._lengths = distances_from(self.rows, np.zeros(self.rows.width), self.space.squared)
        return self._lengths

    @property
    def slack(self) -> Array:
        """In the space's fastest form."""
        return self.narrowed(self.space.fastest).slack

    def narrowed(self, form: str) -> Narrowed:
        if form not in self._forms:
            self._forms[form] = self._quantize() if form == INT8 else self._narrow(form)
        return self._forms[form]

    def take(self, which: Array | slice) -> "Points":
        points = Points(self.space, self.rows.take(which), self.centre)
        form = self.space.forms[0]
        points._forms[form] = self.narrowed(form).take(which)
        points._lengths = None if self._lengths is None else self._lengths[which]
        return points

    def _narrow(self, form: str) -> Narrowed:
        count, width, space = len(self.rows), self.rows.width, self.space
        data, about = np.empty((count, width), np.float32), np.empty((1, count), np.float32)
        loader = self.rows.loader()
        self._lengths = loader.narrowed(self.centre, space.scale, not space.squared, data, about[0])
        drift = 4 * math.sqrt(width) * _FLOAT32_EPSILON
        share = math.sqrt(drift) if form == BLAS else drift * math.sqrt(width)
        return Narrowed(data, about, np.sqrt(about[0]) * np.float32(share))

    def _quantize(self) -> Narrowed:
        count = len(self.rows)
        codes = np.empty((count, -(-self.rows.width // 16) * 16), np.int8)
        about = np.empty((4, count), np.float32)
        self._lengths = self.rows.loader().quantized(self.centre, self.space.scale, codes, about)
        return Narrowed(codes, about, about[3] + np.float32(1e-3) * np.sqrt(about[2]))


AnyPoints = Points | SparsePoints | CountedPoints
