"""How `auto`'s rounds differ from the paper's."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from greedi_mpi.arrays import among
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.methods.auto.tuning import PREFILTER_SURPLUS
from greedi_mpi.optimizers.problem import Solution
from greedi_mpi.optimizers.refine import in_greedy_order, refine
from greedi_mpi.rounds.checkpoint import Checkpoint
from greedi_mpi.rounds.costs import Cost, Workload
from greedi_mpi.rounds.first_round import FirstRound, solve
from greedi_mpi.rounds.merge_tree import MergeTree
from greedi_mpi.rounds.second_round import MergedCandidates, SecondRound
from greedi_mpi.rounds.step import Forecast, LocalSolution, Solutions, Step, answer, candidates_in
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import Rows


@dataclass
class SmallPartitions(FirstRound):
    """Each partition picks only its share, after a prefilter if it is large."""

    prefilter: int | None

    def local_task(self, task: Task, number: int) -> Task:
        return task.share(self.kappa, evenly=False).asking(self.kappa)

    def solve(self, task: Task, rows: Rows) -> LocalSolution:
        rows = _prefiltered(task, rows, self.prefilter) if self.prefilter else rows
        if not len(rows):
            return LocalSolution(rows.ids)
        objective, wanted = task.objective, self.kappa
        if self.partitioning.of_neighbours:
            objective, wanted = objective.among_neighbours(), 0
        local = partial(objective.local_oracle, own=rows) if objective.decomposable else None
        return solve(task, task.among(rows, local), wanted, self.partitioning.of_neighbours)

    def cost(self, load: Workload, rows: float) -> Cost:
        if not self.prefilter or rows <= 2 * self.prefilter:
            return super().cost(load, rows)
        parts, kept = rows / self.prefilter, max(rows / 64, PREFILTER_SURPLUS * self.kappa)
        thinning = load.oracle_cost(2 * self.prefilter, 0, int(kept / parts) + 1)
        return super().cost(load, kept) + Cost(thinning.bytes, parts * thinning.seconds / 2)


def _prefiltered(task: Task, rows: Rows, size: int) -> Rows:
    """Thins a large partition in random parts that fit the cache."""
    count = len(rows) // size
    if count < 2:
        return rows
    share = task.share(max(16, PREFILTER_SURPLUS * task.expected // count), evenly=True)
    # Each run of `count` rows is dealt round the parts, from a random one on.
    runs = np.arange(0, len(rows), count)
    turns = (task.streams.branch("sieve").of(runs) * count).astype(np.int64)
    parts = (runs + (turns + part) % count for part in range(count))
    problems = (share.among(rows.take(part[part < len(rows)])) for part in parts)
    return rows.only(candidates_in([solve(share, problem) for problem in problems]))


class WideMergeTree(MergeTree):
    """A sample scores roughly, so more of what it likes goes on to the second round."""

    def level(self, count: int, longest: int, k: int) -> tuple[int, int]:
        groups, _ = super().level(count, longest, k)
        groups += groups % 2
        most = self.capacity if self.sample else 2 * k
        return groups, max(k, min(most, self.capacity // groups))

    def merge(self, task: Task, sample: Rows, picks: int, number: int, rows: Rows) -> LocalSolution:
        # The candidates count too, since they include far rows that a sample misses.
        local = partial(task.objective.local_oracle, own=sample.union(rows)) if sample else None
        return solve(task := task.branch(number), task.among(rows, local), picks)


@dataclass
class SearchingRound(SecondRound):
    """The second round, and then local search."""

    fills_under_constraints = True

    def choose(self, merged: MergedCandidates) -> Solution:
        task, rows, problem = merged.task, merged.rows, merged.problem
        best = super().choose(merged)
        other = task.objective.reversible_oracle(rows, min(task.k + len(task.initial), len(rows)))
        searched = task.problem(rows, other) if other else problem
        if not searched.oracle.reversible:
            return best
        # Valued afresh, because swaps let rounding build up.
        return problem.best(
            [best, in_greedy_order(problem, refine(searched, best, task.search_scale))]
        )


@dataclass
class AllCandidates(Step):
    """One round, for rows so few that all can be candidates."""

    second_round: SecondRound
    rounds = 1

    def forecast(self, load: Workload, candidates: int) -> Forecast:
        return self.second_round.forecast(load, load.rows)

    def run(self, data: Dataset, task: Task, checkpoint: Checkpoint, found: Solutions) -> Solutions:
        ids = np.arange(data.rows)
        with data.job.phase("second round"):
            ids = ids[~among(ids, task.excluded)]
            return answer(self.second_round.among(data, task, checkpoint, ids, []))
