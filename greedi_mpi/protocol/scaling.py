"""GreedyScaling (Kumar, Moseley, Vassilvitskii and Vattani 2013), which the paper compares with.

A bar on the gain falls step by step. At each bar, rounds of sample-and-prune take rows that clear
it: one machine goes through a sample of them, and then all rows that no longer clear it drop out.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.data.dataset import NO_ROWS
from greedi_mpi.optimizers.greedy import take_above
from greedi_mpi.protocol.run import Run
from greedi_mpi.protocol.task import Task
from greedi_mpi.rows import Rows

EPSILON = 0.5
"""Each bar is 1 + ε times the next."""


def sample_size(rows: int, k: int) -> int:
    """A machine's memory, μ = k·n^δ·ln n, with δ = 1/2."""
    return min(rows, math.ceil(k * math.sqrt(rows) * math.log(max(rows, 3))))


class Survivors(NamedTuple):
    """A seeded sample of the rows that clear the bar, and the best gain of any row."""

    rows: Rows
    best: float


def greedy_scaling(run: Run) -> Array:
    """Collective. Counts its rounds in the run's `facts`."""
    task, picks, bar, rounds = run.task, NO_ROWS.ids, np.inf, 0
    room = sample_size(run.data.rows, task.k)
    with run.job.phase("optimize"):
        while task.k:
            drawing = task.branch("round", rounds)
            found = run.data.reduce(
                partial(_survivors, drawing, bar), partial(_join, drawing, room)
            )
            rounds += 1
            if len(found.rows):
                rows = found.rows
                problem = task.among(rows)
                take_above(problem, task.chance.branch(rounds).shuffled(problem.open()), bar)
                new = problem.ids[problem.picks]
                picks, task = np.append(picks, new), task.after(rows.only(np.sort(new)))
            elif found.best > (-np.inf if task.objective.fills else 0):
                bar = _next_bar(bar, found.best)
            else:
                break
            run.job.advance(len(picks), run.task.k)
    run.facts["rounds"] = rounds
    return picks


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
    drawn = np.sort(np.argsort(task.chance.of(rows.ids))[:room])
    return Survivors(rows.take(drawn), max(earlier.best, later.best))
