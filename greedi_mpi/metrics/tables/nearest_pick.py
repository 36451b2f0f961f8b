"""Each row's nearest pick and each pick's gain, free of the narrowing that searches use."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.metrics.distances import exact_records, tally_records
from greedi_mpi.metrics.tables.sketch import Sketch, narrowest_sketch
from greedi_mpi.metrics.tables.space import AnyPoints, MetricSpace, Points, strips
from greedi_mpi.rows import Rows

_MOST_SURVIVORS = 1 / 80
"""A pair that a sketch lets through costs 30 or more that are part of a table."""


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
        self._picks = space.points(picks) if len(picks) else None
        self._expected = expected
        self._sketch: Sketch | None = None
        if isinstance(self._picks, Points):
            self._values = self._picks.rows.values()

    def match(self, rows: Rows) -> Match:
        """Without picks, a row's loss is the phantom's."""
        space, picks = self._space, self._picks
        if self._expected and picks and len(rows):
            expected, self._expected = self._expected, 0
            self._sketch = narrowest_sketch(picks, expected, rows, _rules_out_enough)
        whole = Match(
            np.zeros(self._count), np.zeros(len(rows), np.int64), *np.empty((2, len(rows)))
        )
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

    def _screened(self, points: Points, picks: Points, out: Match) -> None:
        """In float64, with a rough table to rule most picks out."""
        space, form = self._space, self._space.fastest
        if sketch := self._sketch:
            table, slack = sketch.rough_squares(points)
            pick_slack, scale = sketch.target_slack, sketch.scale
        else:
            table, slack = space.rough_table(points, picks, form), points.narrowed(form).slack
            pick_slack, scale = picks.narrowed(form).slack, space.scale
        out.phantom[:] = self._phantom(points)
        starts, places, records = exact_records(
            table,
            slack,
            pick_slack,
            points.rows.loader(),
            self._values,
            space.directionless(points).astype(float),
            space.directionless(picks).astype(float),
            space.squared,
            scale,
        )
        losses, weights = space.exact_losses(records), points.rows.weights
        tally_records(
            starts, places, losses, out.phantom, weights, out.gains, out.nearest, out.losses
        )


def _rules_out_enough(sketch: Sketch, trial: Points) -> bool:
    space, picks = trial.space, sketch.targets
    reach = space.rough_table(trial, picks, space.fastest)
    np.sqrt(np.minimum.accumulate(np.abs(reach, out=reach), axis=1, out=reach), out=reach)
    table, slack = sketch.rough_squares(trial)
    reach *= np.float32(sketch.scale / space.scale)
    reach += slack[:, None] + sketch.target_slack
    return bool(np.mean(table < np.square(reach, out=reach)) <= _MOST_SURVIVORS)
