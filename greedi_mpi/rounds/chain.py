"""Picks that are made in order, and kept as they come."""

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.rounds.checkpoint import Checkpoint
from greedi_mpi.rows import NO_ROWS


class Chain:
    """Greedy's picks so far. The checkpoint keeps each step under the picks before it."""

    def __init__(self, data: Dataset, checkpoint: Checkpoint, k: int) -> None:
        self._job, self._checkpoint, self._k, self.picks = data.job, checkpoint, k, NO_ROWS.ids
        while saved := checkpoint.recall("greedy", self.picks):
            self.picks = np.append(self.picks, saved["picks"])

    def extend(self, new: Array) -> None:
        if self._job.comm.is_root:
            self._checkpoint.record("greedy", self.picks, picks=new)
            self._checkpoint.save()
        self.picks = np.append(self.picks, new)
        self._job.advance(len(self.picks), self._k)
