"""A budget for the picks' costs."""

from copy import copy

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.constraints.base import Constraint, Part, Relaxed
from greedi_mpi.kernels.constraints.states import KnapsackState
from greedi_mpi.rows import Rows

TOLERANCE = 1 + 1e-13
"""So that costs of 0.1 and 0.2 fit a budget of 0.3."""
_OCTAVES, _STEPS = 64, 64


def tally(costs: Array, budget: float) -> Array:
    """Counts of the affordable costs in narrow bands. Tallies of parts add up."""
    with np.errstate(divide="ignore"):
        octaves = np.log2(budget or 1) - np.log2(costs[costs <= budget * TOLERANCE])
    bands = np.clip(np.ceil(octaves * _STEPS - 1e-9), 0, _OCTAVES * _STEPS)
    return np.bincount(bands.astype(int), minlength=_OCTAVES * _STEPS + 1)


class Knapsack(Constraint):
    p = 0

    def __init__(self, key: str, budget: float, counts: Array, dearest: float) -> None:
        """`key` names the costs in `Rows.extras`, and `counts` is the tally of them all."""
        self.name, self._key, self._budget, self._share = f"--budget {budget:g}", key, budget, 1.0
        self.fewest = budget / dearest if dearest else np.inf
        # The least share of the budget that a cost in each band can be, cheapest first.
        floors = np.append(0, 2.0 ** (-np.arange(_OCTAVES * _STEPS)[::-1] / _STEPS) * (1 - 1e-9))
        counts = counts[::-1]
        left = np.maximum(0, TOLERANCE - (np.cumsum(counts * floors) - counts * floors))
        self.most = int(counts[0] + np.minimum(counts[1:], left[1:] // floors[1:]).sum())
        mean = float(counts @ floors / counts.sum())
        self._typical = min(self.most, int(3 / mean) + 1) if mean else self.most

    @property
    def typical(self) -> int:
        return self._typical

    def feasibility(self, rows: Rows) -> KnapsackState:
        return KnapsackState(
            np.ascontiguousarray(rows.extras[self._key]), self._allowance(rows) * TOLERANCE
        )

    def load(self, rows: Rows) -> Array:
        load: Array = rows.extras[self._key] / (self._allowance(rows) or 1)
        return load

    def sampling_weight(self, rows: Rows) -> Array:
        shares = np.maximum(rows.extras[self._key] / (self._budget or 1), 1e-9)
        return np.where(shares <= TOLERANCE, 1 / shares**2, 0)

    def scaled(self, share: float, evenly: bool) -> "Knapsack":
        smaller = copy(self)
        smaller._share = min(1.0, share)
        return smaller

    def of(self, part: Part) -> "Knapsack":
        own, spent = (self._cost(rows) / (self._budget or 1) for rows in (part.own, part.picks))
        return self.scaled((own + max(0, 1 - spent) * part.plenty / part.parts) * TOLERANCE, False)

    def _cost(self, rows: Rows) -> float:
        return float(rows.extras[self._key].sum()) if len(rows) else 0.0

    def _allowance(self, rows: Rows) -> float:
        """Even a share of the budget must buy any row that the whole of it can."""
        costs = rows.extras[self._key]
        dearest = float(costs.max(where=costs <= self._budget, initial=0))
        return max(self._budget * self._share, dearest)

    def shortlist(self, rows: Rows, gains: Array, initial: Rows, k: int) -> Array:
        return np.argsort(rows.extras[self._key] / gains, kind="stable")[: k + 1]

    def relax(self, rows: Rows, gains: Array, initial: Rows, k: int) -> Relaxed:
        """The fractional knapsack. No row beyond the shortlist is denser than the last."""
        costs = rows.extras[self._key]
        spent = self._cost(initial)
        left = np.maximum(0, self._budget * (1 + 1e-12) - spent - (np.cumsum(costs) - costs))
        shares = np.divide(left, costs, out=np.ones(len(rows)), where=costs > left)
        total = float(shares @ gains)
        if len(rows) > k and left[-1] >= costs[-1]:
            total += gains[-1] * (left[-1] / costs[-1] - 1) if costs[-1] else np.inf
        return Relaxed(rows.ids, shares, total)
