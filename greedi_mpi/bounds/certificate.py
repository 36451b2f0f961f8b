"""Proven upper bounds on the best feasible value."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.bounds.bottleneck import BottleneckBounds
from greedi_mpi.bounds.lagrangian import least_loss
from greedi_mpi.bounds.relaxation import Relaxation, Shortlists
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.objectives.base import Score
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import Rows

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Certificate:
    upper_bound: float | None = None
    loss_lower_bound: float | None = None
    radius_lower_bound: float | None = None


def certify(data: Dataset, task: Task, picks: Rows, score: Score, room: int) -> Certificate:
    """Bounds the best feasible value. Collective.

    `score` is that of the initial rows and then the picks, and `room` the bytes
    that may cache losses.
    """
    objective, value = task.objective, float(score.of_nothing + score.gains.sum())
    if objective.bottleneck:
        extremes = BottleneckBounds(objective.bottleneck, data, task)
        if not objective.bottleneck.covers:
            most = extremes.greatest_separation(min(task.k, len(picks)))
            return Certificate(most if np.isfinite(most) else None)
        radius = extremes.least_radius(picks)
        return Certificate(0.0 - radius, radius_lower_bound=radius)
    if objective.by_size:
        return Certificate()
    if objective.facility_location and score.loss is not None:
        bound = partial(least_loss, data, task, objective.facility_location, picks, room)
        least, earned = max(0.0, bound()), objective.bonuses(picks)
        net = bound(objective.bonuses) if objective.bonus_weight else least
        tolerance = 1e-12 * (abs(value + score.loss) + abs(earned).sum())
        return Certificate(float(value + score.loss - earned.sum() + tolerance - net), least)
    # Any set gives a bound if f is monotone. Otherwise only the initial rows do.
    counts = {0, len(picks) // 2, len(picks)} if objective.monotone else {0}
    bounds, relaxation = [], Relaxation(task)
    for count in sorted(counts):
        base = task.initial.union(picks.take(np.arange(count)))
        shortlist = data.reduce(partial(_shortlists, task, relaxation, base), relaxation.merge)
        worth = score.of_nothing + score.gains[: len(base)].sum()
        bounds.append(worth + relaxation.best(shortlist).total + _ROUNDING * abs(score.gains).sum())
    return Certificate(float(min(bounds)))


def _shortlists(task: Task, relaxation: Relaxation, base: Rows, rows: Rows) -> Shortlists:
    """f(T) ≤ f(base) + the sum of the gains of T's rows over `base`."""
    found = relaxation.nothing
    for part in task.open_rows(rows).runs(max(4096, 4 * len(base))):
        problem = replace(task, initial=base, constraints=()).among(part)
        fresh = part.only(problem.ids[problem.candidates])
        gains: Array = problem.oracle.gains(problem.candidates)
        gains += _ROUNDING * abs(gains) + task.objective.gain_error(len(base))
        found = relaxation.merge(found, relaxation.shortlist(fresh, gains))
    return found
