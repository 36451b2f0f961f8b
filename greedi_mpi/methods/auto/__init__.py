"""The default method: GreeDi's two rounds, sized for speed and followed by local search."""

from dataclasses import dataclass

from greedi_mpi.methods.auto import tuning
from greedi_mpi.methods.auto.centres import Polish
from greedi_mpi.methods.auto.rounds import (
    AllCandidates,
    BestByGain,
    SearchingRound,
    SmallPartitions,
    WideMergeTree,
)
from greedi_mpi.methods.base import PartitionedMethod, Plan, kappa_for
from greedi_mpi.rounds.costs import Workload
from greedi_mpi.rounds.fill import Fill
from greedi_mpi.rounds.partitioning import Partitioning
from greedi_mpi.rounds.step import Step


@dataclass
class Auto(PartitionedMethod):
    alpha: float | None = None
    approximate = True

    def plan(self, load: Workload) -> Plan:
        k, sizes = load.k, tuning.sizes(load)
        partitioner = self.partitioner or ("locality" if sizes.by_locality else "contiguous")
        count = tuning.partition_count(load.rows, sizes.partition)
        parts = Partitioning.of(load, partitioner, self.partitions, count)
        default = max(k, sizes.kappa) if self.partitions else sizes.kappa
        kappa, warnings = kappa_for(self.alpha, default, k, parts.count)
        by_gain, capacity = sizes.by_locality and parts.of_neighbours, sizes.capacity
        if by_gain and load.constrained:
            # Gains alone cannot tell which rows the constraints will need, so all go on.
            by_gain, kappa = False, max(16, kappa * 5 // 8)
            capacity = kappa * parts.count
        served = min(load.rows, sizes.served)
        second = SearchingRound(served, True)
        steps: list[Step] = [AllCandidates(second)]
        if parts.count > 1 or load.rows > capacity:
            sample = min(max(tuning.MERGE_SAMPLE, 16 * k), served, 4 * sizes.group)
            tree = WideMergeTree(kappa, capacity, sizes.group, sample)
            steps = [
                SmallPartitions(parts, kappa, False, sizes.prefilter, by_gain),
                BestByGain(capacity, parts.count) if by_gain else tree,
                second,
                Fill(second, capacity),
                Polish(second),
            ]
        plan = self.planned(load, steps, parts, kappa)
        plan.warnings[:0] = warnings
        return plan
