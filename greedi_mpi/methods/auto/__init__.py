"""The default method: GreeDi's two rounds, sized for speed and followed by local search."""

from dataclasses import dataclass, replace

from greedi_mpi.errors import InputError
from greedi_mpi.methods.auto import tuning
from greedi_mpi.methods.auto.revisit import Revisit
from greedi_mpi.methods.auto.rounds import (
    AllCandidates,
    SearchingRound,
    SmallPartitions,
    WideMergeTree,
)
from greedi_mpi.methods.base import PartitionedMethod, Plan, kappa_for
from greedi_mpi.methods.centralized import ShortlistedGreedy
from greedi_mpi.methods.exemplar.parameters import Parameters
from greedi_mpi.methods.exemplar.search import ExemplarSearch
from greedi_mpi.objectives.base import Decomposable, Objective
from greedi_mpi.rounds.by_gain import MergeByGain
from greedi_mpi.rounds.costs import Workload
from greedi_mpi.rounds.fill import Fill
from greedi_mpi.rounds.partitions.partitioning import Partitioning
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

    def quicker_than(self, default: str, objective: Objective, rows: int) -> str:
        # Swaps follow, and leave little of what a ladder of greedy runs would have gained.
        return (
            "balanced" if objective.decomposable and rows > Parameters.all_candidates else default
        )

    def plan(self, load: Workload) -> Plan:
        if extreme := load.objective.bottleneck:
            from greedi_mpi.methods.centers.farthest_first import FarthestFirst
            from greedi_mpi.methods.centers.search import BottleneckSearch

            return Plan([FarthestFirst(extreme), *BottleneckSearch.suited_to(extreme, load)])
        objective, k = load.objective, load.k
        if objective.decomposable:
            return self._for_exemplars(load, objective.decomposable)
        if objective.determinantal and self == Auto() and tuning.batches_pay(load):
            from greedi_mpi.methods.auto.batched import BatchedGreedy

            return Plan([BatchedGreedy(objective.determinantal)])
        sizes, second = tuning.sizes(load), SearchingRound(load.rows)
        plan = self._local_rounds(load, sizes)
        if plan.partitions == 1 and load.rows <= sizes.capacity:
            return replace(plan, steps=[AllCandidates(second)])
        plan.steps.extend([second, Fill(second, sizes.capacity)])
        if tuning.revisits_pay(load):
            rival = ShortlistedGreedy() if k <= tuning.RIVALLED_K else None
            plan.steps.append(Revisit(second, rival))
        return plan

    def _local_rounds(self, load: Workload, sizes: tuning.Sizes) -> Plan:
        """Local greedy, and the merges that leave few enough candidates for one rank."""
        k, objective = load.k, load.objective
        count = tuning.partition_count(load.rows, sizes.partition)
        parts = Partitioning.of(load, self.partitioner or sizes.partitioner, self.partitions, count)
        parts = replace(parts, embed=objective.metric.embed) if objective.decomposable else parts
        default = max(k, sizes.kappa) if self.partitions else sizes.kappa
        kappa, warnings = kappa_for(self.alpha, default, k, parts.count)
        scored = min(max(tuning.MERGE_SAMPLE, 16 * k), load.rows, 4 * sizes.group)
        tree = WideMergeTree(
            kappa, sizes.capacity, sizes.group, scored * bool(objective.decomposable)
        )
        steps: list[Step] = [SmallPartitions(parts, kappa, False, sizes.prefilter), tree]
        if objective.decomposable and parts.of_neighbours and not self.partitions:
            steps[1] = MergeByGain(max(sizes.capacity // 2, 2 * Parameters.wide_pool))
        plan = self.planned(load, steps, parts, kappa)
        plan.warnings[:0] = warnings
        return plan

    def _for_exemplars(self, load: Workload, objective: Decomposable) -> Plan:
        parameters, few = Parameters.of(load), load.rows <= Parameters.all_candidates
        # The default's settings say that its one partition is the sample, and must repeat its run.
        whole = {"partitions": 1, "partitioner": "random"}
        asked = self != Auto(1, "random") and (self != Auto() or (load.own_optimizer and not few))
        plan = Plan([], whole | {"offers": load.k})
        unparted = replace(self, alpha=None) in (Auto(), Auto(1, "random"))
        if unparted and parameters.is_regional and load.divisible and not load.target:
            from greedi_mpi.methods.exemplar.regional.search import RegionalSearch
            from greedi_mpi.methods.exemplar.regional.sweep import Sweep

            sweeps = Sweep.first(parameters, self.alpha), Sweep.later(parameters)
            return replace(plan, steps=[RegionalSearch(objective, parameters, *sweeps)])
        # Among sparse rows or bits a good pick need not lie near any mean, so all must be tried.
        if asked or ((load.sparse or objective.metric.tabled) and not few):
            local = load if load.target else load._replace(rows=parameters.sample)
            sizes = tuning.sizes(local)
            if load.target:  # Each partition serves all of the target.
                sizes = sizes._replace(partitioner="random", kappa=max(sizes.kappa, load.k))
            plan = self._local_rounds(local, sizes)
        return replace(plan, steps=[ExemplarSearch(objective, parameters, plan.steps)])
