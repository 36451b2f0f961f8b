"""The first round: the optimizer runs in every partition."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from greedi_mpi.arrays import Array, among
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.objectives.base import Decomposable
from greedi_mpi.optimizers.budgeted import by_density
from greedi_mpi.optimizers.greedy import lazy
from greedi_mpi.optimizers.problem import Problem
from greedi_mpi.rounds.checkpoint import Checkpoint
from greedi_mpi.rounds.costs import Cost, Stage, Workload
from greedi_mpi.rounds.evaluation import SharedOracle
from greedi_mpi.rounds.partitions.partitioning import Partitioning
from greedi_mpi.rounds.partitions.shuffle import COPIES_IN_A_SHUFFLE, LEAST_SHUFFLE_BYTES, Shuffle
from greedi_mpi.rounds.step import Forecast, LocalSolution, Solutions, Step
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import NO_ROWS, Rows

_MOST_SETS = 24


@dataclass
class FirstRound(Step):
    partitioning: Partitioning
    kappa: int
    """The paper's κ: how many rows a partition picks."""
    globally: bool
    """Whether gains are those on all rows, and not on the partition's own."""
    rounds = 1

    def __post_init__(self) -> None:
        self.scatters = self.partitioning.scatters

    def local_task(self, task: Task, number: int) -> Task:
        return replace(task, k=math.ceil(self.kappa * task.k / task.expected))

    def solve(self, task: Task, rows: Rows) -> LocalSolution:
        local = partial(task.objective.local_oracle, own=rows)
        return solve(task, task.among(rows, None if self.globally else local))

    def cost(self, load: Workload, rows: float) -> Cost:
        """The cost of one partition."""
        return load.oracle_cost(rows, rows, self.kappa)

    def forecast(self, load: Workload, candidates: int) -> Forecast:
        count, size = self.partitioning.count, load.row_bytes
        rows = load.rows / count * (1.3 if self.partitioning.of_neighbours else 1)
        found = min(load.rows, count * self.kappa)
        if self.globally and load.objective.decomposable:
            return Forecast([SharedOracle.stage(load, rows, self.kappa, count)], found, 1)
        held = COPIES_IN_A_SHUFFLE * max(LEAST_SHUFFLE_BYTES, rows * size) + 32 * found / load.ranks
        stage = Stage(count, self.cost(load, rows), held, load.rows * size * self.scatters)
        return Forecast([stage._replace(wished=load.table_bytes(rows, rows))], found, 1)

    def run(self, data: Dataset, task: Task, checkpoint: Checkpoint, found: Solutions) -> Solutions:
        def in_partition(number: int, rows: Rows) -> LocalSolution:
            return self.solve(self.local_task(task.branch("partition", number), number), rows)

        with data.job.phase("first round"):
            partitions = Shuffle(data, self.partitioning.fit(data), data.kept)
            units = Units(checkpoint, task.name, self.kappa)
            if self.globally and (objective := task.objective.decomposable):
                return self._one_at_a_time(data, task, objective, partitions, units)
            return units.solve_each(data, partitions, in_partition)

    def _one_at_a_time(
        self, data: Dataset, task: Task, objective: Decomposable, mine: Shuffle, units: "Units"
    ) -> Solutions:
        """Global evaluation: all ranks work together on each partition in turn."""

        def together(number: int, ids: Array) -> LocalSolution:
            local = self.local_task(task.branch("partition", number), number)
            rows = local.with_initial(data.fetch(ids))
            return solve(local, local.problem(rows, SharedOracle(data, objective, rows)))

        found, own = [], {number: rows.ids for number, rows in mine}
        for number in range(self.partitioning.count):
            ids = np.concatenate(data.job.comm.allgather(own.get(number, NO_ROWS.ids)))
            if len(ids):
                solution = units.remembered(number, ids, partial(together, number, ids))
                if number in own:
                    found.append(solution)
            units.checkpoint.save()
            data.job.advance(number + 1, self.partitioning.count)
        return found


@dataclass(frozen=True)
class Units:
    """Numbered partitions of one round, each solved once and kept in the checkpoint."""

    checkpoint: Checkpoint
    name: str
    kappa: int

    def solve_each(
        self, data: Dataset, partitions: Shuffle, work: Callable[[int, Rows], LocalSolution]
    ) -> Solutions:
        """Collective."""

        def once(unit: tuple[int, Rows]) -> LocalSolution:
            return self.remembered(unit[0], unit[1].ids, lambda: work(*unit))

        found = []
        for solution in data.job.map(once, partitions, len(partitions.mine), partitions.batch):
            found.append(solution)
            self.checkpoint.save()
        self.checkpoint.save(now=True)
        return found

    def remembered(
        self, number: int, ids: Array, work: Callable[[], LocalSolution]
    ) -> LocalSolution:
        name = f"{self.name}/{number}/{self.kappa}"
        if saved := self.checkpoint.recall(name, ids):
            own, value = int(saved["own"]), float(saved["value"])
            return LocalSolution(saved["picks"], own, value, saved.get("gains"))
        made = work()
        self.checkpoint.record(
            name, ids, picks=made.ids, own=made.own, value=made.value, gains=made.gains
        )
        return made


def solve(task: Task, problem: Problem, wanted: int = 0, with_gains: bool = False) -> LocalSolution:
    """Runs the task's optimizer on one partition.

    A constrained set cannot simply be made longer, so while there are fewer than `wanted` rows,
    further sets are picked greedily from the rest.
    """
    solution = task.optimizer(problem)
    gains = problem.restart(solution.picks) if with_gains else None
    picks = latest = solution.picks
    for turn in range(_MOST_SETS - 1 if task.constraints else 0):
        if len(picks) >= wanted or not len(latest):
            break
        problem.candidates = problem.candidates[~among(problem.candidates, np.sort(latest))]
        problem.restart()
        latest = (by_density if problem.knapsacks and turn % 3 < 2 else lazy)(problem).picks
        picks = np.append(picks, latest)
    return LocalSolution(problem.ids[picks], len(solution.picks), solution.value, gains)
