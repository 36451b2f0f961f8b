"""The second round: `gather` the candidates, choose among them on rank 0, `bcast` the picks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.kernels.objectives.oracle import Oracle
from greedi_mpi.optimizers.greedy import lazy
from greedi_mpi.optimizers.problem import Problem, Solution
from greedi_mpi.rounds.checkpoint import Checkpoint
from greedi_mpi.rounds.costs import Stage, Workload
from greedi_mpi.rounds.evaluation import SharedOracle
from greedi_mpi.rounds.step import Forecast, LocalSolution, Solutions, Step, answer, candidates_in
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import Rows

OracleOver = Callable[[Rows], Oracle]


@dataclass(frozen=True)
class MergedCandidates:
    """What the second round chooses among."""

    task: Task
    rows: Rows
    problem: Problem
    found: Solutions
    oracle_over: OracleOver | None = None
    """Makes the round's oracle over fewer rows, where one rank can."""

    def rescored(self) -> list[Solution]:
        """The partitions' own answers, scored as this round scores."""
        return [self._rescored(solution) for solution in self.found]

    def _rescored(self, solution: LocalSolution) -> Solution:
        picks = self.rows.find(solution.ids[: min(solution.own, self.task.k)])
        if self.oracle_over is None or not len(picks):
            self.problem.restart(picks)
            return self.problem.solution()
        # The other candidates do not matter here, and an oracle without them is far quicker.
        alone = self.task.among(self.rows.take(np.sort(picks)), self.oracle_over)
        alone.restart(np.searchsorted(alone.ids, self.rows.ids[picks]))
        return Solution(picks, alone.oracle.value)


@dataclass
class SecondRound(Step):
    served: int
    """On how many rows it scores a decomposable objective, unless `globally`."""
    globally: bool = False
    phase: str = "second round"
    rounds = 1
    fills_under_constraints = False

    def choose(self, merged: MergedCandidates) -> Solution:
        """The optimizer's set over all candidates, or a partition's own if that is better."""
        problem = merged.problem
        return problem.best([merged.task.optimizer(problem), *merged.rescored()])

    def top_up(self, problem: Problem) -> Solution:
        return lazy(problem)

    def fills(self, task: Task) -> bool:
        """Whether it goes on to k picks when `choose` stops short."""
        return task.objective.fills and (self.fills_under_constraints or not task.constraints)

    def forecast(self, load: Workload, candidates: int) -> Forecast:
        count, k, size = candidates + load.k, load.k + load.initial, load.row_bytes
        if not load.objective.decomposable:
            stage = Stage(1, load.oracle_cost(count, 0, k) * 2, 2 * count * size, count * size)
        elif self.globally:
            stage = SharedOracle.stage(load, count, k)
        else:
            moved = (count + self.served) * size
            stage = Stage(1, load.oracle_cost(count, self.served, k), 2 * moved, moved)
            stage = stage._replace(wished=load.table_bytes(count, self.served))
        return Forecast([stage._replace(on_one_thread=True)], candidates, 1)

    def run(self, data: Dataset, task: Task, checkpoint: Checkpoint, found: Solutions) -> Solutions:
        comm = data.job.comm
        with data.job.phase(self.phase):
            found = [solution for theirs in comm.gather(found) for solution in theirs]
            ids = comm.bcast(candidates_in(found))
            return answer(self.among(data, task, checkpoint, ids, found))

    def among(
        self, data: Dataset, task: Task, checkpoint: Checkpoint, ids: Array, found: Solutions
    ) -> Array:
        """The picks among the rows `ids`, on every rank. Collective. Rank 0 brings `found`."""
        comm, task, candidates = data.job.comm, task.branch("second round"), data.gather(ids)
        saved = checkpoint.recall(task.name, candidates.ids) if len(candidates) else None
        if comm.bcast(saved is not None or not len(candidates)):
            return comm.bcast(saved["picks"] if saved else candidates.ids)
        picks = self.evaluate(data, task, task.with_initial(candidates), found)
        if comm.is_root:
            checkpoint.record(task.name, candidates.ids, picks=picks)
        return comm.bcast(picks)

    def evaluate(self, data: Dataset, task: Task, rows: Rows, found: Solutions) -> Array | None:
        """Makes the round's oracle, and decides on rank 0. The other ranks only help to score."""
        objective, oracle_over = task.objective, task.objective.oracle
        if objective.decomposable and self.globally:
            rows, found = data.job.comm.bcast((rows, found))
            oracle = SharedOracle(data, objective.decomposable, rows)
            return self.decide(MergedCandidates(task, rows, task.problem(rows, oracle), found))
        if objective.decomposable:
            sample = data.gather(data.sample_ids(self.served, "second round"))
            oracle_over = partial(objective.local_oracle, own=sample or rows)

        def alone() -> Array:
            problem = task.problem(rows, oracle_over(rows))
            return self.decide(MergedCandidates(task, rows, problem, found, oracle_over))

        return data.job.call(alone) if data.job.comm.is_root else None

    def decide(self, merged: MergedCandidates) -> Array:
        best, problem = self.choose(merged), merged.problem
        if self.fills(merged.task) and len(best.picks) < merged.task.k:
            problem.restart(best.picks)
            best = self.top_up(problem)
        return merged.rows.ids[best.picks]
