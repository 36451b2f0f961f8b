"""The paper's four naive methods: GreeDi with a weaker first round, second round, or both."""

from dataclasses import replace

import numpy as np

from greedi_mpi.methods.greedi import TwoRounds
from greedi_mpi.optimizers.greedy import at_random, in_order
from greedi_mpi.optimizers.problem import Problem, Solution
from greedi_mpi.rounds.costs import Workload
from greedi_mpi.rounds.fill import Fill
from greedi_mpi.rounds.first_round import FirstRound
from greedi_mpi.rounds.merge_tree import MergeTree
from greedi_mpi.rounds.second_round import MergedCandidates, SecondRound
from greedi_mpi.rounds.step import Step
from greedi_mpi.rounds.task import Task


class RandomPicks(FirstRound):
    @classmethod
    def like(cls, first: FirstRound, load: Workload) -> "RandomPicks":
        # Random picks need no gains, so the ranks do not work on them together.
        globally = first.globally and not load.objective.decomposable
        return cls(first.partitioning, first.kappa, globally)

    def local_task(self, task: Task, number: int) -> Task:
        return replace(super().local_task(task, number), optimizer=at_random)


class EqualShares(FirstRound):
    def local_task(self, task: Task, number: int) -> Task:
        count = self.partitioning.count
        return replace(task, k=(task.expected + count - 1 - number) // count)


class NaiveRound(SecondRound):
    @classmethod
    def like(cls, second: SecondRound) -> "NaiveRound":
        return cls(second.served, second.globally)

    def top_up(self, problem: Problem) -> Solution:
        return in_order(problem)


class RandomChoice(NaiveRound):
    def choose(self, merged: MergedCandidates) -> Solution:
        return at_random(merged.problem)


class OptimizerAlone(NaiveRound):
    def choose(self, merged: MergedCandidates) -> Solution:
        return merged.task.optimizer(merged.problem)


class Union(NaiveRound):
    def choose(self, merged: MergedCandidates) -> Solution:
        ids = np.concatenate([solution.ids for solution in merged.found])
        return in_order(merged.problem, merged.rows.find(ids))


class BestPartition(NaiveRound):
    def choose(self, merged: MergedCandidates) -> Solution:
        return merged.problem.best(merged.rescored())


class RandomRandom(TwoRounds):
    def steps(
        self, load: Workload, first: FirstRound, merge: MergeTree, second: SecondRound
    ) -> list[Step]:
        fill = Fill(second, merge.capacity)
        return [RandomPicks.like(first, load), RandomChoice.like(second), fill]


class RandomGreedy(TwoRounds):
    def steps(
        self, load: Workload, first: FirstRound, merge: MergeTree, second: SecondRound
    ) -> list[Step]:
        return super().steps(
            load, RandomPicks.like(first, load), merge, OptimizerAlone.like(second)
        )


class GreedyMerge(TwoRounds):
    def kappa(self, k: int, partitions: int) -> tuple[int, list[str]]:
        return -(-k // partitions), []

    def steps(
        self, load: Workload, first: FirstRound, merge: MergeTree, second: SecondRound
    ) -> list[Step]:
        shares = EqualShares(first.partitioning, first.kappa, first.globally)
        return [shares, Union.like(second), Fill(second, merge.capacity)]


class GreedyMax(TwoRounds):
    def steps(
        self, load: Workload, first: FirstRound, merge: MergeTree, second: SecondRound
    ) -> list[Step]:
        return [first, BestPartition.like(second), Fill(second, merge.capacity)]
