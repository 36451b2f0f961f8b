"""Which partition each row belongs to. The answer depends on the data and the seed alone."""

from abc import ABC, abstractmethod

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.random_streams import RandomStreams
from greedi_mpi.rows import Rows


class Partitioner(ABC):
    count: int
    bounds: Array | None = None
    """If partitions are runs of rows, their boundaries."""

    @abstractmethod
    def labels(self, rows: Rows) -> Array: ...


class ContiguousPartitioner(Partitioner):
    def __init__(self, bounds: Array) -> None:
        self._bounds = self.bounds = bounds
        self.count = len(bounds) - 1

    def labels(self, rows: Rows) -> Array:
        return np.searchsorted(self._bounds, rows.ids, "right") - 1


class RandomPartitioner(Partitioner):
    """Equal parts of a random order of all rows."""

    def __init__(self, rows: int, count: int, streams: RandomStreams) -> None:
        self._rows, self.count, self._streams = rows, count, streams

    def labels(self, rows: Rows) -> Array:
        labels: Array = self._streams.place(rows.ids, self._rows) * self.count // self._rows
        return labels
