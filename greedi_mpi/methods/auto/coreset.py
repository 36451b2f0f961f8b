"""Weighted samples that keep the few rows that matter (after Bachem, Lucic and Krause 2018).

A row is drawn by its weight, and by its weight times its distance from the mean. A drawn row then
counts for all those that it stands for. Each row has one random number, so smaller samples are
parts of larger ones, on any number of ranks.
"""

import operator
from functools import cache

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset, copied
from greedi_mpi.kernels.rows.statistics import count_magnitudes
from greedi_mpi.methods.auto import tuning
from greedi_mpi.objectives.base import Decomposable
from greedi_mpi.objectives.bonus_weight import highest
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import NO_ROWS, Rows

DISTANCE, OWN_WEIGHTS = "distance from the mean", "own weights"
"""In `Rows.extras`, what a sample of a sample needs to know."""


class Coreset:
    def __init__(self, data: Dataset, objective: Decomposable, task: Task) -> None:
        """Collective."""
        self._spread, self._task, self._rows = objective.spread, task, data.kept
        self._streams, self._reach = data.streams.branch("coreset"), objective.spread.reach
        by_weight, by_appeal = count_magnitudes(np.ones(1)) * data.kept, None
        if objective.weighted:
            by_weight = data.reduce(lambda rows: count_magnitudes(rows.weights), operator.add)
        self._space = objective.space
        self._heaviest = float(((np.flatnonzero(by_weight)[-1:] + 1) << 50).view(float)[0])
        if task.constraints or len(task.excluded):
            by_appeal = data.reduce(lambda rows: count_magnitudes(self._appeal(rows)), operator.add)

        @cache
        def rates(size: int) -> tuple[float, float, float]:
            far = size * tuning.BY_DISTANCE
            appealing = 0 if by_appeal is None else rate_for(by_appeal, size * tuning.BY_APPEAL)
            return (
                rate_for(by_weight, size - far),
                rate_for(self._spread.survey.counts, far),
                appealing,
            )

        self._rates = rates

    def draw(self, rows: Rows, size: int, always: Array, as_candidates: bool = False) -> Rows:
        """A block's part of a sample of about `size` rows, with the sorted ids `always`.

        `as_candidates` adds rows that the constraints favour, and lets the sample be drawn from.
        """
        if size >= self._rows:
            return (
                rows.with_extra(DISTANCE, self._spread.distances(rows)) if as_candidates else rows
            )
        per_weight, per_distance, per_appeal = self._rates(size)
        ids, extras = rows.ids, rows.extras
        weights, luck = extras.get(OWN_WEIGHTS, extras.get("weights")), self._streams.of(ids)
        appeals = as_candidates and per_appeal
        sure = self._appeal(rows) * per_appeal if appeals else np.zeros(ids.size)
        first, last = always.searchsorted((ids[0], ids[-1] + 1))
        if last > first:
            places = ids.searchsorted(always[first:last])
            sure[places[ids[places] == always[first:last]]] = 1

        # Most rows would stay out even if they were the farthest, and need no distance.
        most = (per_weight + per_distance * self._reach) * (1 if weights is None else weights)
        (hopeful,) = (luck < most + sure).nonzero()
        own = np.ones(hopeful.size) if weights is None else weights[hopeful]
        if DISTANCE in extras:
            distances = extras[DISTANCE][hopeful]
        elif 4 * hopeful.size > ids.size:
            distances = self._spread.distances(rows)[hopeful]
        else:
            distances = self._spread.distances(copied(rows, hopeful)) if hopeful.size else own
        chances = np.minimum(1, own * (per_weight + per_distance * distances) + sure[hopeful])
        won = luck[hopeful] < chances
        added = {"weights": own[won] / chances[won]}
        if as_candidates:
            added |= {DISTANCE: distances[won], OWN_WEIGHTS: own[won]}
        return copied(rows, hopeful[won], added)

    def worst_cost(self) -> float:
        """The most that one row's weight times its loss can be, once picks surround the mean."""
        return self._heaviest * float(self._space.exact_losses(np.array([2 * self._reach]))[0])

    def thinned(self, rows: Rows, size: int) -> Rows:
        """A block's part of a plain sample of about `size` rows, and never none."""
        if size >= self._rows:
            return rows
        luck = self._streams.of(rows.ids)
        return copied(rows, (luck <= max(size / self._rows, luck[luck.argmin()])).nonzero()[0])

    def _appeal(self, rows: Rows) -> Array:
        appeal = self._task.pickable(rows).astype(float)
        for rule in self._task.constraints:
            appeal *= rule.appeal(rows)
        return appeal


def highest_bonuses(data: Dataset, task: Task, count: int) -> Array:
    """Collective. The pickable rows with the highest bonuses, which a sample must not miss."""
    if not task.objective.bonus_weight:
        return NO_ROWS.ids

    def bonuses(rows: Rows) -> Array:
        return np.where(task.pickable(rows), task.objective.bonuses(rows), -np.inf)

    return highest(data, count, bonuses)[0]


def rate_for(counts: Array, size: float) -> float:
    """The r at which Σ min(1, r × value) is `size`, from a histogram of the values.

    However heavy the tail, a row then takes at most one place in the sample.
    """
    bins = np.flatnonzero(counts[8:-4]) + 8  # Without zero and what is nearly zero, or infinite.
    if not len(bins):
        return 0.0
    values, counts = ((bins << 50) + (1 << 49)).view(float), counts[bins]
    below, above = np.cumsum(counts * values), counts.sum() - np.cumsum(counts)
    return float(2 / values[0] if size >= counts.sum() else ((size - above) / below).max())
