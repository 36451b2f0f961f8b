"""Global evaluation: oracles for a decomposable objective whose rows lie on many ranks."""

from collections.abc import Callable

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.kernels.objectives.oracle import Oracle, PythonOracle
from greedi_mpi.objectives.base import Decomposable
from greedi_mpi.parallel.fold import fold
from greedi_mpi.rounds.costs import Stage, Workload
from greedi_mpi.rows import Rows

SHARED_STORED_PAIRS = 2**27
"""A table of losses that is spread over the ranks is stored up to this size."""


class SharedOracle(PythonOracle):
    """Gains on all rows, which stay where they are. Every call is collective, so all ranks run
    the same optimizer in step."""

    def __init__(self, data: Dataset, objective: Decomposable, candidates: Rows) -> None:
        data = data.served
        store = len(candidates) * data.rows <= SHARED_STORED_PAIRS
        super().__init__(len(candidates), batch=2048)
        self._data, scorer = data, objective.scorer(candidates)
        self._shares = list(data.map(lambda rows: scorer.oracle(rows, store)))
        self.on_pick: Callable[[int], None] = lambda i: None
        self._map = map if store else data.each

    @staticmethod
    def stage(load: Workload, candidates: float, picks: int, times: int = 1) -> Stage:
        """Every rank holds the candidates, and scores them on its own rows."""
        size, load = max(load.row_bytes, load.served.row_bytes), load.served
        own = load.rows / load.ranks + load.block_rows
        table = 4 * candidates * own * (candidates * load.rows <= SHARED_STORED_PAIRS)
        held, moved = table + (2 * candidates + own) * size, times * candidates * size * load.ranks
        return Stage(times, load.oracle_cost(candidates, own, picks), held, moved, True)

    def compute(self, candidates: Array) -> Array:
        data = self._data
        data.job.poll()
        parts = self._map(lambda share: share.gains(candidates) if share else None, self._shares)
        gains: Array = fold(data.job.comm, zip(data.mine, parts, strict=True), np.add)
        return gains

    def accept(self, i: int) -> None:
        self.on_pick(i)
        list(self._map(lambda share: share.add(i) if share else None, self._shares))

    def forget(self) -> None:
        for share in filter(None, self._shares):
            share.clear()


def tabulated_oracle(data: Dataset, objective: Decomposable, candidates: Rows) -> Oracle | None:
    """On rank 0, an oracle over the table of losses that all ranks measure. Collective."""
    scorer = objective.scorer(candidates)
    gathered = data.job.comm.gather(list(filter(None, data.map(scorer.table))))
    return scorer.oracle_from([each for own in gathered for each in own]) if gathered else None
