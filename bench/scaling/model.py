"""Exemplar's time under `auto` at one k, as a function of rows, columns and cores.

Each phase is a sum of the amounts of work that the plan gives its busiest rank, at a fitted price
for each kind of work. Messages add a latency for each step, and rank 0's bytes at a bandwidth.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from greedi_mpi.io.source import block_rows
from greedi_mpi.methods.auto import tuning
from greedi_mpi.objectives.exemplar import exemplar
from greedi_mpi.rounds.costs import Workload

from .runs import K

Shape = tuple[int, int, int]
"""Rows, columns, and ranks that each have a core."""

_SIZES = (60_000, 64), (400_000, 64), (200_000, 256), (50_000, 512), (200_000, 512), (40_000, 3072)
FITTED: list[Shape] = [(*size, ranks) for size in _SIZES for ranks in (1, 2)] + [(100_000, 3072, 2)]
HELD_OUT: list[Shape] = [
    (130_000, 192, 1),
    (900_000, 96, 2),
    (250_000, 384, 2),
    (90_000, 768, 1),
    (70_000, 2048, 2),
]


COLLECTIVES, GATHERS = 100, 8
"""In a run, and of those the ones in which rank 0 hears from every rank."""
LATENCY, BANDWIDTH = 5e-5, 1e9
"""Seconds for a message, with the Python around it, and bytes a second. Both are assumed."""


def _plan(shape: Shape) -> tuple[tuning.Effort, tuning.Sizes, int]:
    """With the number of the second round's candidates."""
    rows, columns, ranks = shape
    load = Workload(exemplar(), rows, columns, 4 * columns, block_rows(rows, columns), K, 0, ranks)
    effort, sizes = tuning.Effort.of(load), tuning.sizes(load)
    return effort, sizes, effort.keeps_hubs * sizes.capacity + (effort.hits(columns) + 1) * K


def network_seconds(shape: Shape) -> float:
    """A collective meets and then talks, each along a tree. The tables of losses go to rank 0."""
    (_, columns, ranks), (effort, sizes, last) = shape, _plan(shape)
    levels = math.ceil(math.log2(ranks))
    messages = 2 * levels * COLLECTIVES + GATHERS * (ranks - 1)
    tables = 4 * (sizes.capacity * effort.seeding + last * effort.served) * (ranks - 1) / ranks
    candidates = 4 * columns * (sizes.capacity + last) * levels
    return messages * LATENCY + (tables + candidates) / BANDWIDTH


def work(shape: Shape) -> dict[str, dict[str, float]]:
    """For each phase: rows and values handled, pairs of rows compared, and products for those."""
    (rows, columns, ranks), (effort, sizes, last) = shape, _plan(shape)

    def handling(count: float) -> dict[str, float]:
        return {"rows": count, "values": count * columns}

    def comparing(pairs: float) -> dict[str, float]:
        return {"pairs": pairs, "products": pairs * columns}

    own, sampled = rows / ranks, max(effort.sample / ranks, sizes.partition)
    lloyd = sampled * sum(1 / share for share in effort.lloyd_shares(columns))
    return {
        "open": {"runs": 1},
        "read": handling(own),
        "sample": {"columns": columns, **handling(own), "drawn": sampled * columns},
        "first round": {
            "runs": 1,
            "values": sampled * columns,
            **comparing(sampled * sizes.partition),
        },
        "seeds": {"runs": 1, **comparing(sizes.capacity * effort.seeding / ranks)},
        "probes": {"runs": 1, **handling(lloyd + min(rows, effort.probed) / ranks)},
        "second round": {"candidates": last, **comparing(last * effort.served / ranks)},
        "score": handling(own),
    }


@dataclass(frozen=True)
class Model:
    prices: dict[str, dict[str, float]]
    """Seconds for each unit of `work`."""

    @classmethod
    def fit(cls, shapes: Sequence[Shape], seconds: Sequence[Mapping[str, float]]) -> "Model":
        """Least error as a share of each run's time, with no negative price."""
        amounts, totals = list(map(work, shapes)), np.array([run["total"] for run in seconds])
        prices = {}
        for phase, kinds in amounts[0].items():
            design = np.array([[*each[phase].values()] for each in amounts]) / totals[:, None]
            shares = np.array([run.get(phase, 0) for run in seconds]) / totals
            scales = design.max(axis=0)
            prices[phase] = dict(zip(kinds, nnls(design / scales, shares)[0] / scales, strict=True))
        return cls(prices)

    def seconds(self, shape: Shape) -> float:
        return self.computing(shape) + network_seconds(shape)

    def computing(self, shape: Shape) -> float:
        return sum(
            self.prices[phase][kind] * amount
            for phase, amounts in work(shape).items()
            for kind, amount in amounts.items()
        )
