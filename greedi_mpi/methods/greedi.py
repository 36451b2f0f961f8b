"""GreeDi (Mirzasoleiman, Karbasi, Sarkar and Krause 2016): its two rounds, and nothing added."""

import math
from dataclasses import dataclass

from greedi_mpi.errors import InputError
from greedi_mpi.methods.base import PartitionedMethod, Plan, kappa_for
from greedi_mpi.rounds.costs import Workload
from greedi_mpi.rounds.fill import Fill
from greedi_mpi.rounds.first_round import FirstRound
from greedi_mpi.rounds.merge_tree import MergeTree
from greedi_mpi.rounds.partitions.partitioning import Partitioning
from greedi_mpi.rounds.second_round import SecondRound
from greedi_mpi.rounds.step import Step

ROUND_VALUES = 2**25
"""The second round takes candidates with this many values in all. More are first merged."""


@dataclass
class TwoRounds(PartitionedMethod):
    """The paper's protocol. Its baselines swap the rounds for others."""

    evaluation: str = "local"
    as_in_paper = True

    def kappa(self, k: int, partitions: int) -> tuple[int, list[str]]:
        return k, []

    def steps(
        self, load: Workload, first: FirstRound, merge: MergeTree, second: SecondRound
    ) -> list[Step]:
        return [first, merge, second, Fill(second, merge.capacity)]

    def plan(self, load: Workload) -> Plan:
        if load.target and load.objective.bottleneck:
            raise InputError(
                "--method greedi picks rows that lie far from each other, which does not serve a "
                "--target: use --method auto or centralized"
            )
        default = math.ceil(math.sqrt(load.rows / load.k))
        parts = Partitioning.of(load, self.partitioner or "random", self.partitions, default)
        kappa, warnings = self.kappa(load.k, parts.count)
        evaluation = "global" if load.objective.reads == "losses" else self.evaluation
        globally = evaluation == "global"
        served = load.rows if globally else -(-load.rows // parts.count)
        capacity = max(ROUND_VALUES // max(load.width, 64), 4 * max(kappa, load.k))
        steps = self.steps(
            load,
            FirstRound(parts, kappa, globally),
            MergeTree(kappa, capacity, capacity, min(served, 4 * capacity)),
            SecondRound(served, globally),
        )
        plan = self.planned(load, steps, parts, kappa, evaluation=evaluation)
        plan.warnings[:0] = warnings
        return plan


@dataclass
class Greedi(TwoRounds):
    alpha: float | None = None
    takes_bottlenecks = True

    def plan(self, load: Workload) -> Plan:
        oblong = load.objective.reads == "losses" and load.rows != load.width
        if load.objective.bottleneck and oblong:
            raise InputError(
                "farthest-first in a partition needs the distances between its rows, which only a "
                "square table has: use --method auto or centralized"
            )
        return super().plan(load)

    def kappa(self, k: int, partitions: int) -> tuple[int, list[str]]:
        return kappa_for(self.alpha, k, k, partitions)
