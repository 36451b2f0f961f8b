"""An inverted index: nearly always the nearest of many targets, at a cost that grows with √k."""

import math

import numpy as np

from greedi_mpi.arrays import Array, by_label
from greedi_mpi.distances.points import Points
from greedi_mpi.random_streams import RandomStreams

_HOMES = 3
"""A target is listed under so many centres, so that rows across a border meet it too."""
_MOST_VALUES = 2**23
"""In the rows of one call."""


class InvertedIndex:
    """Some targets are centres. A row meets those, and then the targets listed under its own."""

    @staticmethod
    def shape(targets: int, width: int) -> tuple[int, int]:
        """How many rows in a call fill a few strips for each list, and how long the lists are.

        The wider the rows, the less a centre says of them.
        """
        size = min(targets, max(256, min(3 * width, 1024), math.isqrt(_HOMES * targets)))
        return min(256 * _HOMES * targets // size, _MOST_VALUES // min(width, 1024)), size

    def __init__(self, targets: Points, streams: RandomStreams) -> None:
        self.rows_at_once, size = self.shape(len(targets), targets.rows.width)
        count = _HOMES * len(targets) // size
        self._targets, self._lists = targets, list[Array]()
        if count > 2 * _HOMES:
            self._centres = targets.take(streams.sample(len(targets), count))
            homes = targets.nearby(self._centres, _HOMES)
            owners = np.arange(len(targets)).repeat(homes.sizes)
            self._lists = [owners[places] for places in by_label(homes.found()[0], count)]
            self._listed = [targets.as_targets(places) for places in self._lists]

    def nearest(self, points: Points) -> tuple[Array, Array]:
        """For each point, the int32 place of its target, and their distance."""
        found = points.nearest(self._centres if self._lists else self._targets)
        places, distances = found.places, found.distances
        if not self._lists:
            return places, distances
        for number, visitors in enumerate(by_label(places, len(self._lists))):
            if len(visitors):
                found = points.borrow(visitors).nearest(self._listed[number])
                places[visitors] = self._lists[number][found.places]
                distances[visitors] = found.distances
        return places, distances
