"""The first round, in many small cells of neighbours."""

from dataclasses import replace

from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.methods.exemplar.regional.effort import Effort, branches_of
from greedi_mpi.rounds.first_round import FirstRound, solve
from greedi_mpi.rounds.locality import BranchedPartitioner, Embedding
from greedi_mpi.rounds.partitioners import Partitioner
from greedi_mpi.rounds.partitioning import Partitioning
from greedi_mpi.rounds.step import LocalSolution
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import Rows


class _Branched(Partitioning):
    def fit(self, data: Dataset) -> Partitioner:
        branches = branches_of(self.count)
        return BranchedPartitioner(data, branches, self.count // branches, self.axes, self.embed)


class Cells(FirstRound):
    """A cell heeds only the initial rows that lie in it."""

    @classmethod
    def of(cls, effort: Effort, embed: Embedding) -> "Cells":
        return cls(
            _Branched("locality", effort.cells, False, effort.axes, embed), effort.kappa, False
        )

    def local_task(self, task: Task, number: int) -> Task:
        return replace(task, k=self.kappa)

    def solve(self, task: Task, rows: Rows) -> LocalSolution:
        task = replace(task, initial=task.initial.only(rows.ids))
        oracle = task.objective.among_neighbours().oracle(rows)
        return solve(task, task.problem(rows, oracle), with_gains=True)
