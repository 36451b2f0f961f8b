"""Facility-location oracles for tables of losses that memory may not hold."""

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.distances.points import STRIP_PAIRS, Points
from greedi_mpi.distances.space import MetricSpace
from greedi_mpi.kernels.distances.engine import transpose_into
from greedi_mpi.kernels.objectives.facility import savings
from greedi_mpi.kernels.objectives.oracle import PythonOracle

_BATCH = 1024
_TILE = STRIP_PAIRS // _BATCH
"""A tile of a batch by this many rows stays in the cache."""
_ROUNDING = 1e-7
"""Two ways to compute a gain differ by less than this share of the loss that is left."""
_NO_TOP = (-np.inf, -1, None)


class RecomputingOracle(PythonOracle):
    """Keeps no table: a batch of gains costs one matrix product."""

    def __init__(
        self,
        space: MetricSpace,
        candidates: Points,
        served: Points,
        phantom: Array,
        weights: Array,
    ) -> None:
        super().__init__(len(candidates.rows), batch=_BATCH)
        self._space, self._candidates, self._served = space, candidates, served
        self._phantom, self._weights = phantom, weights
        self._best: Array = phantom
        self._tiles: list[tuple[slice, Points]] = []

    def compute(self, candidates: Array) -> Array:
        if not self._tiles:
            runs = (slice(at, at + _TILE) for at in range(0, len(self._best), _TILE))
            self._tiles = [(run, self._served.take(run).kept()) for run in runs]
        gains = np.zeros(len(candidates))
        for at in range(0, len(candidates), _BATCH):
            batch = self._candidates.take(candidates[at : at + _BATCH])
            for run, served in self._tiles:
                table = self._space.losses(batch, served)
                gains[at : at + _BATCH] += savings(table, self._best[run], self._weights[run])
        return gains

    def accept(self, i: int) -> None:
        self._best = np.minimum(self._best, self._losses(i))

    def forget(self) -> None:
        self._best = self._phantom

    def _losses(self, i: int) -> Array:
        row: Array = self._space.losses(self._candidates.take(np.array([i])), self._served.kept())[
            0
        ]
        return row


class LargeTableOracle(RecomputingOracle):
    """Keeps the table if it may. Either way, a gain that could win is priced again on its own, so
    that the memory of a rank never decides a near-tie."""

    def __init__(
        self,
        space: MetricSpace,
        candidates: Points,
        served: Points,
        phantom: Array,
        weights: Array,
        store: bool,
    ) -> None:
        super().__init__(space, candidates, served, phantom, weights)
        self._table = _whole_table(space, candidates, served) if store else None
        self._top: tuple[float, int, Array | None] = _NO_TOP
        self.head_starts = np.zeros(self.size)
        """What a caller adds to each gain before it compares them."""

    def compute(self, candidates: Array) -> Array:
        best, weights = self._best, self._weights
        if self._table is None:
            gains = super().compute(candidates)
        else:
            gains = savings(self._table, best, weights, candidates, careful=not self.count)
        starts = self.head_starts[candidates]
        top = max(self._top[0], (gains + starts).max())
        saved = top - starts if not self.count else 0
        doubt = _ROUNDING * abs(best.astype(float) @ weights - saved)
        for at in np.flatnonzero((gains + starts >= top - doubt) & (gains > 0)):
            losses = self._losses(candidates[at])
            gains[at] = savings(losses[None], best, weights)[0]
            if gains[at] + starts[at] > self._top[0]:
                self._top = gains[at] + starts[at], candidates[at], losses
        return gains

    def accept(self, i: int) -> None:
        (_, known, losses), self._top = self._top, _NO_TOP
        losses = self._losses(i) if losses is None or known != i else losses
        self._best = np.minimum(self._best, losses)

    def forget(self) -> None:
        super().forget()
        self._top = _NO_TOP


def _whole_table(space: MetricSpace, candidates: Points, served: Points) -> Array:
    """Tile by tile, so that each is finished while it is cached. Of a square, half is mirrored."""

    def tiles(points: Points) -> list[tuple[slice, Points]]:
        runs = (slice(at, at + _BATCH) for at in range(0, len(points.rows), _BATCH))
        return [(run, points.take(run).kept()) for run in runs]

    table, square = (
        np.empty((len(candidates.rows), len(served.rows)), np.float32),
        candidates is served,
    )
    across = tiles(served)
    for number, (top, some) in enumerate(across if square else tiles(candidates)):
        for left, others in across[number * square :]:
            table[top, left] = tile = space.losses(some, others)
            if square and left != top:
                transpose_into(tile, table[left, top])
    return table
