"""GreedyScaling (Kumar, Moseley, Vassilvitskii and Vattani 2013), which the paper compares with.

A bar on the gain falls step by step. At each bar, rounds of sample-and-prune take rows that clear
it: one machine goes through a sample of them, and then all rows that no longer clear it drop out.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.errors import InputError
from greedi_mpi.methods.base import Method, Plan
from greedi_mpi.objectives.base import Objective
from greedi_mpi.optimizers.greedy import take_above
from greedi_mpi.rounds.checkpoint import Checkpoint
from greedi_mpi.rounds.costs import Stage, Workload
from greedi_mpi.rounds.step import Forecast, Solutions, Step, answer
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import NO_ROWS, Rows

EPSILON = 0.5
"""Each bar is 1 + ε times the next."""


def sample_size(rows: int, k: int) -> int:
    """A machine's memory, μ = k·n^δ·ln n, with δ = 1/2."""
    return min(rows, math.ceil(k * math.sqrt(rows) * math.log(max(rows, 3))))


class Survivors(NamedTuple):
    """A seeded sample of the rows that clear the bar, and the best gain of any row."""

    rows: Rows
    best: float


class GreedyScaling(Method):
    takes_optimizer = False
    as_in_paper = True

    def check(self, objective: Objective) -> None:
        if objective.decomposable:
            raise InputError(
                f"--method greedy-scaling would price all pairs of rows in each round of "
                f"{objective.name}: use --method centralized --optimizer threshold"
            )

    def plan(self, load: Workload) -> Plan:
        return Plan([SampleAndPrune()])


class SampleAndPrune(Step):
    def forecast(self, load: Workload, candidates: int) -> Forecast:
        drawn = sample_size(load.rows, load.k + load.initial)
        unit = max(load.block_rows, drawn)
        each = load.oracle_cost(unit, 0, load.k)
        stage = Stage(20 * load.rows / unit, each, 8 * drawn * load.row_bytes)
        return Forecast([stage], load.rows, load.k)

    def run(self, data: Dataset, task: Task, checkpoint: Checkpoint, found: Solutions) -> Solutions:
        picks, bar, room = NO_ROWS.ids, np.inf, sample_size(data.rows, task.k)
        with data.job.phase("optimize"):
            while task.k:
                drawing = task.branch("round", self.rounds)
                rows, best = data.reduce(
                    partial(_survivors, drawing, bar), partial(_join, drawing, room)
                )
                self.rounds += 1
                if len(rows):
                    problem, order = task.among(rows), task.streams.branch(self.rounds)
                    take_above(problem, order.shuffled(problem.open()), bar)
                    new = problem.ids[problem.picks]
                    picks, task = np.append(picks, new), task.after(rows.only(np.sort(new)))
                elif best > (-np.inf if task.objective.fills else 0):
                    bar = _next_bar(bar, best)
                else:
                    break
                data.job.advance(len(picks), len(picks) + task.k)
        return answer(picks)


def _next_bar(bar: float, best: float) -> float:
    """Bars that no row clears cost no round."""
    if bar == np.inf or best <= 0:
        return best
    return min(best, bar / (1 + EPSILON) ** math.ceil(math.log(bar / best, 1 + EPSILON)))


def _survivors(task: Task, bar: float, rows: Rows) -> Survivors:
    problem = task.among(rows)
    candidates = problem.open()
    gains = problem.oracle.gains(candidates)
    clearing = problem.ids[candidates[gains >= bar]]
    return Survivors(rows.only(clearing), float(gains.max(initial=-np.inf)))


def _join(task: Task, room: int, earlier: Survivors, later: Survivors) -> Survivors:
    rows = earlier.rows.join([later.rows])
    drawn = np.sort(np.argsort(task.streams.of(rows.ids))[:room])
    return Survivors(rows.take(drawn), max(earlier.best, later.best))
