"""Regions: groups of neighbouring picks, each with the rows that its picks serve."""

from functools import partial

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.distances.index import InvertedIndex
from greedi_mpi.distances.points import DensePoints
from greedi_mpi.distances.projection import Projection, principal_axes
from greedi_mpi.distances.space import MetricSpace
from greedi_mpi.methods.exemplar.sample import View
from greedi_mpi.parallel.fold import fold
from greedi_mpi.random_streams import RandomStreams
from greedi_mpi.rounds.frame import Frame, rows_for_a_frame
from greedi_mpi.rounds.partitioners import Partitioner
from greedi_mpi.rows import Rows

LEFT_OUT = -1
"""The label of a pick that alone serves a region's worth of rows, which must be much alike."""
_LEAF, _VOTERS = 64, 128
"""Picks that are not split further, and that choose the direction of a split."""


class Regions(Partitioner):
    """A row follows its nearest pick, so no border cuts through a cluster."""

    def __init__(
        self,
        data: Dataset,
        picks: Array,
        view: View,
        count: int,
        streams: RandomStreams,
    ) -> None:
        """Collective. The `picks` ascend."""
        self.count, comm, rows = count, data.job.comm, data.fetch(picks)
        index = InvertedIndex(points := view(rows), streams)
        order = in_tree_order(points.rows, streams)
        own_places = np.argsort(order).astype(np.int32)

        def nearest(rows: Rows) -> tuple[int, Array]:
            places, here = index.nearest(view(rows)), rows.positions(picks)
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


def in_tree_order(rows: Rows, streams: RandomStreams) -> Array:
    """Halves the rows again and again, across a direction in which they spread widely."""
    points = Frame.fit(rows.take(slice(None, None, len(rows) // 512 + 1)), 32).of(rows)
    order, pending = np.arange(len(points)), [(0, len(points))]
    while pending:
        start, stop = pending.pop()
        if stop - start <= _LEAF:
            continue
        members = order[start:stop]
        own = points[members]
        spread = own[:: len(own) // _VOTERS + 1] - own.mean(axis=0)
        spread /= abs(spread).max() or 1
        direction = (streams.uniform(len(spread)) - 0.5) @ spread
        for _ in range(2):
            direction = (spread @ direction) @ spread
        members[:] = members[np.argsort(own @ direction, kind="stable")]
        pending += [(start, (start + stop) // 2), ((start + stop) // 2, stop)]
    return order


def quick_view(data: Dataset, space: MetricSpace, axes: int) -> View:
    """Collective. Rows that are far wider than so many axes are seen along those."""
    pilot = space.points(data.job.comm.bcast(rows_for_a_frame(data)), coarse=True)
    whole = partial(space.points, near=pilot)
    if not (isinstance(pilot, DensePoints) and pilot.frame.is_coarse) or space.width < 2 * axes:
        return whole
    found = principal_axes(pilot, min(axes, len(pilot))) if data.job.comm.is_root else None
    projection = Projection(pilot, data.job.comm.bcast(found))
    return lambda rows: projection.of(whole(rows))
