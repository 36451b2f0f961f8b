"""Regions: groups of neighbouring pivots, each with the rows that lie nearest to them."""

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.distances.index import InvertedIndex
from greedi_mpi.distances.space import MetricSpace
from greedi_mpi.parallel.fold import total
from greedi_mpi.random_streams import RandomStreams
from greedi_mpi.rounds.partitions.axes import Frame
from greedi_mpi.rounds.partitions.partitioners import Partitioner
from greedi_mpi.rows import Rows

_LEFT_OUT = -1


class Borders(Partitioner):
    """A row follows its nearest pivot. If those are the picks, no border cuts through a cluster.

    A pivot that alone has a region's worth of rows is crowded. Its rows fill regions of their own,
    but for its copies, which nothing could serve better.
    """

    def __init__(
        self, data: Dataset, pivots: Rows, space: MetricSpace, count: int, streams: RandomStreams
    ) -> None:
        """Collective. The `pivots` ascend."""
        comm, points = data.job.comm, space.points(pivots, coarse=True)
        index = InvertedIndex(points, streams)

        def nearest(rows: Rows) -> tuple[Array, Array, Array]:
            places, distances = index.nearest(space.points(rows, points))
            here = rows.positions(pivots.ids)
            places[here], distances[here] = pivots.find(rows.ids[here]), 0
            return rows.ids, places, distances

        none = np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0, np.float32)
        found = data.map_pages(nearest, index.rows_at_once)
        self._ids, places, distances = map(np.concatenate, zip(none, *found, strict=True))
        own = [np.bincount(each, minlength=len(pivots)) for each in (places, places[distances > 0])]
        sizes, apart = total(comm, [np.array(own)], np.add)
        crowded, fair = sizes * count > data.kept, -(-data.kept // count)
        firsts = None
        if comm.is_root:
            firsts = _bisected(points.rows, (sizes + sizes.mean()) * ~crowded, count, streams)
        firsts, shares = comm.bcast(firsts), -(-apart * crowded // fair)
        firsts[crowded] = (count + np.cumsum(shares) - shares)[crowded]
        self.count, self.crowded = count + int(shares.sum()), pivots.take(crowded)
        self._labels, self._outside = firsts[places], data.outside
        self._homes = firsts[pivots.find(data.outside.ids)]
        if len(spilt := np.flatnonzero(crowded[places])):  # Equal rows must stay together.
            draws = streams.of(distances[spilt].view(np.int32)) * shares[places[spilt]]
            self._labels[spilt] += draws.astype(np.int32)
            self._labels[spilt[distances[spilt] == 0]] = _LEFT_OUT

    def outside(self, region: int) -> Rows:
        """Its initial rows from outside the input, which must all be pivots."""
        return self._outside.take(self._homes == region)

    def labels(self, rows: Rows) -> Array:
        """Of whole blocks."""
        first = int(self._ids.searchsorted(rows.ids[0]))
        labels: Array = self._labels[first : first + len(rows)]
        return labels


def _bisected(rows: Rows, weights: Array, count: int, streams: RandomStreams) -> Array:
    """Labels for `count` equally heavy groups of neighbours. Other streams give other borders."""
    frame = Frame.fit(rows.take(slice(None, None, len(rows) // 512 + 1)), 32)
    points, labels = np.concatenate([*map(frame.of, rows.runs(512))]), np.empty(len(rows), np.int32)
    points = (points / (abs(points).max() or 1)).astype(np.float32)
    # Neighbouring regions cost alike, so they go to different ranks.
    pending = [(np.arange(len(rows)), streams.place(np.arange(count), count))]
    while pending:
        places, names = pending.pop()
        if len(names) == 1 or len(places) < 2:
            labels[places] = names[0]
            continue
        own, half = points[places], len(names) // 2
        few = own[:: len(own) // 512 + 1]
        few, direction = few - few.mean(axis=0), streams.uniform(own.shape[1]) - 0.5
        for _ in range(4):  # Towards the principal axis, but not all the way.
            direction = few @ direction @ few
            direction /= abs(direction).max() or 1
        order = places[np.argsort(own @ direction.astype(np.float32), kind="stable")]
        reached = np.cumsum(weights[order])
        cut = max(1, int(reached.searchsorted(reached[-1] * half / len(names))))
        pending += [(order[:cut], names[:half]), (order[cut:], names[half:])]
    return labels
