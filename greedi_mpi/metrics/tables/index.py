"""An inverted index: nearly always the nearest of many targets, at a cost that hardly grows."""

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.metrics.distances import by_differences, nearest_in_lists, panels
from greedi_mpi.metrics.tables.neighbours import least_in_rows
from greedi_mpi.metrics.tables.space import strips
from greedi_mpi.random_streams import RandomStreams

LIST = 64
"""Targets in a list, which is one of the kernel's panels."""
_FLAT = 12 * LIST
"""So few targets are all measured."""
_VOTERS = 128
"""Points that choose the direction of a split."""


class InvertedIndex:
    """Targets lie in lists of neighbours, and the lists' centres in an index of their own."""

    def __init__(self, targets: Array, streams: RandomStreams) -> None:
        """`targets` are float32. Other `streams` cut them into other lists."""
        self.order = _in_tree_order(targets, streams)
        """The targets' numbers, with neighbours close together. Places count along it."""
        targets = targets[self.order]
        self._panels, self._centres = panels(targets), None
        # In many dimensions a list's centre says less about its targets.
        self._looked_at = 4 + targets.shape[1] // 32
        if len(targets) > _FLAT:
            starts = np.arange(0, len(targets), LIST)
            sizes = np.diff(starts, append=len(targets)).astype(np.float32)
            centres = np.add.reduceat(targets, starts) / sizes[:, None]
            self._centres = InvertedIndex(centres, streams.branch("centres"))

    def nearest(self, points: Array, count: int) -> Array:
        """For each float32 point, the int32 places of its `count` nearest targets."""
        if self._centres is None:
            runs = strips(len(points), len(self.order))
            return np.concatenate([self._among_all(points[run], count) for run in runs])
        lists = self._centres.order[self._centres.nearest(points, self._looked_at)]
        return nearest_in_lists(points, lists, self._panels, len(self.order), count)

    def _among_all(self, points: Array, count: int) -> Array:
        table = np.empty((len(points), len(self.order)), np.float32)
        by_differences(points, self._panels, False, table)
        return least_in_rows(table, count)[1]


def _in_tree_order(points: Array, streams: RandomStreams) -> Array:
    """Halves the points again and again, across a direction in which they spread widely."""
    order, pending = np.arange(len(points)), [(0, len(points))]
    while pending:
        start, stop = pending.pop()
        if (lists := -(-(stop - start) // LIST)) < 2:
            continue
        members = order[start:stop]
        own = points[members]
        spread = own[:: len(own) // _VOTERS + 1].astype(float)
        spread -= spread.mean(axis=0)
        spread /= abs(spread).max() or 1
        direction = (streams.uniform(len(spread)) - 0.5) @ spread
        for _ in range(2):
            direction = (spread @ direction) @ spread
        direction /= abs(direction).max() or 1
        cut = lists // 2 * LIST
        members[:] = members[np.argsort(own @ direction.astype(np.float32), kind="stable")]
        pending += [(start, start + cut), (start + cut, stop)]
    return order
