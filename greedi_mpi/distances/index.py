"""An inverted index: nearly always the nearest of many targets, at a cost that grows with √k."""

import math
from itertools import pairwise

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.distances.points import Points, strips
from greedi_mpi.random_streams import RandomStreams

_HOMES = 3
"""A target is listed under so many centres, so that rows across a border meet it too."""
_LEAST_LIST = 1024
"""Shorter lists would spend more on calls than they save."""


class InvertedIndex:
    """Some targets are centres. A row meets those, and then the targets listed under its own."""

    def __init__(self, targets: Points, streams: RandomStreams) -> None:
        size = max(_LEAST_LIST, math.isqrt(_HOMES * len(targets)))
        count = _HOMES * len(targets) // size
        self._targets, self._lists = targets, list[Array]()
        if count > 2 * _HOMES:
            self._centres = targets.take(streams.sample(len(targets), count))
            tables = (targets.take(run).table(self._centres) for run in strips(len(targets), count))
            homes = np.hstack([table.argsort(axis=0, kind="stable")[:_HOMES] for table in tables])
            members, cuts = _grouped(homes.T.ravel(), count)
            self._lists = [members[start:stop] // _HOMES for start, stop in cuts]
            self._listed = [targets.take(places) for places in self._lists]

    def nearest(self, points: Points) -> Array:
        """For each point, the int32 place of its target."""
        if not self._lists:
            return points.nearest(self._targets).places
        places = points.nearest(self._centres).places
        order, cuts = _grouped(places, len(self._lists))
        for members, listed, (start, stop) in zip(self._lists, self._listed, cuts, strict=True):
            if stop > start:
                visitors = order[start:stop]
                places[visitors] = members[points.take(visitors).nearest(listed).places]
        return places


def _grouped(labels: Array, count: int) -> tuple[Array, list[tuple[int, int]]]:
    """The places in the order of their labels, and each label's run of them."""
    ends = np.cumsum(np.bincount(labels, minlength=count)).tolist()
    return np.argsort(labels, kind="stable"), list(pairwise([0, *ends]))
