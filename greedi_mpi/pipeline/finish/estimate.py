"""A score from a sample of the rows, with the standard error of its loss.

Rows that were sure to be drawn count for themselves. The others give a ratio estimate in each
stratum, with its linearized variance (Särndal, Swensson and Wretman 1992).
"""

import math

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.objectives.base import Decomposable, Score, Service
from greedi_mpi.parallel.fold import fold
from greedi_mpi.pipeline.finish.score_sample import CHANCE, OTHERS, STRATUM, draw_sample
from greedi_mpi.rows import Rows


def estimate(data: Dataset, objective: Decomposable, picks: Rows, size: int) -> Score:
    """From about `size` rows, drawn without regard to what the selection drew. Collective."""
    job, sample = data.job, draw_sample(data, objective, picks, size)
    batches, tally = sample.batches, objective.assigner(picks)

    def everywhere(mine: list[Array]) -> Array:
        """A value for each drawn row, in order."""
        return np.concatenate([part for parts in job.comm.allgather(mine) for part in parts])

    chances = everywhere([rows.extras[CHANCE] for rows in batches.values()])
    strata = everywhere([rows.extras[STRATUM] for rows in batches.values()])
    own = everywhere([rows.weights for rows in batches.values()])
    weights = _calibrated(own, chances, strata, sample.left_to_chance)
    weights /= weights.sum()
    ids = everywhere([rows.ids for rows in batches.values()])
    nearest, losses = list[Array](), list[Array]()

    def gains_of(measured: Service) -> Array:
        nearest.append(measured.nearest)
        losses.append(measured.losses)
        return measured.gains

    weighted = (
        rows.with_extra("weights", weights[np.searchsorted(ids, rows.ids)])
        for rows in batches.values()
    )
    parts = map(gains_of, job.map(tally, weighted, len(batches)))
    gains = fold(job.comm, zip(batches, parts, strict=True), np.add)
    loss = everywhere(losses)
    counts = np.bincount(everywhere(nearest), (strata == OTHERS) / chances, len(picks))
    return Score(
        gains + objective.bonuses(picks),
        float((weights * loss).sum()),
        1 + _apportioned(data.kept - len(picks), counts),  # A pick stands for itself.
        loss_error=_standard_error(loss, weights, chances, strata),
    )


def _calibrated(weights: Array, chances: Array, strata: Array, left_to_chance: Array) -> Array:
    """Horvitz–Thompson weights, scaled to add up to each stratum's known weight."""
    expanded: Array = weights / chances
    for stratum, known in enumerate(left_to_chance):
        by_chance = (strata == stratum) & (chances < 1)
        expanded[by_chance] *= known / (expanded[by_chance].sum() or 1)
    return expanded


def _standard_error(losses: Array, weights: Array, chances: Array, strata: Array) -> float:
    by_chance = weights * (chances < 1)
    totals = np.bincount(strata, by_chance)
    means = np.bincount(strata, by_chance * losses) / np.where(totals > 0, totals, 1)
    # The squares themselves might overflow.
    return math.hypot(*(by_chance * (losses - means[strata]) * np.sqrt(1 - chances)).tolist())


def _apportioned(total: int, shares: Array) -> Array:
    """Whole numbers that add up to `total`, each within one of its share of it."""
    running = np.cumsum(shares)
    whole: Array = np.diff(np.rint(running / (running[-1] or 1) * total).astype(int), prepend=0)
    return whole
