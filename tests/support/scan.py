"""Rows in memory, as objectives and metrics see a whole dataset."""

import numpy as np

from greedi_mpi.rows import Rows


class MemoryScan:
    """All rows in one block."""

    sums, spare_bytes, target, column_weights = None, 0, None, None

    def __init__(self, data):
        self.block = Rows(np.arange(data.shape[0]), data)
        self.rows, self.width = self.stored_width = data.shape
        self.stored_width, self.label_counts = self.width, np.zeros(self.width, int)
        self.kept, self.magnitude = self.rows, float(abs(data).max())

    def agreed(self, compute):
        return compute()

    def reduce(self, work, combine):
        return work(self.block)

    def reduce_runs(self, work, combine, rows=0):
        return work(self.block)

    def reduce_blocks(self, work, combine, rows=0):
        return work(self.block, np.array([0, self.rows]))[0]

    def sample(self, count, purpose):
        return self.block.take(slice(count))
