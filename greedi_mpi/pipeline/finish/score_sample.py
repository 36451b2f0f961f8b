"""The sample from which a score is estimated: Poisson sampling by importance, in two strata.

Picks serve themselves, so they say nothing of the loss, and heavy or far rows are mostly picks.
They are therefore a small stratum of their own, which only the gains need.
"""

import operator
from typing import NamedTuple

import numpy as np

from greedi_mpi.arrays import Array, even_cuts
from greedi_mpi.dataset.dataset import Dataset, joined
from greedi_mpi.kernels.rows.statistics import count_magnitudes
from greedi_mpi.methods.exemplar.coreset import rate_for
from greedi_mpi.objectives.base import Decomposable
from greedi_mpi.parallel.comm import Comm
from greedi_mpi.parallel.fold import fold
from greedi_mpi.rows import Rows

CHANCE, STRATUM = "chance", "stratum"
"""In `Rows.extras` of drawn rows."""
OTHERS, PICKS = range(2)

LEAST_ROWS, MOST_ROWS = 2**13, 2**16
BATCHES = 32
"""Enough to share among ranks, and few enough that each repays a call against all picks."""
_LARGE_K = 20_000
"""From here on the sample is the least, however thin the rows."""
_PAIR_OVERHEAD = 64
"""What measuring a pair costs beside its columns, in columns."""
_MOST_VALUES = 2**24
"""Only the least sample may hold more."""
_OF_PICKS = 1 / 8
"""The most of the sample that goes to picks."""
_EVENLY, _BY_WEIGHT, _BY_DISTANCE = 1 / 8, 3 / 8, 1 / 2
"""Shares of a stratum's sample. The even one is for `sizes`, where weightless rows count too."""


def sample_size(picks: int, width: int) -> int:
    """About how many rows to draw, however many there are."""
    affordable = (
        LEAST_ROWS * _LARGE_K * _PAIR_OVERHEAD // (max(picks, 1) * (width + _PAIR_OVERHEAD))
    )
    return max(LEAST_ROWS, min(MOST_ROWS, affordable, _MOST_VALUES // max(width, 1)))


class Sample(NamedTuple):
    batches: dict[int, Rows]
    """This rank's, by number."""
    left_to_chance: Array
    """For each stratum, the weight of all its rows that were not sure to be drawn."""


def draw_sample(data: Dataset, objective: Decomposable, picks: Rows, size: int) -> Sample:
    """Collective. The same batches on any number of ranks."""
    streams, picked = data.streams.branch("score"), np.sort(picks.ids)
    rates, spread = _rates(data, objective, picks, size), objective.spread

    def draw(rows: Rows) -> tuple[Rows, Array]:
        strata = np.full(len(rows), OTHERS)
        strata[rows.positions(picked)] = PICKS
        even, by_weight, by_distance = rates[:, strata]

        def chances_at(distances: Array) -> Array:
            chances: Array = even + rows.weights * (by_weight + by_distance * distances)
            return np.minimum(1, chances)

        # Most rows would stay out even if they were the farthest, and need no distance.
        draws, distances = streams.of(rows.ids), np.full(len(rows), spread.reach)
        if (hopeful := draws < chances_at(distances)).any():
            distances[hopeful] = spread.distances(rows.take(hopeful))
        chances = chances_at(distances)
        marked = rows.with_extra(CHANCE, chances).with_extra(STRATUM, strata)
        drawn = marked.take(draws < chances).copy()  # A view keeps its block alive.
        return drawn, np.bincount(strata, rows.weights * (chances < 1), 2)

    comm, parts = data.job.comm, list(data.map(draw))
    weights = (part[1] if part else None for part in parts)
    left_to_chance = fold(comm, zip(data.mine, weights, strict=True), np.add)
    mine = joined(part[0] for part in parts if part)
    counts = comm.allgather(len(mine))
    return Sample(_in_batches(comm, mine, counts), left_to_chance)


def _rates(data: Dataset, objective: Decomposable, picks: Rows, size: int) -> Array:
    """(3, strata): a row's chance for being there, for its weight, and for weight × distance."""
    weights = count_magnitudes(np.ones(1)) * data.kept
    if objective.weighted:
        weights = data.reduce(lambda rows: count_magnitudes(rows.weights), operator.add)
    distances = objective.spread.survey.counts
    own_weights = count_magnitudes(picks.weights)
    own_distances = count_magnitudes(picks.weights * objective.spread.distances(picks))
    # Rounding may put a pick in the bin next to the survey's.
    other_distances = np.maximum(distances - own_distances, 0)

    def of(count: int, wanted: float, weights: Array, distances: Array) -> list[float]:
        if count <= wanted:
            return [1, 0, 0]
        by_weight = rate_for(weights, wanted * _BY_WEIGHT)
        return [wanted * _EVENLY / count, by_weight, rate_for(distances, wanted * _BY_DISTANCE)]

    own = min(len(picks), size * _OF_PICKS)
    others = of(data.kept - len(picks), size - own, weights - own_weights, other_distances)
    return np.column_stack([others, of(len(picks), own, own_weights, own_distances)])


def _in_batches(comm: Comm, mine: Rows, counts: list[int]) -> dict[int, Rows]:
    """Cuts all ranks' rows, in order, into equal batches, and gives each rank a run of them."""
    cuts = np.clip(even_cuts(sum(counts), BATCHES) - sum(counts[: comm.rank]), 0, len(mine))
    outgoing: list[list[tuple[int, Rows]]] = [[] for _ in range(comm.size)]
    for number in np.flatnonzero(np.diff(cuts)).tolist():
        piece = mine.take(slice(cuts[number], cuts[number + 1]))
        outgoing[number * comm.size // BATCHES].append((number, piece))
    pieces: dict[int, list[Rows]] = {}
    for received in comm.alltoall(outgoing):
        for number, piece in received:
            pieces.setdefault(number, []).append(piece)
    return {number: joined(pieces[number]) for number in sorted(pieces)}
