"""`auto` for exemplars that serve a target: candidates come from where the target needs them.

1. Draw a coreset of the target.
2. In one pass, find the input's rows nearest to some of its rows and to its clusters' means.
3. Choose among those, with swaps. Repeat from 2, with the clusters of these picks.

GreeDi's first round adds candidates where it is cheap, or where nearness is not all that counts.
"""

from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from greedi_mpi.arrays import Array, Matrix, distinct, stack
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.dataset.subset import SMALL_BYTES, Subset
from greedi_mpi.methods.auto import tuning
from greedi_mpi.methods.auto.coreset import Coreset
from greedi_mpi.methods.auto.probes import Probes
from greedi_mpi.methods.auto.rounds import AllCandidates, SearchingRound, SmallPartitions
from greedi_mpi.methods.base import PartitionedMethod, Plan, kappa_for
from greedi_mpi.metrics.tables.neighbours import least_in_rows
from greedi_mpi.metrics.tables.projection import Embedded
from greedi_mpi.metrics.tables.space import strips
from greedi_mpi.objectives.base import Decomposable
from greedi_mpi.objectives.targeted import held_rows
from greedi_mpi.rounds.checkpoint import Checkpoint
from greedi_mpi.rounds.costs import Cost, Stage, Workload
from greedi_mpi.rounds.fill import Fill
from greedi_mpi.rounds.merge_tree import MergeTree
from greedi_mpi.rounds.partitioning import Partitioning
from greedi_mpi.rounds.step import Forecast, LocalSolution, Solutions, Step, candidates_in
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import NO_ROWS, Rows

TABLE_PAIRS, LEAST_CANDIDATES, CANDIDATES_A_PICK = 2**24, 1024, 8
"""The second round's table takes 64 MiB, unless that leaves it fewer candidates than these."""
MOST_CANDIDATES = 2**14
"""Swaps among more would be slow, however small the target."""
CHEAP_PAIRS = 2**28
"""A first round or a pass of so many pairs takes about a second."""
LEAST_PASSES, MOST_PASSES = 3, 6
"""The first places the picks, and the others move them to their clusters' middles."""
MOST_HITS = 32
"""Candidates near one probe. Farther ones hardly ever win, and long lists are slow to keep."""
LLOYD_STEPS = 8
"""After so many, means hardly move."""

Near = tuple[Array, Array]
"""For each probe its least losses, ascending, and the numbers of those rows."""


def plan_for_target(
    method: PartitionedMethod, load: Workload, objective: Decomposable, alpha: float | None
) -> Plan:
    served, k = tuning.Effort.of(load.served).served, load.k + load.initial
    capacity = min(MOST_CANDIDATES, TABLE_PAIRS // served, 4 * tuning.ROUND_VALUES // load.width)
    capacity = max(capacity, LEAST_CANDIDATES, CANDIDATES_A_PICK * k)
    count = tuning.partition_count(load.rows, tuning.ONE_ROUND_ROWS // 2)
    parts = Partitioning.of(load, method.partitioner or "random", method.partitions, count)
    kappa, warnings = kappa_for(alpha, max(load.k, 16), load.k, parts.count)
    steps: list[Step] = [TargetSearch(objective, served, capacity)]
    asked = method.partitions or method.partitioner or alpha
    if load.rows <= capacity and not asked:
        return Plan(steps)
    # Nearness to a mean says nothing of a row's label, cost or bonus, and little of its bits.
    needed = load.constrained or load.objective.per_row or load.objective.metric.counting
    held = held_rows(load.served.rows, load.served.width)
    if not (asked or needed or load.rows * held <= CHEAP_PAIRS):
        return Plan(steps)
    group = max(tuning.MERGED, 4 * kappa)
    first = SmallPartitions(parts, kappa, False, None, False)
    steps = [first, MergeTree(kappa, capacity // 2, group, 1), *steps]
    plan = method.planned(load, steps, parts, kappa)
    plan.warnings[:0] = warnings
    return plan


@dataclass
class _TargetRound(SearchingRound):
    sample: Dataset | None = None
    """The rows served."""

    def evaluate(self, data: Dataset, task: Task, rows: Rows, found: Solutions) -> Array | None:
        return super().evaluate(self.sample or data, task, rows, found)


@dataclass
class TargetSearch(Step):
    objective: Decomposable
    served: int
    """Rows of the target's coreset."""
    capacity: int

    def _sizes(self, rows: int, k: int) -> tuple[int, int]:
        """How many passes there are, and how many of the target's rows are probes in one."""
        drawn = max(k, 64, min(self.capacity // 4, CHEAP_PAIRS // rows))
        passes = 4 * CHEAP_PAIRS // (rows * (drawn + 2 * k))
        return min(MOST_PASSES, max(LEAST_PASSES, passes)), drawn

    def forecast(self, load: Workload, candidates: int) -> Forecast:
        k, served = load.k + load.initial, load.served
        passes, drawn = (1, 0) if load.rows <= self.capacity else self._sizes(load.rows, k)
        count, probes = min(load.rows, 3 * self.capacity // 2), drawn + 2 * k
        size = max(load.row_bytes, served.row_bytes)
        sample = served._replace(rows=self.served, row_bytes=size)
        stages = [*SearchingRound(self.served).forecast(sample, count).stages] * passes
        each = load.block_cost(load.block_rows, probes) + Cost(32 * probes * load.width, 0)
        stages.append(Stage(bool(drawn) * passes * load.rows / load.block_rows, each))
        held = min(2 * SMALL_BYTES, 2 * self.served * size) + probes * (size + 16 * load.width)
        return Forecast([s._replace(held=s.held + held) for s in stages], count, passes)

    def run(self, data: Dataset, task: Task, checkpoint: Checkpoint, found: Solutions) -> Solutions:
        task, comm = task.branch("target"), data.job.comm
        with data.job.phase("sample"):
            free = replace(task, constraints=(), excluded=NO_ROWS.ids)
            coreset = Coreset(data.served, self.objective, free)
            draw = partial(coreset.draw, size=self.served, always=NO_ROWS.ids)
            sample = Subset(data.served, draw, data.width)
        choice, self.rounds = _TargetRound(sample.kept, sample=sample), 1
        if data.rows <= self.capacity:
            return AllCandidates(choice).run(data, task, checkpoint, [])
        passes, drawn = self._sizes(data.rows, task.expected + len(task.initial))
        hubs, picks = [LocalSolution(candidates_in(found))], NO_ROWS.ids
        for number in range(passes):
            turn = task.branch(number)
            with data.job.phase("probes"):
                if saved := checkpoint.recall(turn.name, picks):
                    near = saved["picks"]
                else:
                    near = self._candidates(data, sample, turn, picks, drawn)
                    if comm.is_root:
                        checkpoint.record(turn.name, picks, picks=near)
            new = [LocalSolution(picks, len(picks)), LocalSolution(near)] * comm.is_root
            found = choice.run(data, turn, checkpoint, hubs + new)
            checkpoint.save()
            self.rounds = number + 1
            if np.array_equal(np.sort(picks), np.sort(found[0].ids)):
                break
            picks, choice = found[0].ids, replace(choice, resumes=True)
        return Fill(choice, self.capacity).run(data, task, checkpoint, found)

    def _candidates(
        self, data: Dataset, sample: Dataset, task: Task, picks: Array, drawn: int
    ) -> Array:
        """The rows nearest to the middles of the picks' clusters, and to rows served badly."""
        chosen, space = task.with_initial(data.fetch(np.sort(picks))), self.objective.space
        probes = space.metric.embed(self._needy(sample, task, chosen, drawn))
        places = [probes.matrix() if space.keeps_sparse(probes) else probes.values()]
        if len(picks):
            means = Probes(self.objective, task.initial.join([chosen.only(np.sort(picks))]), 0)
            for steps in (1, LLOYD_STEPS):
                means.settle(sample, [1] * steps)
                places.append(means.places)
        # The means share half of the room, and the target's rows the other half.
        room = self.capacity // (2 if len(picks) else 1)
        by_row = min(MOST_HITS, max(1, room // len(probes)))
        by_mean = min(MOST_HITS, max(2, room // (2 * len(picks)))) if len(picks) else 0
        near = _nearest(self.objective, data, task, places, max(by_row, by_mean))
        ids = distinct(near[: len(probes), :by_row].ravel(), near[len(probes) :, :by_mean].ravel())
        return ids[ids >= 0]

    def _needy(self, sample: Dataset, task: Task, picks: Rows, count: int) -> Rows:
        """So many rows, drawn by their part of the loss (Efraimidis and Spirakis 2006)."""
        tally = self.objective.tallier(picks, 0)

        def first(*parts: tuple[Array, Array]) -> tuple[Array, Array]:
            keys, ids = map(np.concatenate, zip(*parts, strict=True))
            order = np.argsort(-keys, kind="stable")[:count]
            return keys[order], ids[order]

        def keyed(rows: Rows) -> tuple[Array, Array]:
            waits = 1e-300 - np.log1p(-task.streams.of(rows.ids))
            return first((rows.weights * tally(rows).losses / waits, rows.ids))

        return sample.fetch(np.sort(sample.reduce(keyed, first)[1]))


def _nearest(
    objective: Decomposable, data: Dataset, task: Task, places: list[Matrix], count: int
) -> Array:
    """For each embedded place, the `count` nearest rows that may be picked, or -1. Collective."""
    space, matrix = objective.space, stack(places)
    embed, height = space.metric.embed, matrix.shape[0]
    if not space.metric.by_direction:  # That one must still know a zero row when it meets one.
        space = space.with_metric(Embedded(space.metric))
    probes = space.points(Rows(np.arange(-height, 0), matrix))

    def least(losses: Array, ids: Array) -> Near:
        values, at = least_in_rows(losses, min(count, losses.shape[1]))
        return values, np.take_along_axis(np.broadcast_to(ids, losses.shape), at, axis=1)

    def merge(a: Near, b: Near) -> Near:
        return least(np.hstack([a[0], b[0]]), np.hstack([a[1], b[1]]))

    def in_block(rows: Rows) -> Near:
        rows = task.open_rows(rows)
        runs = (embed(rows.take(strip)) for strip in strips(len(rows), height))
        found = (least(space.losses(probes, space.points(run, probes)), run.ids) for run in runs)
        return reduce(merge, found, none)

    none = np.full((height, 1), np.finfo(np.float32).max, np.float32), np.full((height, 1), -1)
    return data.reduce(in_block, merge)[1]
