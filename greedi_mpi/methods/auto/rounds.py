"""How `auto`'s rounds differ from the paper's."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from greedi_mpi.arrays import Array, among
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.methods.auto.coreset import Coreset
from greedi_mpi.methods.auto.tuning import PREFILTER_SURPLUS
from greedi_mpi.objectives.exemplar.scorer import neighbours_kept
from greedi_mpi.optimizers.problem import Solution
from greedi_mpi.optimizers.refine import in_greedy_order, refine
from greedi_mpi.rounds.checkpoint import Checkpoint
from greedi_mpi.rounds.costs import Cost, Stage, Workload
from greedi_mpi.rounds.evaluation import tabulated_oracle
from greedi_mpi.rounds.first_round import FirstRound, solve
from greedi_mpi.rounds.merge_tree import MergeTree
from greedi_mpi.rounds.second_round import Finalists, SecondRound
from greedi_mpi.rounds.shuffle import COPIES_IN_A_WAVE, LEAST_WAVE_BYTES
from greedi_mpi.rounds.step import Forecast, LocalSolution, Solutions, Step, answer, candidates_in
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import Rows


@dataclass
class SmallPartitions(FirstRound):
    """Each partition picks only its share, after a prefilter if it is large."""

    prefilter: int | None
    with_gains: bool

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
        return solve(task, task.among(rows, local), wanted, self.with_gains)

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

    def merge(self, task: Task, rows: Rows, sample: Rows, picks: int, total: int) -> LocalSolution:
        if not len(sample):
            return solve(task, task.among(rows), picks)
        served = sample.union(rows)
        served = _standing_for_all(served, rows, total, len(served))
        return solve(
            task, task.among(rows, partial(task.objective.local_oracle, own=served)), picks
        )


def _standing_for_all(rows: Rows, candidates: Rows, total: int, served: int) -> Rows:
    """Weights for a sample joined with the candidates.

    The candidates include the rare far rows that a sample misses. They count once each, and the
    sample stands for all other rows.
    """
    others = max(1, total - len(candidates)) / max(1, served - len(candidates))
    factors = np.where(among(rows.ids, candidates.ids), 1, others)
    return rows.with_extra("weights", rows.weights * factors)


@dataclass
class BestByGain(Step):
    """Keeps the picks that gain most. Partitions of neighbours hardly overlap, so gains compare."""

    capacity: int
    partitions: int

    def forecast(self, load: Workload, candidates: int) -> Forecast:
        return Forecast((), min(candidates, self.capacity + load.k))

    def run(self, data: Dataset, task: Task, checkpoint: Checkpoint, found: Solutions) -> Solutions:
        comm, gains = data.job.comm, [each.gains for each in found if each.gains is not None]
        with data.job.phase("merge"):
            every = np.concatenate([[], *(part for parts in comm.gather(gains) for part in parts)])
            enough = len(every) > self.capacity
            least = comm.bcast(np.sort(every)[-self.capacity] if enough else -np.inf)
        # Each keeps its share even when nothing gains, so that there are enough to fill k.
        share = -(-task.expected // self.partitions)
        kept = [max(share, int(np.sum(part > least))) for part in gains]
        return [LocalSolution(each.ids[:n], n) for each, n in zip(found, kept, strict=True)]


@dataclass
class SearchingRound(SecondRound):
    """The second round, and then local search."""

    coreset: Coreset | None = None
    """Draws the rows served, unless they are all."""
    resumes: bool = False
    """Whether it is handed answers that were searched already, so that greedy would add nothing."""
    fills_under_constraints = True

    def choose(self, finalists: Finalists) -> Solution:
        task, rows, problem = finalists.task, finalists.rows, finalists.problem
        handed = finalists.rescored() if self.resumes else []
        whole = [solution for solution in handed if len(solution.picks) == task.k]
        problem.restart()
        best = problem.best(whole) if whole else super().choose(finalists)
        other = task.objective.reversible_oracle(rows, min(task.k + len(task.initial), len(rows)))
        searched = task.problem(rows, other) if other else problem
        if not searched.oracle.reversible:
            return best
        # Valued afresh, because swaps let rounding build up.
        return problem.best([best, in_greedy_order(problem, refine(searched, best, task.effort))])

    def forecast(self, load: Workload, candidates: int) -> Forecast:
        if not load.objective.decomposable:
            return super().forecast(load, candidates)
        count, k = candidates + load.k + load.initial, load.k + load.initial
        served, piece = (
            min(load.rows, self.served + count),
            max(1, load.block_rows * min(1, self.served / load.rows)),
        )
        kept = neighbours_kept(count, k, served)
        entries = 24 * served * kept if kept else 4 * served * count
        table = Cost(entries + 64 * served + count * (13 * load.width + 100), 2e-9 * entries)
        held = table.bytes + 2 * count * load.row_bytes + COPIES_IN_A_WAVE * LEAST_WAVE_BYTES
        measuring = Stage(served / piece, load.block_cost(min(served, piece), count), held, entries)
        return Forecast([measuring, Stage(1, table, on_one_thread=True)], candidates, 1)

    def evaluate(self, data: Dataset, task: Task, rows: Rows, found: Solutions) -> Array | None:
        if not (objective := task.objective.decomposable):
            return super().evaluate(data, task, rows, found)
        # Swaps from a good answer need shorter lists of neighbours than greedy from nothing.
        k = (task.expected + len(task.initial)) * (3 if self.resumes else 2) // 2
        rows, coreset = data.job.comm.bcast(rows), self.coreset

        def draw(block: Rows) -> Rows:
            """The candidates count as themselves, so a far one that a sample misses is served."""
            return coreset.draw(block, self.served, rows.ids) if coreset else block

        oracle = tabulated_oracle(data, objective, rows, k, self.served, draw)
        if not oracle:
            return None
        return data.job.call(
            lambda: self.decide(Finalists(task, rows, task.problem(rows, oracle), found))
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
