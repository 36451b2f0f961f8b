"""Further rounds for when the candidates ran out while other rows would still fit."""

from dataclasses import dataclass

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.rounds.checkpoint import Checkpoint
from greedi_mpi.rounds.second_round import SecondRound
from greedi_mpi.rounds.step import Solutions, Step, answer
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import Rows


@dataclass
class Fill(Step):
    """It is needed when a label is rare, or most rows are excluded."""

    second_round: SecondRound
    capacity: int

    def run(self, data: Dataset, task: Task, checkpoint: Checkpoint, found: Solutions) -> Solutions:
        picks = found[0].ids
        while self.second_round.fills(task) and len(picks) < task.k:
            with data.job.phase("fill"):
                rest = task.after(data.fetch(np.sort(picks))).branch("fill", len(picks))
                ids = _some_that_fit(data, rest, min(self.capacity, max(256, len(picks))))
                more = self.second_round.among(data, rest, checkpoint, ids, [])
            if not len(more):
                break
            picks = np.append(picks, more)
        return answer(picks)


def _some_that_fit(data: Dataset, task: Task, count: int) -> Array:
    def few(*ids: Array) -> Array:
        joined = np.concatenate(ids)
        return np.sort(joined[np.argsort(task.streams.of(joined))[:count]])

    def fitting(rows: Rows) -> Array:
        return few(task.open_rows(rows.take(task.streams.bernoulli(rows.ids, share))).ids)

    share = 4 * count / data.kept  # A test can cost k, so only the luckiest rows take it at first.
    while len(found := data.reduce_runs(fitting, few)) < count and share < 1:
        share *= 8
    return found
