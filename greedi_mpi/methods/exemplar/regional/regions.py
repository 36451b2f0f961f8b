"""Regions: groups of neighbouring picks, each with the rows that its picks serve."""

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.distances.index import InvertedIndex
from greedi_mpi.distances.space import MetricSpace
from greedi_mpi.parallel.fold import fold
from greedi_mpi.random_streams import RandomStreams
from greedi_mpi.rounds.locality import in_tree_order
from greedi_mpi.rounds.partitioners import Partitioner
from greedi_mpi.rows import Rows

LEFT_OUT = -1
"""The label of a pick that alone serves a region's worth of rows, which must be much alike."""


class Regions(Partitioner):
    """A row follows its nearest pick, so no border cuts through a cluster."""

    def __init__(
        self,
        data: Dataset,
        picks: Array,
        space: MetricSpace,
        count: int,
        streams: RandomStreams,
    ) -> None:
        """Collective. The `picks` ascend."""
        self.count, comm, rows = count, data.job.comm, data.fetch(picks)
        index = InvertedIndex(points := space.points(rows, coarse=True), streams)
        order = in_tree_order(points.rows, streams)
        own_places = np.argsort(order).astype(np.int32)

        def nearest(rows: Rows) -> tuple[int, Array]:
            places, here = index.nearest(space.points(rows, points)), rows.positions(picks)
            places[here] = np.searchsorted(picks, rows.ids[here])
            return int(rows.ids[0]), own_places[places]

        self._places = dict(filter(None, data.map(nearest)))
        served = np.concatenate([np.empty(0, np.int32), *self._places.values()])
        sizes = fold(comm, [(comm.rank, np.bincount(served, minlength=len(picks)))], np.add)
        self._labels = _balanced(sizes, count, streams)
        self.left_out = picks[order[self._labels == LEFT_OUT]]

    def labels(self, rows: Rows) -> Array:
        """Of a whole block."""
        labels: Array = self._labels[self._places[int(rows.ids[0])]]
        return labels


def _balanced(sizes: Array, count: int, streams: RandomStreams) -> Array:
    """Cuts the picks into runs, none with many more rows or many more picks than the others."""
    crowded = sizes > sizes.sum() / count
    weights = (sizes + sizes.mean()) * ~crowded
    runs = ((np.cumsum(weights) - weights) * (count / weights.sum())).astype(np.int64)
    # Neighbouring regions cost alike, so they go to different ranks.
    dealt = streams.place(np.arange(count), count)
    return np.where(crowded, LEFT_OUT, dealt[np.minimum(runs, count - 1)])
