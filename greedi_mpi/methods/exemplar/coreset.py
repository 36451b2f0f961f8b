"""Weighted samples that keep the few rows that matter (after Bachem, Lucic and Krause 2018).

A row is drawn by its weight, and by its weight times its distance from the mean. A drawn row then
counts for all those that it stands for. Each row has one random number, so smaller samples are
parts of larger ones, on any number of ranks. Of a crowd of equal rows, a few stand for all.
"""

import operator
from functools import cache

import numpy as np

from greedi_mpi.arrays import Array, among
from greedi_mpi.dataset.dataset import Dataset, copied
from greedi_mpi.kernels.rows.statistics import count_magnitudes
from greedi_mpi.methods.exemplar.parameters import Parameters
from greedi_mpi.metrics.spread import distances_from
from greedi_mpi.objectives.base import Decomposable
from greedi_mpi.objectives.bonus_weight import highest
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import NO_ROWS, Rows

DISTANCE, NEEDED = "distance from the mean", "share of its copies that is needed"
"""In the `Rows.extras` of rows that were drawn."""
_PILOT_ROWS, _MOST_CROWDS = 64, 12


class Coreset:
    def __init__(
        self, data: Dataset, objective: Decomposable, task: Task | None, by_distance: float
    ) -> None:
        """Collective. With a `task`, samples also hold enough of the rows that it favours."""
        self._spread, self._rows, self._space = objective.spread, data.kept, objective.space
        self.streams, self._reach = data.streams.branch("coreset"), objective.spread.reach
        self._task = task if task and (task.constraints or len(task.excluded)) else None
        by_weight, by_favour = count_magnitudes(np.ones(1)) * data.kept, np.zeros(0)
        if objective.weighted:
            by_weight = data.reduce_runs(lambda rows: count_magnitudes(rows.weights), operator.add)
        if self._task:
            sampling_weight = self._task.sampling_weight
            by_favour = data.reduce_runs(
                lambda rows: count_magnitudes(sampling_weight(rows)), operator.add
            )
        self._heaviest = float(((np.flatnonzero(by_weight)[-1:] + 1) << 50).view(float)[0])

        @cache
        def rates(size: int) -> tuple[float, float, float]:
            far = size * by_distance
            return (
                rate_for(by_weight, size - far),
                rate_for(self._spread.survey.counts, far),
                rate_for(by_favour, size * Parameters.by_distance),
            )

        self._rates = rates
        # Where rows differ in more than their values, any copy might be the one to pick.
        plain = not (self._task or objective.bonus_weight or objective.weighted)
        self._crowds = self._crowded(data) if plain and data.kept > Parameters.least_rows else []

    def _crowded(self, data: Dataset) -> list[tuple[Array, float]]:
        """Collective. Rows that have very many copies, and the share of those that is needed."""
        pilot = data.sample(_PILOT_ROWS, "crowds")
        keys, crowds = self._spread.distances(pilot), []
        _, firsts, counts = np.unique(keys, return_index=True, return_counts=True)
        for first in firsts[counts * _MOST_CROWDS > len(pilot)]:
            row = pilot.take(slice(first, first + 1)).values()[0]
            share = np.mean(distances_from(pilot, row) == 0)
            if share * _MOST_CROWDS > 1:
                crowds.append((row, min(1, Parameters.wide_pool / (share * data.kept))))
        return crowds

    def thins(self, size: int) -> bool:
        """Whether a sample of this size leaves any row out."""
        return size < self._rows or bool(self._crowds)

    def chances(self, rows: Rows, size: int) -> Array:
        """Of rows that were drawn, to be in a sample of about `size` rows."""
        odds = 1 if size >= self._rows else self._odds(rows, size, rows.extras[DISTANCE])
        chances: Array = np.minimum(odds, rows.extras.get(NEEDED, np.ones(len(rows))))
        return chances

    def _odds(self, rows: Rows, size: int, distances: Array | float) -> Array | float:
        per_weight, per_distance, per_favour = self._rates(size)
        odds = rows.extras.get("weights", 1.0) * (per_weight + per_distance * distances)
        return odds + per_favour * self._task.sampling_weight(rows) if self._task else odds

    def drawn(self, rows: Rows, size: int) -> Rows:
        """A run's part of a sample, borrowed, and with its own weights."""
        if size < self._rows:  # Most would stay out even if they were the farthest.
            rows = rows.borrow(
                self.streams.bernoulli(rows.ids, self._odds(rows, size, self._reach))
            )
        if not len(rows):
            return NO_ROWS
        rows = rows.with_extra(DISTANCE, self._spread.distances(rows))
        if self._crowds:
            needed = np.ones(len(rows))
            for row, share in self._crowds:
                needed[distances_from(rows, row) == 0] = share
            rows = rows.with_extra(NEEDED, needed)
        return rows.borrow(self.streams.bernoulli(rows.ids, self.chances(rows, size)))

    def weighted(self, size: int, always: Array, rows: Rows) -> Rows:
        """A copy of a block's part of a sample, with the sorted ids `always`, weighted to stand for
        the block."""
        if not self.thins(size):
            return rows
        weights = np.full(len(rows), -1.0)
        if drawn := self.drawn(rows, size):
            weights[rows.find(drawn.ids)] = drawn.weights / self.chances(drawn, size)
        weights = np.where(among(rows.ids, always), rows.weights, weights)
        places = np.flatnonzero(weights >= 0)
        return copied(rows, places, {"weights": weights[places]})

    def worst_cost(self) -> float:
        """The most that one row's weight times its loss can be, once picks surround the mean."""
        return self._heaviest * float(self._space.exact_losses(np.array([2 * self._reach]))[0])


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
