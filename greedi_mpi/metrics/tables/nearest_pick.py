"""Each row's nearest pick and each pick's gain, free of the narrowing that searches use."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.metrics.distances import exact_records, tally_records
from greedi_mpi.metrics.tables.boxes import is_narrow, records_in_boxes
from greedi_mpi.metrics.tables.sketch import Sketch, sketches
from greedi_mpi.metrics.tables.space import AnyPoints, MetricSpace, Points, strips
from greedi_mpi.rows import Rows

_SKETCH_WIDTHS = 16, 32, 64, 128
# What things cost, in products of a table.
_PAIR_OVERHEAD, _ROW_OVERHEAD = 10, 12000
_PROJECTING, _EXACT_PRODUCT = 1.5, 10


class Match(NamedTuple):
    gains: Array
    """Weighted sums, for each pick."""
    nearest: Array
    losses: Array
    phantom: Array


class NearestPick:
    def __init__(
        self,
        space: MetricSpace,
        picks: Rows,
        phantom: Callable[[AnyPoints], Array],
        expected: int = 0,
    ) -> None:
        """If many rows are `expected`, it may pay to sketch the picks. The matches are the same."""
        self._space, self._phantom, self._count = space, phantom, len(picks)
        self._picks = space.points(picks, roughly=True) if len(picks) else None
        self._expected = expected
        self._sketch: Sketch | None = None
        if isinstance(self._picks, Points):
            self._values = self._picks.rows.values()

    def match(self, rows: Rows) -> Match:
        """Without picks, a row's loss is the phantom's."""
        space, picks = self._space, self._picks
        if self._expected and picks and len(rows):
            expected, self._expected = self._expected, 0
            self._sketch = _cheapest_sketch(rows, picks, expected)
        whole = Match(
            np.zeros(self._count), np.zeros(len(rows), np.int64), *np.empty((2, len(rows)))
        )
        if picks and len(rows) and is_narrow(picks):
            points = space.points(rows, picks)
            if not (space.directionless(points).any() or space.directionless(picks).any()):
                self._boxed(points, whole)
                return whole
        for strip in strips(
            len(rows), max(self._count, 0 if space.keeps_sparse(rows) else rows.width)
        ):
            points = space.points(rows.take(strip), picks)
            part = Match(whole.gains, *(values[strip] for values in whole[1:]))
            if isinstance(points, Points) and isinstance(picks, Points):
                self._screened(points, picks, part)
                continue
            part.losses[:] = part.phantom[:] = self._phantom(points)
            if picks is not None:
                table = space.losses(points, picks).astype(float) / space.loss_scale
                part.nearest[:], part.losses[:] = table.argmin(axis=1), table.min(axis=1)
                best = np.minimum.accumulate(np.column_stack([part.phantom, table]), axis=1)
                whole.gains[:] -= points.rows.weights @ np.diff(best, axis=1)
        return whole

    def _boxed(self, points: AnyPoints, out: Match) -> None:
        space, weights = self._space, points.rows.weights
        out.phantom[:] = self._phantom(points)
        for run, found in records_in_boxes(points.rows.values(), self._values, space.squared):
            rows, places, records = found
            served = out.phantom[run], weights[run], out.gains, out.nearest[run], out.losses[run]
            tally_records(rows, places, space.exact_losses(records), *served)

    def _screened(self, points: Points, picks: Points, out: Match) -> None:
        """In float64, with a rough table to rule most picks out."""
        space = self._space
        if self._sketch:
            screen = self._sketch.screen(points)
        else:
            screen = space.screen(points, picks, (points.slack, picks.slack), space.scale)
        out.phantom[:] = self._phantom(points)
        extra, pick_extra = (space.directionless(each).astype(float) for each in (points, picks))
        rows, places, records = exact_records(
            screen, points.rows.loader(), self._values, extra, pick_extra
        )
        losses, weights = space.exact_losses(records), points.rows.weights
        tally_records(
            rows, places, losses, out.phantom, weights, out.gains, out.nearest, out.losses
        )


def _cheapest_sketch(some: Rows, picks: AnyPoints, expected: int) -> Sketch | None:
    """The one that costs least on a trial, if it beats a full table."""
    best, least = None, len(picks.rows) * (picks.rows.width + _PAIR_OVERHEAD) * 0.9
    for sketch, trial in sketches(picks, expected, lambda _: some, _SKETCH_WIDTHS):
        if (cost := _cost_of_a_row(sketch, trial)) < least:
            best, least = sketch, cost
    return best


def _cost_of_a_row(sketch: Sketch, trial: Points) -> float:
    space, picks, width = trial.space, sketch.targets, trial.rows.width
    full = np.sqrt(np.abs(space.rough_table(trial, picks, space.fastest)))
    reach = np.minimum.accumulate(full, axis=1)
    table, slack = sketch.rough_squares(trial)
    widened = reach * np.float32(sketch.scale / space.scale) + slack[:, None] + sketch.target_slack
    needless = np.count_nonzero((table < np.square(widened)) & (full > reach)) / len(table)
    measuring = len(picks.rows) * (sketch.width + _PAIR_OVERHEAD)
    projecting = _PROJECTING * width * sketch.width + _ROW_OVERHEAD
    return float(projecting + measuring + needless * _EXACT_PRODUCT * (width + 64))
