"""The optimizer over all rows: the answer that one large machine would give."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.methods.base import Method, Plan
from greedi_mpi.objectives.base import Decomposable
from greedi_mpi.optimizers.greedy import add_best, lazy
from greedi_mpi.rounds.checkpoint import Chain, Checkpoint
from greedi_mpi.rounds.costs import Stage, Workload
from greedi_mpi.rounds.evaluation import SHARED_STORED_PAIRS, SharedOracle, tabulated_oracle
from greedi_mpi.rounds.step import Forecast, Solutions, Step, answer
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import NO_ROWS, Rows

SHORTLIST = 2048


class Centralized(Method):
    takes_bottlenecks = True

    def plan(self, load: Workload) -> Plan:
        if load.objective.bottleneck:
            from greedi_mpi.methods.centers.farthest_first import FarthestFirst

            return Plan([FarthestFirst(load.objective.bottleneck)], nested=True)
        objective = load.objective.decomposable
        # Optimizers other than greedy ask for far too many gains to do so collectively.
        if not load.greedy and (
            not objective or load.rows * load.served.rows <= SHARED_STORED_PAIRS
        ):
            return Plan([OnOneRank()])
        step = InStep(objective, load.greedy) if objective else ShortlistedGreedy()
        return Plan([step], nested=load.greedy)


class OnOneRank(Step):
    """Rank 0 gathers all rows, or their table of losses."""

    def forecast(self, load: Workload, candidates: int) -> Forecast:
        rows, size = load.rows, load.row_bytes
        held = 2 * rows * size + 4 * rows * load.served.rows * bool(load.objective.decomposable)
        stage = Stage(1, load.oracle_cost(rows, rows, load.k), held, rows * size, True)
        return Forecast([stage], rows, load.k)

    def run(self, data: Dataset, task: Task, checkpoint: Checkpoint, found: Solutions) -> Solutions:
        job, objective, picks = data.job, task.objective, None
        with job.phase("optimize"):
            if objective.decomposable:
                rows = data.fetch(np.arange(data.rows)).join([data.outside])
                oracle = tabulated_oracle(data.served, objective.decomposable, rows)
            else:
                rows = data.gather(np.arange(data.rows)).join([data.outside])
                oracle = objective.oracle(rows) if job.comm.is_root else None
            if oracle:
                picks = rows.ids[job.call(lambda: task.optimizer(task.problem(rows, oracle))).picks]
            return answer(job.comm.bcast(picks))


@dataclass
class InStep(Step):
    """Every rank runs the optimizer over all rows, and sums the gains on its own."""

    objective: Decomposable
    greedy: bool

    def forecast(self, load: Workload, candidates: int) -> Forecast:
        return Forecast([SharedOracle.stage(load, load.rows, load.k)], load.rows, load.k)

    def run(self, data: Dataset, task: Task, checkpoint: Checkpoint, found: Solutions) -> Solutions:
        with data.job.phase("optimize"):
            rows = data.fetch(np.arange(data.rows)).join([data.outside])
            oracle, chain = (
                SharedOracle(data, self.objective, rows),
                Chain(data, checkpoint, task.k),
            )
            problem = task.problem(rows, oracle)
            if self.greedy:
                problem.restart(rows.find(chain.picks))
                oracle.on_pick = lambda i: chain.extend(rows.ids[i : i + 1])
            return answer(rows.ids[task.optimizer(problem).picks])


@dataclass(frozen=True)
class Shortlist:
    """The rows that gain most, best first; ties go to the lowest number."""

    rows: Rows
    gains: Array

    @classmethod
    def of(cls, task: Task, rows: Rows) -> "Shortlist":
        problem = task.among(rows)
        candidates = problem.open()
        gains = problem.oracle.gains(candidates)
        best = np.argsort(-gains, kind="stable")[:SHORTLIST]
        best = best[gains[best] > problem.floor]
        return cls(rows.take(rows.find(problem.ids[candidates[best]])), gains[best])

    def __add__(self, later: "Shortlist") -> "Shortlist":
        gains = np.concatenate([self.gains, later.gains])
        best = np.argsort(-gains, kind="stable")[:SHORTLIST]
        return Shortlist(self.rows.join([later.rows]).take(best), gains[best])

    def certain_picks(self, task: Task) -> Array:
        """Greedy's next picks, for as long as no row outside could beat them."""
        if not len(self.rows):
            return NO_ROWS.ids
        problem = task.among(self.rows.union())
        if not add_best(problem, problem.open()):
            return NO_ROWS.ids
        floors = np.full(len(problem.ids), problem.floor)
        if len(self.rows) == SHORTLIST:
            last, wins_ties = self.gains[-1], problem.ids <= self.rows.ids[-1]
            floors = np.where(wins_ties, np.nextafter(last, -np.inf), last)
        return problem.ids[lazy(problem, floors=floors).picks]


class ShortlistedGreedy(Step):
    """Greedy's picks in at most k rounds, for an objective that needs only the picks.

    Each round shortlists the rows that gain most. Gains only shrink, so greedy can go on within
    the shortlist for as long as it beats the last row on it.
    """

    def forecast(self, load: Workload, candidates: int) -> Forecast:
        units = load.rows / load.block_rows * max(1, load.k // 8)
        each = load.oracle_cost(max(load.block_rows, SHORTLIST), 0, load.k)
        return Forecast([Stage(units, each, 24 * SHORTLIST * load.row_bytes)], load.rows, load.k)

    def run(self, data: Dataset, task: Task, checkpoint: Checkpoint, found: Solutions) -> Solutions:
        with data.job.phase("optimize"):
            chain = Chain(data, checkpoint, task.k)
            task = task.after(data.fetch(np.sort(chain.picks)))
            while task.k:
                shortlist = data.reduce(partial(Shortlist.of, task), Shortlist.__add__)
                if not len(new := shortlist.certain_picks(task)):
                    break
                chain.extend(new)
                task = task.after(shortlist.rows.union().only(np.sort(new)))
            return answer(chain.picks)
