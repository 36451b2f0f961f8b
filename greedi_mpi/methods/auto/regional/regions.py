"""Regions: groups of neighbouring picks, each with the rows that its picks serve."""

from collections.abc import Callable

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.metrics.tables.index import InvertedIndex
from greedi_mpi.parallel.fold import fold
from greedi_mpi.random_streams import RandomStreams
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
        locate: Callable[[Rows], Array],
        count: int,
        streams: RandomStreams,
    ) -> None:
        """Collective. The `picks` ascend, and `locate` gives rows their float32 coordinates."""
        self.count, comm = count, data.job.comm
        own = (data.block(number).only(picks) for number in data.holding(picks))
        located = comm.allgather(list(data.job.map(locate, own)))
        index = InvertedIndex(np.concatenate([p for ps in located for p in ps]), streams)
        own_places = np.argsort(index.order)

        def nearest(rows: Rows) -> tuple[int, Array]:
            places, here = index.nearest(locate(rows), 1)[:, 0], rows.positions(picks)
            places[here] = own_places[np.searchsorted(picks, rows.ids[here])]
            return int(rows.ids[0]), places

        self._places = dict(filter(None, data.map(nearest)))
        served = np.concatenate([np.empty(0, np.int32), *self._places.values()])
        sizes = fold(comm, [(comm.rank, np.bincount(served, minlength=len(picks)))], np.add)
        self._labels = _balanced(sizes, count, streams)
        self.left_out = picks[index.order[self._labels == LEFT_OUT]]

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
