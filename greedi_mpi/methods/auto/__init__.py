"""The default method: GreeDi's two rounds, sized for speed and followed by local search."""

from dataclasses import dataclass, replace

from greedi_mpi.errors import InputError
from greedi_mpi.methods.auto import tuning
from greedi_mpi.methods.auto.batched import BatchedGreedy
from greedi_mpi.methods.auto.bottleneck import BottleneckSearch
from greedi_mpi.methods.auto.regional.cells import Cells
from greedi_mpi.methods.auto.regional.effort import Effort, regions_pay
from greedi_mpi.methods.auto.regional.search import RegionalSearch
from greedi_mpi.methods.auto.revisit import Revisit
from greedi_mpi.methods.auto.rounds import (
    AllCandidates,
    BestByGain,
    SearchingRound,
    SmallPartitions,
    WideMergeTree,
)
from greedi_mpi.methods.auto.sampled import SampledSearch
from greedi_mpi.methods.auto.target import plan_for_target
from greedi_mpi.methods.base import PartitionedMethod, Plan, kappa_for
from greedi_mpi.methods.centralized import ShortlistedGreedy
from greedi_mpi.objectives.base import Decomposable, Objective
from greedi_mpi.rounds.costs import Workload
from greedi_mpi.rounds.farthest_first import FarthestFirst
from greedi_mpi.rounds.fill import Fill
from greedi_mpi.rounds.partitioning import Partitioning
from greedi_mpi.rounds.step import Step


@dataclass
class Auto(PartitionedMethod):
    alpha: float | None = None
    approximate = takes_bottlenecks = True

    def check(self, objective: Objective) -> None:
        for name, value in vars(self).items():
            if objective.bottleneck and value is not None:
                raise InputError(
                    f"--{name} does not apply to {objective.name} under --method auto, which has "
                    "no partitions: use --method greedi, or drop it"
                )

    def plan(self, load: Workload) -> Plan:
        if extreme := load.objective.bottleneck:
            return Plan([FarthestFirst(extreme), *BottleneckSearch.suited_to(extreme, load)])
        if load.target and load.objective.decomposable:
            return plan_for_target(self, load, load.objective.decomposable, self.alpha)
        k, sizes, objective = load.k, tuning.sizes(load), load.objective
        if objective.determinantal and self == Auto() and tuning.batches_pay(load):
            return Plan([BatchedGreedy(objective.determinantal)])

        if objective.decomposable and self == Auto() and regions_pay(load):
            return self._regional(load, objective.decomposable)

        searched = load._replace(rows=sizes.rows)
        count = tuning.partition_count(sizes.rows, sizes.partition)
        parts = Partitioning.of(
            searched, self.partitioner or sizes.partitioner, self.partitions, count
        )
        parts = replace(parts, axes=tuning.cell_axes(load, parts.count))
        default = max(k, sizes.kappa) if self.partitions else sizes.kappa
        kappa, warnings = kappa_for(self.alpha, default, k, parts.count)
        by_gain, capacity = bool(objective.decomposable) and parts.of_neighbours, sizes.capacity
        if by_gain and load.constrained:
            # Gains alone cannot tell which rows the constraints will need, so all go on.
            by_gain, kappa = False, max(16, kappa * 5 // 8)
            capacity = kappa * parts.count
        scored = min(max(tuning.MERGE_SAMPLE, 16 * k), sizes.rows, 4 * sizes.group)
        tree = WideMergeTree(kappa, capacity, sizes.group, scored * bool(objective.decomposable))
        first = SmallPartitions(parts, kappa, False, sizes.prefilter, by_gain)
        steps: list[Step] = [first, BestByGain(capacity, parts.count) if by_gain else tree]
        second = SearchingRound(load.rows)
        if parts.count == 1 and load.rows <= capacity:
            steps = [AllCandidates(second)]
        elif objective.decomposable:
            steps = [SampledSearch(objective.decomposable, tuning.Effort.of(load), steps, capacity)]
        else:
            steps += [second, Fill(second, capacity)]
            if tuning.revisits_pay(load):
                rival = ShortlistedGreedy() if k <= tuning.RIVALLED_K else None
                steps.append(Revisit(second, rival))
        plan = self.planned(load, steps, parts, kappa)
        plan.warnings[:0] = warnings
        return plan

    def _regional(self, load: Workload, objective: Decomposable) -> Plan:
        effort = Effort.of(load)
        cells = Cells.of(effort)
        search = RegionalSearch(objective, effort, cells)
        return self.planned(load, [search], cells.partitioning, effort.kappa)
