"""Merging partitions of neighbours. They serve different rows, so their gains can be compared."""

from dataclasses import dataclass, replace

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.kernels.objectives.bonus import BonusOracle
from greedi_mpi.kernels.objectives.oracle import Oracle
from greedi_mpi.kernels.rows.statistics import count_magnitudes
from greedi_mpi.optimizers.budgeted import balanced
from greedi_mpi.parallel.fold import total
from greedi_mpi.rounds.checkpoint import Checkpoint
from greedi_mpi.rounds.costs import Workload
from greedi_mpi.rounds.step import Forecast, LocalSolution, Solutions, Step
from greedi_mpi.rounds.task import Task


@dataclass
class MergeByGain(Step):
    capacity: int

    def forecast(self, load: Workload, candidates: int) -> Forecast:
        return Forecast((), min(candidates, self.capacity))

    def run(self, data: Dataset, task: Task, checkpoint: Checkpoint, found: Solutions) -> Solutions:
        with data.job.phase("merge"):
            best = by_gain(data, replace(task, k=self.capacity, constraints=()), found)
        return [LocalSolution(best)] if data.job.comm.is_root else []


def by_gain(data: Dataset, task: Task, offers: Solutions) -> Array:
    """Collective. On every rank, the best first."""
    comm, bar = data.job.comm, -np.inf
    ids = np.concatenate([np.empty(0, np.int64), *(each.ids for each in offers)])
    gains = np.concatenate([[], *(each.gains for each in offers if each.gains is not None)])
    if not task.constraints:  # A histogram gives a bar, under which no offer needs to travel.
        counts = total(comm, [count_magnitudes(np.maximum(gains, 0))], np.add)
        enough = np.flatnonzero(np.cumsum(counts[::-1])[::-1] >= task.k).max(initial=0)
        bar = np.array([enough << 50]).view(float)[0]
    hopeful = np.maximum(gains, 0) >= bar
    if gathered := comm.gather((ids[hopeful], gains[hopeful])):
        ids, gains = map(np.concatenate, zip(*gathered, strict=True))
        ids, gains = ids[order := np.argsort(ids)], gains[order]
    taken = np.arange(len(ids))
    if task.constraints and (rows := data.gather(comm.bcast(ids))):
        worth = np.minimum(gains, gains.max(where=np.isfinite(gains), initial=1))
        problem = task.after_initial(rows, BonusOracle(Oracle(len(ids)), worth, 1))
        taken = np.sort(data.job.call(lambda: balanced(problem).picks))
    return comm.bcast(ids[taken[np.argsort(-gains[taken], kind="stable")[: task.k]]])
