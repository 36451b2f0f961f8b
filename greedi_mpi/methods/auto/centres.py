"""The rows nearest to the middle of each pick's cluster.

A partition offers rows that suit its own rows. When a cluster spans unlike partitions, as on
sorted data, its best exemplar may suit none of them.
"""

from dataclasses import dataclass

import numpy as np

from greedi_mpi.arrays import Array, distinct
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.methods.auto.tuning import LARGE_K
from greedi_mpi.metrics.tables.neighbours import nearest_rows
from greedi_mpi.metrics.tables.space import MetricSpace, strips
from greedi_mpi.rounds.checkpoint import Checkpoint
from greedi_mpi.rounds.second_round import SecondRound
from greedi_mpi.rounds.step import Solutions, Step, answer
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import Rows, Scan

_ROWS_A_CLUSTER = 4
_SAMPLE_A_CLUSTER = 256


@dataclass
class Polish(Step):
    """One more small round, among the picks and the central rows of their clusters."""

    second_round: SecondRound

    def run(self, data: Dataset, task: Task, checkpoint: Checkpoint, found: Solutions) -> Solutions:
        objective, picks = task.objective.decomposable, found[0].ids
        k = len(picks) + len(task.initial)
        # The gain falls as picks and columns grow in number, and the cost rises.
        pays = len(picks) and k <= LARGE_K and k * min(data.width, 4096) <= 2**14
        if not (objective and pays and objective.space.metric.has_mean):
            return found
        with data.job.phase("polish"):
            rows = task.with_initial(data.fetch(np.sort(picks)))
            if objective.space.keeps_sparse(rows):
                return found
            ids = distinct(picks, central_rows(objective.space, rows, data))
            return answer(
                self.second_round.among(data, task.branch("polish"), checkpoint, ids, found)
            )


def central_rows(space: MetricSpace, picks: Rows, data: Scan) -> Array:
    """Collective."""
    points, k = space.points(picks), len(picks)
    # Even steps through the row numbers are a fair sample of sorted data too.
    step = max(1, data.kept // max(2**14, _SAMPLE_A_CLUSTER * k)) | 1

    def sums(rows: Rows) -> Array:
        totals, rows = np.zeros((k, data.width + 1)), rows.take(rows.ids % step == 0)
        for strip in strips(len(rows), max(k, data.width)):
            near = space.points(rows.take(strip), points)
            members = space.losses(points, near).argmin(axis=0) == np.arange(k)[:, None]
            weights = members * near.rows.weights
            totals += np.column_stack([weights @ near.rows.values(), weights.sum(axis=1)])
        return totals

    totals = data.reduce(sums, lambda a, b: a + b)
    totals = totals[totals[:, -1] > 0]
    if not len(totals):
        return distinct()
    middles = Rows(np.arange(-len(totals), 0), totals[:, :-1] / totals[:, -1:])
    return distinct(nearest_rows(space, middles, data, _ROWS_A_CLUSTER).ravel())
