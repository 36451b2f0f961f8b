"""Exemplar's time under `auto` at one k, as a function of rows, columns and cores.

Each phase is a sum of the amounts of work that the plan gives its busiest rank, at a fitted price
for each kind of work. Messages add a latency for each step, and rank 0's bytes at a bandwidth.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from greedi_mpi.methods.exemplar.parameters import Parameters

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


def _plan(shape: Shape) -> tuple[Parameters, int]:
    """With the number of the second round's candidates."""
    sizes = Parameters(*shape[:2], K)
    return sizes, sizes.each * K + sizes.far_rows


def network_seconds(shape: Shape) -> float:
    """A collective meets and then talks, each along a tree. The rows' lists go to rank 0."""
    (_, columns, ranks), (sizes, last) = shape, _plan(shape)
    levels = math.ceil(math.log2(ranks))
    messages = 2 * levels * COLLECTIVES + GATHERS * (ranks - 1)
    entries = sizes.depth * (sizes.pool * sizes.seeding + last * sizes.judging) / K
    spread = 4 * columns * (sizes.pool + last + 4 * K * len(sizes.steps)) * levels
    return messages * LATENCY + (8 * entries * (ranks - 1) / ranks + spread) / BANDWIDTH


def work(shape: Shape) -> dict[str, dict[str, float]]:
    """For each phase: rows and values handled, pairs of rows compared, and products for those."""
    (rows, columns, ranks), (sizes, last) = shape, _plan(shape)

    def handling(count: float) -> dict[str, float]:
        return {"runs": 1, "rows": count / ranks, "values": count * columns / ranks}

    def comparing(pairs: float) -> dict[str, float]:
        return {"runs": 1, "pairs": pairs / ranks, "products": pairs * columns / ranks}

    return {
        "open": {"runs": 1},
        "read": handling(rows),
        "sample": {**handling(rows), "drawn": sizes.sample * columns / ranks},
        "first round": comparing(sizes.pool * sizes.seeding),
        "lloyd": handling(sum(step.rows for step in sizes.steps)),
        "candidates": handling(min(rows, sizes.scanned)),
        "second round": {"columns": columns, **comparing(last * sizes.judging)},
        "score": handling(rows),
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
