"""Each row's nearest candidates: from the whole table, or from a sketch where that finds them."""

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels import distances
from greedi_mpi.objectives.exemplar.sketch import Sketch, narrowest_sketch
from greedi_mpi.objectives.exemplar.space import BLAS, TRUSTED_SLACKS, AnyPoints, Points, Space

Nearest = tuple[Array, Array]
"""For each row its least losses, ascending, and the places of those candidates."""

_LEAST_RECALL = 0.8
"""A miss only brings in the next nearest, so at this rate the picks lose about 0.1%."""


def least_in_rows(table: Array, count: int) -> Nearest:
    shape = len(table), count
    losses, places = np.empty(shape, np.float32), np.empty(shape, np.int32)
    distances.nearest_few(table, losses, places)
    return losses, places


class Neighbours:
    def __init__(self, space: Space, candidates: AnyPoints, kept: int, served: int) -> None:
        self._space, self._candidates, self.kept = space, candidates, kept
        self.sketch = None
        if not space.directionless(candidates).any():
            self.sketch = narrowest_sketch(candidates, served, candidates.rows, self._finds_enough)

    def of(self, points: AnyPoints) -> Nearest:
        if self.sketch and isinstance(points, Points):
            return self._shortlisted(self.sketch, points)
        return self._measured(points)

    def _measured(self, points: AnyPoints) -> Nearest:
        return least_in_rows(self._space.losses(points, self._candidates), self.kept)

    def _shortlisted(self, sketch: Sketch, points: Points) -> Nearest:
        """The nearest in the sketch, measured in full."""
        _, places = least_in_rows(sketch.squares(points), self.kept)
        whole = points.narrowed(BLAS)
        squares = distances.listed_squares(whole.data, sketch.targets.narrowed(BLAS).data, places)
        squares, order = least_in_rows(squares, self.kept)
        losses = np.sqrt(squares) if self._space.metric == "euclidean" else squares
        places = np.take_along_axis(places, order, axis=1)

        # Float32 cannot tell apart the rows of a tight cluster that lies far from the centre.
        unsure = squares[:, -1] <= (TRUSTED_SLACKS * whole.slack) ** 2
        if len(again := np.flatnonzero(unsure | self._space.directionless(points))):
            losses[again], places[again] = self._measured(points.take(again))
        return losses, places

    def _finds_enough(self, sketch: Sketch, trial: Points) -> bool:
        # A row's nearest pick is mostly in the first eighth of its list, after the row itself.
        first = np.s_[:, 1 : self.kept // 8 + 1]
        found, wanted = self._shortlisted(sketch, trial)[0], self._measured(trial)[0]
        return bool(np.mean(found[first] <= 1.01 * wanted[first]) >= _LEAST_RECALL)
